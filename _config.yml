title: Nodal electricity prices, replicated
author: The lmplib contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build, node_modules, "**.ipynb_checkpoints", "notebooks/**.py"]

execute:
  # A cache would keep stale numbers after the library changes. The notebooks run side by side;
  # see book/_ext/lmpbook/execution.py.
  execute_notebooks: force
  timeout: 600
  stderr_output: error

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

# The repository and launch buttons follow the environment variable LMPLIB_REPOSITORY, which the
# workflow sets; see book/_ext/lmpbook/publishing.py.
html:
  extra_footer: Text under CC BY 4.0, code under the MIT licence.

bibtex_bibfiles:
  - book/references.bib

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx_exercise
    - sphinx-mathjax-offline
  local_extensions:
    lmpbook: book/_ext
  config:
    language: en
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [install.js, tables.js]
    html_context: {default_mode: auto}
    # The copy buttons leave out prompts and output.
    copybutton_exclude: .linenos
    copybutton_prompt_text: '>>> ?|\.\.\.(?: |$)|\$ '
    copybutton_prompt_is_regexp: true
    copybutton_line_continuation_character: \
    # Otherwise a solution's bar holds a link, which takes the click that was meant to unfold it.
    exercise_style: solution_follow_exercise
    html_domain_indices: false
    autodoc_member_order: bysource
    autodoc_preserve_defaults: true
    autodoc_typehints: none
    add_module_names: false
    napoleon_use_ivar: true
    toc_object_entries_show_parents: hide
    # Numbered citations need no author or year, which we could not confirm for every paper.
    bibtex_default_style: plain
    bibtex_reference_style: label
    nb_code_prompt_show: Show code
    nb_code_prompt_hide: Hide code
    nb_execution_raise_on_error: true
    nb_merge_streams: true

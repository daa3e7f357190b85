"""Makes a search for a term of the glossary lead with the section that teaches it.

That is the section in which a lesson first gives the term in bold, with its link to the glossary.
"""

from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config

_SCORER = Path(__file__).with_name("search_scorer.js")


def setup(app: Sphinx) -> None:
    app.connect("config-inited", _use_scorer)
    app.connect("doctree-read", _note_terms)
    app.connect("doctree-resolved", _index_terms)


def _use_scorer(app: Sphinx, config: Config) -> None:
    """Sphinx would look for a relative path in whichever folder the build was started from."""
    config.html_search_scorer = str(_SCORER)


def _notes(env: Any) -> dict[str, Any]:
    """Kept in the environment, since a later build may read only some of the pages."""
    return vars(env).setdefault("lmp_terms", {"names": {}, "taught": {}})


def _note_terms(app: Sphinx, doctree: nodes.document) -> None:
    """Note the names of each entry of the glossary, and the terms that this page introduces."""
    notes = _notes(app.env)
    for glossary in doctree.findall(addnodes.glossary):
        for entry in glossary.findall(nodes.definition_list_item):
            names = tuple(term.astext().lower() for term in entry.findall(nodes.term))
            notes["names"].update(dict.fromkeys(names, names))
    notes["taught"][app.env.docname] = [
        (link["reftarget"].lower(), _section_of(link)["ids"][0])
        for link in doctree.findall(addnodes.pending_xref)
        if link["reftype"] == "term" and _is_introduced(link)
    ]


def _is_introduced(link: nodes.Element) -> bool:
    """Whether the link is bold, or is a short name in brackets after the bold one."""
    siblings = link.parent.children
    place = link.parent.index(link)
    after_bold = (
        place >= 2
        and siblings[place - 1].astext().strip() == "("
        and isinstance(siblings[place - 2], nodes.strong)
    )
    return after_bold or isinstance(link.parent, nodes.strong)


def _section_of(node: nodes.Element) -> nodes.Element:
    """The nearest section with a title, which the inside of an exercise lacks."""
    while not (isinstance(node, nodes.section) and isinstance(node[0], nodes.title)):
        node = node.parent
    return node


def _index_terms(app: Sphinx, doctree: nodes.document, page: str) -> None:
    notes = _notes(app.env)
    first: dict[str, tuple[str, str]] = {}
    for lesson in app.config.external_site_map:
        for term, section in notes["taught"].get(lesson, []):
            for name in notes["names"].get(term, ()):
                first.setdefault(name, (lesson, section))
    entries = [
        ("single", name, section, "main", None)
        for name, (lesson, section) in first.items()
        if lesson == page
    ]
    doctree += addnodes.index(entries=entries)

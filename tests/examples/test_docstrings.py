"""Every example in a docstring of lmplib, run as a reader who copied it would run it."""

import ast
import doctest
import importlib
import re
import textwrap
from typing import NamedTuple

import pytest
from fresh import run_doctest
from pages import ROOT

pytestmark = pytest.mark.slow

SOURCES = sorted((ROOT / "lmplib").rglob("*.py"))
API_PAGES = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("book/api/*.md"))
PUBLIC = {
    module: importlib.import_module(module).__all__
    for module in re.findall(r"\{public-names\} (\S+)", API_PAGES)
}


class Example(NamedTuple):
    name: str
    text: str
    is_shown: bool


def blocks(docstring):
    """The paragraphs that are examples. Each gets a copy button, and so must stand alone."""
    paragraphs = map(textwrap.dedent, re.split(r"\n\s*\n", docstring))
    return [paragraph + "\n" for paragraph in paragraphs if ">>>" in paragraph]


def examples(node, module, names=()):
    if isinstance(node, ast.ClassDef | ast.FunctionDef):
        names = (*names, node.name)
    if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
        is_shown = any(names[0] in listed for listed in PUBLIC.values()) if names else True
        for text in blocks(ast.get_docstring(node) or ""):
            yield Example(":".join([module, *names]), text, is_shown)
    for child in ast.iter_child_nodes(node):
        yield from examples(child, module, names)


EXAMPLES = [
    example
    for path in SOURCES
    for example in examples(ast.parse(path.read_bytes()), path.relative_to(ROOT).as_posix())
]


def check_as_script(text, *, is_shown=True):
    """Refuse what doctest allows, but fails once the prompts and the output are stripped."""
    steps = doctest.DocTestParser().get_examples(text)
    assert not any(step.exc_msg for step in steps), "it raises"
    for node in ast.walk(ast.parse("".join(step.source for step in steps))):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            assert node.id != "_", "only a prompt keeps the last result in _"
        if is_shown and isinstance(node, ast.ImportFrom) and node.module.startswith("lmplib"):
            private = {alias.name for alias in node.names} - set(PUBLIC.get(node.module, ()))
            assert not private, f"{node.module} has no public {private}"
        if is_shown and isinstance(node, ast.Import):
            ours = {alias.name for alias in node.names if alias.name.startswith("lmplib")}
            assert ours <= set(PUBLIC), f"no public module {ours}"


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_runs_as_copied(example, tmp_path):
    check_as_script(example.text, is_shown=example.is_shown)
    run_doctest(example.text, tmp_path)


def test_no_prompt_in_the_library_is_missed():
    in_source = sum(path.read_text(encoding="utf-8").count(">>>") for path in SOURCES)
    assert sum(example.text.count(">>>") for example in EXAMPLES) == in_source > 0


def test_an_example_that_leans_on_its_modules_names_fails(tmp_path):
    text = ">>> read_case(\"pjm5\").name\n'pjm5'\n"
    lent = vars(importlib.import_module("lmplib.readers.source")).copy()
    test = doctest.DocTestParser().get_doctest(text, lent, "leaning", None, 0)
    assert doctest.DocTestRunner(verbose=False).run(test) == (0, 1)  # doctest is content
    with pytest.raises(AssertionError, match="name 'read_case' is not defined"):
        run_doctest(text, tmp_path)


def test_a_block_that_leans_on_the_one_before_fails(tmp_path):
    first, second = blocks(">>> load = 5\n\nAnd so:\n\n>>> load\n5")
    run_doctest(first, tmp_path)
    with pytest.raises(AssertionError, match="name 'load' is not defined"):
        run_doctest(second, tmp_path)


def test_a_module_that_only_another_example_imported_is_missing(tmp_path):
    run_doctest(">>> import lmplib.methods\n", tmp_path)
    with pytest.raises(AssertionError, match="no attribute 'methods'"):
        run_doctest(">>> import lmplib\n>>> found = lmplib.methods\n", tmp_path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (">>> 1 + 1\n3\n", "Expected"),
        (">>> 1 + 1  # doctest: +SKIP\n3\n", "skipped"),
        (">>> file = open('README.md')\n", "FileNotFoundError"),
        (">>> import lmplib, warnings\n>>> warnings.warn('x', lmplib.CaseWarning)\n", "Warning: x"),
    ],
)
def test_a_wrong_example_fails(text, cause, tmp_path):
    with pytest.raises(AssertionError, match=cause):
        run_doctest(text, tmp_path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (">>> 1 / 0\nTraceback (most recent call last):\nZeroDivisionError: x\n", "raises"),
        (">>> 1\n1\n>>> _\n1\n", "last result"),
        (">>> from lmplib.dc.opf import dc_opf\n", "no public"),
        (">>> import lmplib.dc.opf\n", "no public"),
    ],
)
def test_an_example_that_is_no_fit_script_fails(text, cause):
    with pytest.raises(AssertionError, match=cause):
        check_as_script(text)

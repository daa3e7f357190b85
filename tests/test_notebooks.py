"""What every notebook must keep to, checked without running it."""

import ast
import builtins
import re
from functools import cache
from pathlib import Path

import jupytext
import pytest

import export_figure
from lmpbook.claims import read_claims
from lmpbook.downloads import CHECKS_TAG
from lmplib.replication import papers

ROOT = Path(__file__).parent.parent
SOURCES = sorted((ROOT / "notebooks").rglob("*.py"))
each_notebook = pytest.mark.parametrize(
    "source", SOURCES, ids=lambda source: source.relative_to(ROOT / "notebooks").as_posix()[:-3]
)
LESSONS = sorted(ROOT.glob("notebooks/*.py"))
each_lesson = pytest.mark.parametrize("source", LESSONS, ids=lambda source: source.stem)
each_paper = pytest.mark.parametrize("name", papers().notebook)

DECIMAL = re.compile(r"(?<![\w.])\d[\d,]*\.\d+(?!\.\d)")
# Mathematics, code, roles and link targets hold numbers that are no results.
NOT_PROSE = re.compile(r"\$\$.*?\$\$|(?<!\\)\$.*?(?<!\\)\$|`[^`\n]+`|\]\([^)]*\)", re.DOTALL)
# Nor is the number of a paper's section, and tests/problems checks the problems.
CHECKED_ELSEWHERE = re.compile(
    r"(?:[Ss]ections?|§) ?[\d.]+(?:(?:, | and | to |–)[\d.]+)*|^## Problems$.*", re.DOTALL | re.M
)


@cache
def cells(path):
    return [
        (cell.cell_type, cell.source, cell.metadata.get("tags", []))
        for cell in jupytext.read(path).cells
    ]


def text_of(source, kind):
    return "\n".join(text for cell_type, text, _ in cells(source) if cell_type == kind)


def calls(code, name):
    nodes = ast.walk(ast.parse(code))
    return [n for n in nodes if isinstance(n, ast.Call) and getattr(n.func, "id", "") == name]


@pytest.mark.slow
@each_notebook
def test_the_notebook_matches_its_source(source):
    assert cells(source.with_suffix(".ipynb")) == cells(source), "run `make notebooks`"


def test_every_notebook_has_a_source():
    stored = [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("notebooks/audits/*.ipynb")]
    assert sorted(path.with_suffix(".py") for path in stored) == SOURCES


def test_the_readme_s_figure_is_the_book_s():
    assert export_figure.TARGET.read_bytes() == export_figure.figure(), "run `make notebooks`"


@each_paper
def test_each_verdict_links_to_its_evidence_in_the_audit(name):
    audit = text_of(ROOT / "notebooks" / "audits" / f"{name}.py", "markdown")
    sections = re.findall(r"^\(([\w-]+)\)=$", audit, re.MULTILINE)
    claims = read_claims(ROOT / "notebooks" / "audits" / f"{name}.py")
    assert len(claims) >= 3
    for claim, _, _, why in claims:
        labels = re.findall(r"\{ref\}`[^`<]*<([\w-]+)>`", why)
        assert labels and set(labels) <= set(sections), claim


@pytest.mark.slow
@each_paper
def test_a_lesson_has_a_figure_to_play_with_and_solved_exercises(name):
    lesson = ROOT / "notebooks" / f"{name}.py"
    assert calls(text_of(lesson, "code"), "slider_figure")
    prose = text_of(lesson, "markdown")
    assert prose.count("{solution-start}") + prose.count("{solution}") >= 3
    assert "## On your own grid" in prose


@each_paper
def test_an_audit_opens_with_its_verdicts_and_its_lesson_shows_them(name):
    audit = text_of(ROOT / "notebooks" / "audits" / f"{name}.py", "markdown")
    before_the_table = audit[: audit.index("| The paper's claim |")]
    assert before_the_table.count("\n## ") <= 1
    (paper,) = papers().index[papers().notebook == name]
    assert f"```{{claims}} {paper}" in text_of(ROOT / "notebooks" / f"{name}.py", "markdown")


@each_lesson
def test_a_lesson_says_what_it_needs_first(source):
    assert "{admonition} Before you start" in text_of(source, "markdown")


@pytest.mark.slow
@each_lesson
def test_a_lesson_s_checks_are_in_cells_that_its_download_drops(source):
    for kind, code, tags in cells(source):
        if kind == "code" and CHECKS_TAG not in tags:
            names = {getattr(node, "name", "") for node in ast.walk(ast.parse(code))}
            asserts = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Assert)]
            assert not asserts and not calls(code, "stated") and "stated" not in names, code


def names_bound_by(node):
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        return {node.id}
    return {getattr(node, field, None) for field in ("name", "asname", "arg")}


@pytest.mark.slow
@each_lesson
def test_visible_code_uses_no_name_from_a_folded_cell_unless_the_text_gives_it(source):
    known = set(dir(builtins)) | set(re.findall(r"`(\w+)`", text_of(source, "markdown")))
    for kind, code, tags in cells(source):
        if kind == "code" and not {CHECKS_TAG, "hide-input", "hide-cell"} & set(tags):
            nodes = list(ast.walk(ast.parse(code)))
            known = known.union(*map(names_bound_by, nodes))
            assert {node.id for node in nodes if isinstance(node, ast.Name)} <= known, code


@pytest.mark.slow
@each_lesson
def test_a_lesson_sets_two_problems_whose_answers_a_test_computes(source):
    prose = text_of(source, "markdown")
    labels = re.findall(r"^:label: ([\w-]+-problem-[\w-]+)$", prose, re.MULTILINE)
    assert len(labels) == prose.count("*Hint:*") == prose.count("*Answer:*") == 2
    tests = (ROOT / "tests" / "problems" / f"test_{source.stem}_problems.py").read_text("utf-8")
    checked = [call.args[0].value for call in calls(tests, "check_answer")]
    assert set(checked) == set(labels)


@each_notebook
def test_the_prose_uses_the_field_s_words(source):
    assert re.findall(r"\bdear(?:er|est)?\b", source.read_text("utf-8"), re.IGNORECASE) == []


@each_notebook
def test_stored_outputs_are_complete_and_clean(source):
    for cell in jupytext.read(source.with_suffix(".ipynb")).cells:
        if cell.cell_type == "code":
            assert cell.execution_count, "a cell was not run"
            for output in cell.outputs:
                assert output.output_type != "error" and output.get("name") != "stderr"
                assert "image/png" not in output.get("data", {}), "use show_figure, for alt text"
                text = re.sub(r"base64,[A-Za-z0-9+/=]+", "", str(output))
                assert not re.search(r"site-packages|/home/|/tmp/|/root/", text)
                assert str(ROOT) not in text


@pytest.mark.slow
@each_notebook
def test_every_stated_number_is_in_the_text(source):
    code = text_of(source, "code")
    captions = [ast.unparse(c) for name in ("show_figure", "show_table") for c in calls(code, name)]
    text = "\n".join([text_of(source, "markdown"), *captions])
    stated = [c.args[0].value for c in calls(code, "stated") if isinstance(c.args[0], ast.Constant)]
    assert [number for number in stated if number not in text] == []


@pytest.mark.slow
@each_notebook
def test_every_decimal_in_the_prose_is_backed_by_code(source):
    """It must be stated, asserted or used as an input; the reverse test keeps the two in step."""
    backed = {float(n.replace(",", "")) for n in DECIMAL.findall(text_of(source, "code"))}
    constants = [n for n in ast.walk(ast.parse(source.read_text("utf-8"))) if hasattr(n, "value")]
    backed |= {n.value for n in constants if isinstance(n.value, int | float)}
    prose = NOT_PROSE.sub(" ", CHECKED_ELSEWHERE.sub(" ", text_of(source, "markdown")))
    assert [n for n in DECIMAL.findall(prose) if float(n.replace(",", "")) not in backed] == []

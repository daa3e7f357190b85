"""How a lesson becomes its download. tests/changes runs each download with other inputs."""

import matplotlib.pyplot as plt
import pytest
from changing import NOTEBOOKS, marked_inputs, run_cells
from figure_faults import faults
from nbformat.v4 import new_code_cell, new_markdown_cell

from lmpbook.downloads import lesson_cells, with_room_to_work

LESSONS = sorted(source.stem for source in NOTEBOOKS.glob("*.py"))
MARKET = """\
import lmplib
case = lmplib.Case({"load_mw": [LOAD]}, {"bus": [1], "p_max_mw": [100], "cost_1": [10]})
result = lmplib.dc_opf(case)
cost = result.objective"""


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_lesson_invites_a_change_and_a_test_makes_it(lesson):
    tests = NOTEBOOKS.parent / "tests" / "changes" / f"test_{lesson}_changes.py"
    code = tests.read_text(encoding="utf-8")
    assert marked_inputs(lesson) and "suggested(" in code
    assert [name for name in marked_inputs(lesson) if name not in code] == []


def test_a_download_drops_the_checks_and_moves_the_solutions_to_its_end():
    start, end = "```{solution-start} a\n```", "```{solution-end}\n```"
    cells = [
        new_markdown_cell(f"Question A\n\n{start}\n\nWorking"),
        new_code_cell("answer = 1"),
        new_code_cell("assert answer == 1", metadata={"tags": ["remove-cell"]}),
        new_markdown_cell(f"More working\n\n{end}\n\nQuestion B"),
    ]
    assert [cell.source for cell in lesson_cells(cells)] == [
        "Question A",
        "Question B",
        "## Solutions",
        f"{start}\n\nWorking",
        "answer = 1",
        "More working",
    ]


def test_each_exercise_is_followed_by_an_empty_cell():
    first = "```{exercise}\n:label: a\nWhy?\n```"
    second = "````{exercise}\n:label: b\n```python\nx = 1\n```\nAnd now?\n````"
    cells = with_room_to_work([new_markdown_cell(f"## Problems\n\n{first}\n\n{second}\n\nEnd")])
    assert [(cell.cell_type, cell.source) for cell in cells] == [
        ("markdown", f"## Problems\n\n{first}"),
        ("code", ""),
        ("markdown", second),
        ("code", ""),
        ("markdown", "End"),
    ]


def test_after_a_market_with_no_solution_only_what_needs_it_is_skipped():
    later = ["bill = 2 * cost", "print('bill', bill)", "print('load', case.buses.load_mw[1])"]
    shown = run_cells([MARKET.replace("LOAD", "50"), *later, MARKET.replace("LOAD", "150"), *later])
    first_bill, first_load, failed, *skipped, second_load = shown.text.splitlines()
    assert (first_bill, first_load, second_load) == ("bill 1000.0", "load 50.0", "load 150.0")
    assert failed.startswith("With these inputs there is no solution") and failed.endswith(
        "50 MW short"
    )
    assert [line.split("`")[1] for line in skipped] == ["cost", "bill"]


def test_an_input_that_is_refused_gets_a_sentence():
    (sentence,) = run_cells([MARKET.replace("LOAD", "'much'")]).stopped
    assert sentence.startswith("This input cannot be used") and "load_mw" in sentence


@pytest.mark.parametrize(("cell", "error"), [("mistyped", NameError), ("1 / 0", ZeroDivisionError)])
def test_any_other_error_still_halts(cell, error):
    with pytest.raises(error):
        run_cells([MARKET.replace("LOAD", "150"), cell])


@pytest.mark.parametrize(
    ("draw", "fault"),
    [
        (lambda ax: ax.plot(2, 0.5, "o"), "a marker is out of frame"),
        (lambda ax: ax.scatter(0.5, 2), "a marker is out of frame"),
        (lambda ax: ax.plot([0, 1], [0, 2]), "a curve is out of frame"),
        (lambda ax: ax.bar(0.5, 2), "a bar is out of frame"),
        (lambda ax: ax.annotate("", (2, 2), (0, 0), arrowprops={}), "is not drawn"),
        (lambda ax: ax.text(3, 0.5, "far away", size=11), "is cut off"),
        (lambda ax: ax.text(0.5, 0.5, "small", size=8), "too small for a phone"),
    ],
)
def test_a_fault_in_a_figure_is_noticed(draw, fault):
    with plt.style.context(["default", {"font.size": 11}]):
        ax = plt.Figure(figsize=(6, 3)).subplots()
        ax.set(xlim=(0, 1), ylim=(0, 1))
        assert faults(ax.figure) == []
        draw(ax)
        (found,) = faults(ax.figure)
    assert fault in found

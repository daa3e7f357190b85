"""The notebooks that a reader downloads, or opens in Colab or Binder.

A lesson's source checks every number in its text, so it halts as soon as an input is changed. Its
download has no checks, and keeps the solutions for its end. An audit keeps its checks.
"""

import re
from itertools import pairwise
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell
from sphinx.application import Sphinx

from lmpbook.claims import expand_claims
from lmpbook.crosslinks import Crosslinks
from lmpbook.figures import chapter_number, number_figures
from lmpbook.plain import plain_markdown
from lmpbook.publishing import site
from lmpbook.wheel import wheel_name

CHECKS_TAG = "remove-cell"
_FOLDED_TAGS = {"hide-input", "hide-cell"}
_SOLUTION_EDGE = re.compile(r"^(```\{solution-start\}|```\{solution-end\}\s*```$)", re.MULTILINE)
_EXERCISE = re.compile(r"^(`{3,})\{exercise\}.*?^\1$", re.MULTILINE | re.DOTALL)
_LESSON_NOTE = """\
**About this notebook.** Its text describes the original numbers. If you change an input, the tables
and figures follow, but the text does not. A comment such as `# try 120` marks a good place to
begin. After a change, run all the cells again. To see the code of a folded cell, click it."""
_AUDIT_NOTE = """\
**About this notebook.** Its text describes the original numbers, and its code checks them. So it
halts if you change an input. To experiment, download the paper's lesson instead."""
_WITHOUT_SITE = """\
It needs the library `lmplib`, and the book's first page says how to install that. To see where a
reference in italics leads, point at it."""
# It asks for the distribution, because any folder named lmplib would pass for the package.
_INSTALL_CELL = """\
# Installs lmplib where it is missing, as on Colab.
import importlib.metadata
import subprocess
import sys

if not any(importlib.metadata.distributions(name="lmplib")):
    wheel = "{wheel}"
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", wheel], check=True)
    importlib.invalidate_caches()"""


def setup(app: Sphinx) -> None:
    app.connect("build-finished", _rewrite_downloads)


def lesson_cells(cells: list[NotebookNode]) -> list[NotebookNode]:
    """A lesson's cells without its checks, and with the solutions moved to the end."""
    text: list[NotebookNode] = []
    solutions: list[NotebookNode] = []
    target = text
    for cell in cells:
        if CHECKS_TAG in cell.metadata.get("tags", []):
            continue
        if cell.cell_type == "code":
            target.append(cell)
            continue
        for piece in _split_at_solutions(cell.source):
            if piece.startswith("```{solution-end}"):
                target = text
                continue
            if piece.startswith("```{solution-start}"):
                target = solutions
            target.append(new_markdown_cell(piece))
    heading = [new_markdown_cell("## Solutions")] if solutions else []
    return text + heading + solutions


def carry_on_cell() -> NotebookNode:
    """The folded cell that lets a lesson run on after a market with no solution."""
    source = Path(__file__).with_name("carry_on.py").read_text(encoding="utf-8").strip()
    return new_code_cell(source, metadata={"tags": ["hide-input"]})


def _split_at_solutions(markdown: str) -> list[str]:
    """Cut before the start of each solution, and on both sides of its end."""
    cuts = {0, len(markdown)}
    for edge in _SOLUTION_EDGE.finditer(markdown):
        cuts.add(edge.start())
        if "solution-end" in edge[0]:
            cuts.add(edge.end())
    pieces = (markdown[start:end].strip() for start, end in pairwise(sorted(cuts)))
    return [piece for piece in pieces if piece]


def with_room_to_work(cells: list[NotebookNode]) -> list[NotebookNode]:
    """The cells, with an empty one for the reader after each exercise and problem."""
    spaced = []
    for cell in cells:
        if cell.cell_type == "code":
            spaced.append(cell)
            continue
        start = 0
        for exercise in _EXERCISE.finditer(cell.source):
            question = cell.source[start : exercise.end()]
            spaced += [new_markdown_cell(question.strip()), new_code_cell()]
            start = exercise.end()
        if rest := cell.source[start:].strip():
            spaced.append(new_markdown_cell(rest))
    return spaced


def _rewrite_downloads(app: Sphinx, error: Exception | None) -> None:
    if error:
        return
    sources = Path(app.outdir) / "_sources"
    for download in sources.glob("notebooks/**/*.ipynb"):
        page = download.relative_to(sources).with_suffix("").as_posix()
        nbformat.write(_download(app, page), download)


def _download(app: Sphinx, page: str) -> NotebookNode:
    book = Path(app.srcdir)
    is_lesson = not page.startswith("notebooks/audits/")
    notebook = nbformat.read(book / f"{page}.ipynb", as_version=4)
    cells = notebook.cells
    _number_outputs(cells, chapter_number(app.env, page))
    if is_lesson:
        cells = with_room_to_work(lesson_cells(cells))
    cells = _without_myst(cells, book, Crosslinks(app, page))

    first_code = next((n for n, cell in enumerate(cells) if cell.cell_type == "code"), len(cells))
    cells[first_code:first_code] = _preamble(book, is_lesson=is_lesson)
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
        if _FOLDED_TAGS & set(cell.metadata.get("tags", [])):
            cell.metadata["jupyter"] = {"source_hidden": True}
    notebook.cells = cells
    return notebook


def _preamble(book: Path, *, is_lesson: bool) -> list[NotebookNode]:
    """What a download has before the chapter's own code."""
    note = _LESSON_NOTE if is_lesson else _AUDIT_NOTE
    if site():
        install = _INSTALL_CELL.format(wheel=site() + wheel_name(book))
        cells = [new_markdown_cell(note), new_code_cell(install)]
    else:
        cells = [new_markdown_cell(f"{note}\n\n{_WITHOUT_SITE}")]
    return [*cells, carry_on_cell()] if is_lesson else cells


def _number_outputs(cells: list[NotebookNode], chapter: str) -> None:
    """Give the stored figures the numbers that they have on the page."""
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    shown = [data for data in outputs if "text/html" in data]
    numbered = number_figures([data["text/html"] for data in shown], chapter)
    for data, html in zip(shown, numbered, strict=True):
        data["text/html"] = html


def _without_myst(cells: list[NotebookNode], book: Path, links: Crosslinks) -> list[NotebookNode]:
    """The cells in plain Markdown, followed by the works that they cite."""
    for cell in cells:
        if cell.cell_type == "markdown":
            cell.source = plain_markdown(expand_claims(cell.source, book), links)
    cells = [*cells, new_markdown_cell(links.bibliography())]
    return [cell for cell in cells if cell.cell_type == "code" or cell.source]

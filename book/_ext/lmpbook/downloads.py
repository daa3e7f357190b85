"""The notebooks that a reader downloads, or opens in Colab or Binder.

A lesson's source checks every number in its text, so it halts as soon as an input is changed. Its
download has no checks, and keeps the solutions for its end. An audit keeps its checks.
"""

import re
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.util import docname_join

from lmpbook.claims import expand_claims
from lmpbook.figures import chapter_number, number_figures
from lmpbook.plain import plain_markdown
from lmpbook.publishing import repository, site

CHECKS_TAG = "remove-cell"
_SOLUTION_EDGE = re.compile(r"^(```\{solution-start\}|```\{solution-end\}\s*```$)", re.MULTILINE)
# It asks for the distribution, because any folder named lmplib would pass for the package.
_INSTALL_CELL = """\
# Installs lmplib where it is missing, as on Colab.
import importlib.metadata
import subprocess
import sys

if not any(importlib.metadata.distributions(name="lmplib")):
    source = "git+{url}"
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", source], check=True)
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
            target.append(nbformat.v4.new_markdown_cell(piece))
    heading = [nbformat.v4.new_markdown_cell("## Solutions")] if solutions else []
    return text + heading + solutions


def carry_on_cell() -> NotebookNode:
    """The folded cell that lets a lesson run on after a market with no solution."""
    source = Path(__file__).with_name("carry_on.py").read_text(encoding="utf-8").strip()
    return nbformat.v4.new_code_cell(source, metadata={"jupyter": {"source_hidden": True}})


def _split_at_solutions(markdown: str) -> list[str]:
    """Cut before the start of each solution, and on both sides of its end."""
    cuts = {0, len(markdown)}
    for edge in _SOLUTION_EDGE.finditer(markdown):
        cuts.add(edge.start())
        if "solution-end" in edge[0]:
            cuts.add(edge.end())
    pieces = (markdown[start:end].strip() for start, end in pairwise(sorted(cuts)))
    return [piece for piece in pieces if piece]


def _rewrite_downloads(app: Sphinx, error: Exception | None) -> None:
    if error:
        return
    book = Path(app.srcdir)
    sources = Path(app.outdir) / "_sources"
    for download in sources.glob("notebooks/**/*.ipynb"):
        file = download.relative_to(sources)
        page = file.with_suffix("").as_posix()
        notebook = nbformat.read(book / file, as_version=4)
        _number_outputs(notebook.cells, chapter_number(app.env, page))
        if file.parent.name != "audits":
            notebook.cells = lesson_cells(notebook.cells)
        notebook.cells = _without_myst(notebook.cells, book, partial(_link, app.env, page))
        for number, cell in enumerate(notebook.cells):
            cell.id = f"cell-{number}"
        if url := repository():
            install = nbformat.v4.new_code_cell(_INSTALL_CELL.format(url=url), id="install")
            notebook.cells.insert(0, install)
        nbformat.write(notebook, download)


def _number_outputs(cells: list[NotebookNode], chapter: str) -> None:
    """Give the stored figures the numbers that they have on the page."""
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    shown = [data for data in outputs if "text/html" in data]
    numbered = number_figures([data["text/html"] for data in shown], chapter)
    for data, html in zip(shown, numbered, strict=True):
        data["text/html"] = html


def _without_myst(
    cells: list[NotebookNode], book: Path, link: Callable[[str, str, str], str]
) -> list[NotebookNode]:
    prose = [cell for cell in cells if cell.cell_type == "markdown"]
    texts = [expand_claims(cell.source, book) for cell in prose]
    for cell, text in zip(prose, plain_markdown(texts, link), strict=True):
        cell.source = text
    return [cell for cell in cells if cell.source]


def _link(env: Any, here: str, role: str, target: str, text: str) -> str:
    """A link to the published book, or failing that, words that say where to look."""
    if role == "doc":
        page, anchor, section = docname_join(here, target), "", ""
    else:
        labels = env.get_domain("std").labels
        page, anchor, section = labels.get(target.lower(), (here, target, target))
    title = env.titles[page].astext() if page in env.titles else page
    if page == here:
        return f"[{text or section or title}](#{anchor})"
    if site():
        return f"[{text or section or title}]({site()}{page}.html{'#' * bool(anchor)}{anchor})"
    if role == "doc":
        return text or f"*{title}*"
    return f"{text or 'see'} (“{section}”, in *{title}*)"

"""The files of the built book."""

import importlib
import os
import pkgutil
import re
import sys
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pandas as pd
import pytest
from bs4 import BeautifulSoup

import lmplib
from lmpbook.downloads import carry_on_cell, lesson_cells
from lmplib.replication import papers
from lmplib.replication.published import pinned_cells

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def pages(site):
    return {
        file: BeautifulSoup(file.read_text(encoding="utf-8"), "html.parser")
        for file in site.rglob("*.html")
        if "_static" not in file.relative_to(site).parts
    }


def test_no_internal_link_or_anchor_is_broken(pages):
    anchors = {
        file: {"", *(tag["id"] for tag in page.select("[id]"))} for file, page in pages.items()
    }
    broken = []
    for file, page in pages.items():
        for tag in page.select("a[href], link[href], [src]"):
            url = urlsplit(tag.get("href") or tag.get("src", ""))
            target = Path(os.path.normpath(file.parent / unquote(url.path))) if url.path else file
            if not url.scheme and not (
                target.is_file() and unquote(url.fragment) in anchors.get(target, {""})
            ):
                broken.append(f"{file.name}: {url.geturl()}")
    assert broken == []


def test_no_path_of_the_build_machine_is_published(site):
    folders = [ROOT, Path(sys.prefix), Path(sys.base_prefix), Path.home()]
    paths = [re.escape(f"{folder}/") for folder in folders if len(folder.parts) > 1]
    pattern = re.compile("|".join([rf"(?<![\w.-])({'|'.join(paths)})", "site-packages"]).encode())
    leaks = [
        file.name
        for file in site.rglob("*")
        if file.is_file() and pattern.search(re.sub(rb"base64,[\w+/=]+", b"", file.read_bytes()))
    ]
    assert leaks == []


def test_the_scorecard_and_its_download_hold_every_cell(site, pages):
    page = pages[site / "book" / "scorecard.html"]
    file = site / "book" / page.select_one("a.download")["href"]
    cells = pd.read_csv(file, dtype=str, keep_default_na=False)
    for paper in papers().index:
        expected = pinned_cells(paper)[["row", "column", "published", "status"]].values.tolist()
        rows = [[td.text for td in tr] for tr in page.select(f"#{paper}-cells tbody tr")]
        assert [[*row[:3], row[5]] for row in rows] == expected
        listed = cells[cells.paper == paper]
        assert listed[["row", "column", "published", "status"]].values.tolist() == expected
    assert len(page.select(".lmp-errata tbody tr")) == cells.note.str.startswith("Misprint").sum()


def test_every_figure_of_a_chapter_has_a_number_of_its_own(site, pages):
    numbers = []
    for file in site.glob("notebooks/**/*.html"):
        for figure in pages[file].select(".lmp-figure, .lmp-explorer"):
            caption = figure.select_one("figcaption, .lmp-note:not(.lmp-still)").text
            numbers += re.findall(r"^Figure \w+\.\d+\.", caption) or [f"none: {caption}"]
    assert "Figure 1.1." in numbers and len(set(numbers)) == len(numbers)
    assert [number for number in numbers if number.startswith("none")] == []


def test_the_api_reference_describes_every_public_name(site, pages):
    entries = [e for file in site.glob("book/api/*") for e in pages[file].select("section > dl.py")]
    described = {entry.dt["id"].rpartition(".")[2] for entry in entries if entry.dd.text.strip()}
    modules = [found.name for found in pkgutil.iter_modules(lmplib.__path__)]
    public = set(lmplib.__all__)
    for name in set(modules) - {"__main__", "cli"}:
        public |= set(getattr(importlib.import_module(f"lmplib.{name}"), "__all__", []))
    assert public - described == set()


def test_the_downloads_lose_the_myst_and_only_an_audit_keeps_its_checks(site):
    for source in [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("notebooks/audits/*.ipynb")]:
        stored, offered = (
            nbformat.read(file, as_version=4).cells
            for file in (source, site / "_sources" / source.relative_to(ROOT))
        )
        kept = stored if source.parent.name == "audits" else lesson_cells(stored)
        code = [cell.source for cell in kept if cell.cell_type == "code"]
        added = ("# Installs lmplib", carry_on_cell().source)
        offered_code = [cell.source for cell in offered if cell.cell_type == "code" and cell.source]
        assert [cell for cell in offered_code if not cell.startswith(added)] == code
        assert (carry_on_cell().source in offered_code) == (source.parent.name != "audits")
        has_checks = any("stated(" in cell or "assert " in cell for cell in code)
        assert has_checks == (source.parent.name == "audits")
        prose = "\n".join(cell.source for cell in offered if cell.cell_type == "markdown")
        assert "Its text describes the original numbers" in prose
        assert (
            re.findall(r"```\{.*|:::.*|\{[a-z:]+\}`.*|^:label:.*|^\(.*\)=$", prose, re.MULTILINE)
            == []
        )


def test_each_exercise_and_problem_of_a_download_has_an_empty_cell_to_work_in(site, pages):
    for file in site.glob("notebooks/*.html"):
        cells = nbformat.read(site / "_sources/notebooks" / f"{file.stem}.ipynb", 4).cells
        questions = [before.source for before, cell in pairwise(cells) if not cell.source]
        titles = [title.text.strip() for title in pages[file].select(".exercise .caption-number")]
        assert titles and len(questions) == len(titles)
        for title, question in zip(titles, questions, strict=True):
            assert f"**{title}**" in question

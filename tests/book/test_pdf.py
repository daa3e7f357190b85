"""The whole book as one PDF."""

import re
import shutil
from pathlib import Path

from pypdf import PdfReader
from pypdfium2 import PdfDocument

from print_book import contents, print_book

ROOT = Path(__file__).parents[2]


def test_the_pdf_has_every_page_and_solution(site, chromium, tmp_path):
    # Printing adds a page to the site for a while, and other tests are reading the site.
    shutil.copytree(site, tmp_path / "_build" / "html")
    for name in ("_config.yml", "_toc.yml"):
        shutil.copy(ROOT / name, tmp_path)
    file = shutil.copy(print_book(tmp_path), site.parent)  # kept, for publishing
    pdf = PdfReader(file)
    chapters = [entry for entry in pdf.outline if not isinstance(entry, list)]
    assert len(chapters) == sum(len(pages) for _, pages in contents(ROOT))

    cover = pdf.pages[0].extract_text()
    # A title that wraps leaves its number on a line of its own, as the cover's own number is.
    *listed, _ = map(int, re.findall(r"\s(\d+)$", cover, re.MULTILINE))
    assert listed == [pdf.get_destination_page_number(entry) + 1 for entry in chapters]

    # PDFium reads the text many times as fast as pypdf.
    sheets = [page.get_textpage().get_text_bounded() for page in PdfDocument(file)][1:]
    text = " ".join(" ".join(sheets).split())
    sources = "".join(file.read_text("utf-8") for file in ROOT.glob("notebooks/**/*.py"))
    solutions = sources.count("{solution-start}") + sources.count("{solution}")
    assert "\n".join(sheets).splitlines().count("Solution") == solutions
    # From inside a folded solution, which also holds mathematics.
    assert "without overloading the branch, the expensive unit must make" in text
    assert "\\lambda" not in text and "Show code" not in text

"""Print the built book, _build/html, as one PDF, _build/book.pdf."""

import io
import posixpath
import re
import sys
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import yaml
from bs4 import BeautifulSoup, Tag
from pypdf import PdfReader

from browser import CHROMIUM, launch, serve, visit

ROOT = Path(__file__).resolve().parent.parent
# A4 less its margins, in CSS pixels.
_TEXT_WIDTH = 672
_PAPER: dict[str, Any] = {
    "format": "A4",
    "margin": {"top": "18mm", "bottom": "20mm", "left": "16mm", "right": "16mm"},
    "print_background": True,
    "display_header_footer": True,
    "header_template": "<span></span>",
    "footer_template": '<p class="pageNumber" style="font:9px sans-serif;margin:0 auto 6mm"></p>',
}
_NUMBER_CONTENTS = """starts => document.querySelectorAll(".lmp-cover a")
    .forEach(link => link.dataset.page = starts[link.hash.slice(1)] + 1)"""
# The chapters keep their room, and printing them takes less time.
_UNPAINTED = "article, article * { visibility: hidden !important; }"
# Paper cannot scroll, so whatever is too wide is shrunk until it fits.
_SHRINK_TO_FIT = """() => {
    const boxes = ".lmp-scroll, .pst-scrollable-table-container, div.math";
    for (const box of document.querySelectorAll(boxes)) {
        const content = box.querySelector("table, mjx-math");
        const room = content.parentElement.clientWidth;
        const width = content.getBoundingClientRect().width;
        if (width > room + 1) content.style.zoom = 0.98 * room / width;
    }
}"""


def contents(book: Path) -> list[tuple[str, list[str]]]:
    """Each part's caption and pages. The welcome page comes first, in a part with no caption."""
    toc = yaml.safe_load((book / "_toc.yml").read_text(encoding="utf-8"))
    parts = [("", [toc["root"]])]
    for part in toc["parts"]:
        pages = [page for top in part["chapters"] for page in [top, *top.get("sections", [])]]
        parts.append((part["caption"], [page["file"] for page in pages]))
    return parts


def one_page(book: Path) -> str:
    """The whole book as one HTML page that lies beside the welcome page."""
    site, parts = book / "_build" / "html", contents(book)
    pages = {
        name: BeautifulSoup((site / f"{name}.html").read_text(encoding="utf-8"), "html.parser")
        for _, names in parts
        for name in names
    }
    articles = {name: _article(name, pages) for name in pages}
    listing = "".join(
        f"<p>{escape(caption)}</p>"
        + "".join(f'<a href="#{_anchor(name)}">{_title(articles[name])}</a>' for name in names)
        for caption, names in parts
    )
    # Of the scripts, only the mathematics' are kept: the others fold things away.
    assets = dict.fromkeys(
        re.sub(r'(?<=")(\.\./)+', "../", str(tag))
        for page in pages.values()
        for tag in page.select("head link[rel=stylesheet], head script")
        if tag.name == "link" or "mathjax" in str(tag).lower()
    )
    config = yaml.safe_load((book / "_config.yml").read_text(encoding="utf-8"))
    return (
        f'<!doctype html><html lang="en" data-theme="light" class="lmp-pdf"><meta charset="utf-8">'
        f'<title>{config["title"]}</title><link rel="icon" href="data:,">{"".join(assets)}'
        f'<body><div class="bd-content"><header class="lmp-cover"><p>{config["title"]}</p>'
        f"<p>{config['author']}<br>Version {version('lmplib')}<br>"
        f"{config['html']['extra_footer']}</p>"
        f"<nav>{listing}</nav></header>{''.join(map(str, articles.values()))}</div></body></html>"
    )


def print_book(book: Path) -> Path:
    """Write the PDF, and return its path."""
    site, pdf = book / "_build" / "html", book / "_build" / "book.pdf"
    joined = site / "book" / "whole.html"
    joined.write_text(one_page(book), encoding="utf-8")
    viewport = {"width": _TEXT_WIDTH, "height": 1000}
    try:
        with (
            serve(site) as address,
            launch() as browser,
            visit(browser, address, "book/whole.html", viewport=viewport) as page,
        ):
            page.emulate_media(media="print")
            page.evaluate(_SHRINK_TO_FIT)
            # The first printing shows where the chapters begin, and the second lists it.
            unpainted = page.add_style_tag(content=_UNPAINTED)
            draft = PdfReader(io.BytesIO(page.pdf(**_PAPER)))
            unpainted.evaluate("style => style.remove()")
            starts = {
                name.lstrip("/"): draft.get_destination_page_number(destination)
                for name, destination in draft.named_destinations.items()
            }
            page.evaluate(_NUMBER_CONTENTS, starts)
            page.pdf(path=pdf, outline=True, tagged=True, **_PAPER)
    finally:
        joined.unlink()
    return pdf


def _article(name: str, pages: dict[str, BeautifulSoup]) -> Tag:
    """One page's text, unfolded, with its ids made unique and its links kept within the PDF."""
    (article,) = pages[name].select("article.bd-article")
    for unwanted in article.select("details.hide, .headerlink, .toctree-wrapper, .lmp-screen-only"):
        unwanted.extract()
    for fold in article.select("details"):
        fold["open"] = ""
    for tag in article.select("[id]"):
        # A figure's own script and drawing find their parts by id.
        if not tag.find_parent(class_="cell_output"):
            tag["id"] = _anchor(name, str(tag["id"]))
    for link in article.select("a[href]"):
        url = urlsplit(str(link["href"]))
        if url.scheme:
            continue
        path = posixpath.normpath(f"{name}/../{url.path}") if url.path else name
        if (target := path.removesuffix(".html")) in pages:
            link["href"] = "#" + _anchor(target, url.fragment)
        else:
            link.unwrap()
    article["id"] = _anchor(name)
    return article


def _anchor(page: str, fragment: str = "") -> str:
    return f"{page.replace('/', '-')}--{fragment}"


def _title(article: Tag) -> str:
    return escape(article.select("h1")[0].get_text())


if __name__ == "__main__":
    if not CHROMIUM:
        sys.exit("printing the book needs Chromium or Chrome, and neither was found")
    print(print_book(ROOT).relative_to(ROOT))

"""Every download, opened in a real JupyterLab, reads as its page on the site does."""

import re
import shutil
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup
from jupyter_lab import jupyter_lab, open_notebook
from nbformat.v4 import new_markdown_cell, new_notebook
from playwright.sync_api import expect

from browser import DESKTOP, visit

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
NAMES = [
    source.relative_to(NOTEBOOKS).with_suffix("").as_posix()
    for source in sorted(NOTEBOOKS.rglob("*.py"))
]
PATIENCE_MS = 120_000
FORMULA = "<formula>"

# JupyterLab sets the formulas after the text, one cell at a time.
FORMULAS_ARE_SET = """async () => {
    const app = window.jupyterapp;
    const {latexTypesetter} = app.shell.currentWidget.content.rendermime;
    const cells = app.shell.currentWidget.content.widgets.filter(c => c.model.type === "markdown");
    while (!cells.every(cell => cell.node.querySelector(".jp-RenderedMarkdown > *")))
        await new Promise(done => setTimeout(done, 50));
    await latexTypesetter.typeset(document.createElement("div"));
}"""
PROSE = """formula => [...document.querySelectorAll(".jp-RenderedMarkdown")].map(cell => {
    const copy = cell.cloneNode(true);
    copy.querySelectorAll("mjx-container").forEach(set => set.replaceWith(formula));
    return copy.textContent;
}).join(" ")"""
DEAD_LINKS = """() => [...document.querySelectorAll(".jp-RenderedMarkdown a[href^='#']")]
    .filter(link => !link.matches(".jp-InternalAnchorLink"))
    .map(link => link.hash.slice(1))
    .filter(id => !document.querySelector(`[data-jupyter-id="${id}"], [id="${id}"]`))"""
TYPE_INTO_CELL = """([before, after]) => {
    const {cells} = window.jupyterapp.shell.currentWidget.model.sharedModel;
    const cell = cells.find(cell => cell.source.includes(before));
    cell.source = cell.source.replace(before, after);
}"""
RUN_ALL = """async () => {
    const app = window.jupyterapp;
    const {sessionContext} = app.shell.currentWidget;
    if (!sessionContext.session) await sessionContext.changeKernel({name: "python3"});
    await app.commands.execute("notebook:run-all-cells");
}"""


@pytest.fixture(scope="module")
def folder(site, tmp_path_factory):
    """The downloads, away from the book."""
    return shutil.copytree(site / "_sources" / "notebooks", tmp_path_factory.mktemp("a") / "b")


@pytest.fixture(scope="module")
def lab(folder, browser, tmp_path_factory):
    with (
        jupyter_lab(folder, tmp_path_factory.mktemp("jupyter")) as (address, start),
        visit(browser, address, start, viewport=DESKTOP) as page,
    ):
        yield page


def plain(text):
    """Without the differences of typography, which Sphinx adds and Jupyter does not."""
    text = text.translate(str.maketrans("‘’“”", "''\"\"")).replace("…", "...")
    return " ".join(text.split())


def read_article(site, name):
    markup = (site / f"{name}.html").read_text(encoding="utf-8")
    article = BeautifulSoup(markup, "html.parser").select_one("article")
    for other in article.select(".cell, .headerlink, .section-number"):
        other.extract()
    return article


def paragraphs(article):
    for formula in article.select("span.math"):
        formula.replace_with(FORMULA)
    return [plain(block.text) for block in article.select("p, h1, h2, h3, h4")]


def open_and_wait(lab, name):
    open_notebook(lab, f"{name}.ipynb")
    lab.evaluate(FORMULAS_ARE_SET)


@pytest.mark.parametrize("name", NAMES)
def test_a_download_reads_as_on_the_site(lab, site, name):
    article = read_article(site, f"notebooks/{name}")
    open_and_wait(lab, name)

    formulas = lab.locator(".jp-RenderedMarkdown mjx-container")
    expect(formulas).to_have_count(len(article.select(".math")), timeout=PATIENCE_MS)
    assert lab.locator("mjx-merror, mjx-mtext[style*='color: red']").all_text_contents() == []
    assert lab.locator(".jp-OutputArea mjx-container").count() == 0
    numbers = lab.locator("mjx-labels").all_text_contents()
    assert numbers == [number.text for number in article.select(".eqno")]

    prose = plain(lab.evaluate(PROSE, FORMULA))
    assert [text for text in paragraphs(article) if text not in prose] == []
    assert re.findall(r".{0,20}(?:\\|\*\*|<span|\]\().{0,20}", prose) == []
    assert lab.evaluate(DEAD_LINKS) == []

    works = read_article(site, "book/bibliography")
    for citation in article.select(".bibtex-citation a"):
        entry = works.find(id=citation["href"].partition("#")[2])
        assert plain(entry.text) in prose


def test_prose_that_is_set_as_a_formula_is_noticed(lab, folder):
    faulty = new_markdown_cell(r"It costs 500 \$/h, and the city pays 900 \$/h.")
    nbformat.write(new_notebook(cells=[faulty]), folder / "faulty.ipynb")
    open_and_wait(lab, "faulty")
    expect(lab.locator("mjx-container")).to_have_count(1, timeout=PATIENCE_MS)
    assert "the city pays" not in lab.evaluate(PROSE, FORMULA)


def test_a_reader_runs_a_lesson_and_then_asks_for_too_much(lab, folder):
    shutil.copy(folder / "primer.ipynb", folder / "mine.ipynb")
    open_and_wait(lab, "mine")
    lab.get_by_role("link", name="figure with sliders").click()
    expect(lab.get_by_role("heading", name="Try it")).to_be_in_viewport(timeout=PATIENCE_MS)

    lab.evaluate(RUN_ALL)
    figure = lab.locator(".lmp-explorer.lmp-live")
    figure.get_by_role("slider").first.press("Home")
    expect(figure.locator("[aria-live]")).to_contain_text("Load 0 MW")
    figures = lab.locator(".lmp-figure")
    all_figures = figures.count()

    # The last run's results are still in the kernel, and no figure may show them.
    lab.evaluate(TYPE_INTO_CELL, ['"load_mw": [0, 150]', '"load_mw": [0, 450]'])
    lab.evaluate(RUN_ALL)
    outputs = " ".join(lab.locator(".jp-OutputArea").all_text_contents())
    assert "With these inputs there is no solution" in outputs
    assert "Who gets the load's payment" not in outputs
    assert "the LMP steps from 26.38 to 26.42" in outputs
    assert 0 < figures.count() < all_figures
    assert lab.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    assert lab.locator(".jp-OutputArea mjx-container").count() == 0

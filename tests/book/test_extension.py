"""The book's Sphinx extension, on small books."""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pandas as pd
import pytest
import yaml
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell
from sphinx.errors import ConfigError, ExtensionError

import lmplib
from lmpbook.claims import read_claims
from lmpbook.figures import number_figures
from lmpbook.markup import audits, lessons
from lmpbook.plain import plain_markdown
from lmpbook.publishing import repository, site
from lmpbook.reference import commit_sentence

ROOT = Path(__file__).parents[2]
URL = "https://github.com/some-owner/some-name"
DEPENDS = "Depends on what is not printed"
CLAIMS = "# | The paper's claim | Where | Verdict | Why |\n# |---|---|---|---|\n"
# Values that no paper prints, so that they can only have come from the run.
WRITE_RESULTS = f"""
import os, pathlib
for paper in {list(audits())}:
    pathlib.Path(os.environ["LMPLIB_RESULTS"], paper + ".csv").write_text(
        "paper,table,row,column,published,computed,status,basis,note,tolerance\\n"
        f"{{paper}},1,01,NA,7.10,7.104,reproduced,model,,0.01\\n"
        f"{{paper}},1,02,NA,7.20,9.5,differs,model,Misprint: a < b,0.01\\n"
        f"{{paper}},3,01,NA,7.1,7.104,reproduced,model,,0.1\\n"
        f"{{paper}},2,01,NA,7.30,7.3,reproduced,arithmetic,,0.01\\n"
        f"{{paper}},2,02,NA,7.40,,input,,fitted,\\n"
    )
"""


def notebook(code):
    return [new_markdown_cell("# A chapter"), new_code_cell(code)]


def read_page(book, name):
    text = (book / "_build" / "html" / f"{name}.html").read_text(encoding="utf-8")
    return BeautifulSoup(text, "html.parser")


def rows(page, table):
    return [[td.text for td in tr.select("td")] for tr in page.select(f"{table} tbody tr")]


def test_the_scorecard_comes_from_this_build_alone(build, tmp_path):
    names = ["picture", "counts", "cells", "errata", "download"]
    directives = [*(f"scorecard-{name}" for name in names), "claims", "run-times"]
    first, *others = audits().values()
    pages = {"book/a": "# A\n\n" + "".join(f"```{{{name}}}\n```\n" for name in directives)}
    pages |= {first: notebook(WRITE_RESULTS)} | dict.fromkeys(lessons().values(), "# A lesson")
    pages |= dict.fromkeys(others, "# An audit") | {others[0]: "# An audit\n\n(proof)=\n## Proof"}
    pages["notebooks/pgpl"] = "# A lesson\n\n```{claims} pgpl\n```\n"
    for name in audits().values():
        claim = f"# | {name} | Table 2 | {DEPENDS} | 3 \\$/h {{ref}}`Evidence <proof>` |\n"
        (tmp_path / f"{name}.py").write_text(CLAIMS + claim)

    built = build(pages)
    assert built.returncode == 0, built.stderr
    page = read_page(tmp_path, "book/a")
    assert rows(page, ".lmp-counts")[0][1:] == list("2101110010")
    assert rows(page, ".lmp-cells")[0] == [
        *("01", "NA", "7.10", "7.104", "0.01", "reproduced", "model", "")
    ]
    assert rows(page, ".lmp-errata")[0] == ["1", "02", "NA", "7.20", "9.500"]
    assert page.select_one(".lmp-evidence").text == "Misprint: a < b"
    assert page.select_one(".lmp-bar")["aria-label"] == "2 reproduced, 1 differs"
    assert "1\xa0distinct" in page.select_one(".lmp-picture").text
    assert rows(page, ".lmp-claims")[1] == [first, "Table 2", DEPENDS, "3 $/h Evidence"]
    in_its_lesson = rows(read_page(tmp_path, "notebooks/pgpl"), ".lmp-claims")
    assert [row[0] for row in in_its_lesson] == ["notebooks/audits/pgpl"]
    assert page.select_one(".lmp-claims a[href$='#proof']")["href"].startswith(f"../{others[0]}")
    assert len(page.select(".lmp-claims td[colspan] a")) == len(audits())
    assert [row[0] for row in rows(page, "table.table:not(.lmp-claims)")] == ["A chapter", "All"]
    (download,) = tmp_path.glob("_build/html/_downloads/*/scorecard.csv")
    assert len(pd.read_csv(download)) == 5 * len(audits())

    # Neither the last build's results nor the pins may stand in for a chapter that scores nothing.
    silent = build(pages | {first: notebook("pass")})
    assert silent.returncode != 0
    assert f"no results for {next(iter(audits()))}" in silent.stderr


@pytest.mark.parametrize("url", ["", URL], ids=["unset", "set"])
def test_buttons_and_downloads_follow_the_repository(build, tmp_path, url):
    links = new_markdown_cell("{doc}`../../book/a`; {ref}`Evidence <proof>`")
    pages = {
        "book/a": "# A\n\n(proof)=\n## Proof\n\n```{install-command}\n```\n```{corrections}\n```",
        "notebooks/audits/b": [*notebook("1 + 1"), links],
    }
    built = build(pages, repository=url)
    assert built.returncode == 0, built.stderr
    page = read_page(tmp_path, "notebooks/audits/b")
    # The stored notebook has no output, so this one is the build's own.
    assert page.select_one(".cell_output").text.strip() == "2"
    buttons = {a["href"] for a in page.select(".bd-header-article a")}
    first_page = read_page(tmp_path, "book/a")
    command = first_page.select_one("article pre").text
    wheel = "tiny-1.0-py3-none-any.whl"
    download = nbformat.read(
        tmp_path / "_build/html/_sources/notebooks/audits/b.ipynb", as_version=4
    )
    assert "../../_sources/notebooks/audits/b.ipynb" in buttons
    assert (tmp_path / "_build" / "html" / wheel).is_file()
    outside = {button.split("/issues/")[0] for button in buttons if button.startswith("http")}
    if not url:
        assert outside == set()
        assert command == f'python -m pip install "{wheel}"'
        assert "whoever gave you the copy" in first_page.text
        title, note, code, references = (cell.source for cell in download.cells)
        assert (title, code) == ("# A chapter", "1 + 1") and "how to install" in note
        assert references == (
            '<i title="In the book: A">A</i>; <i title="In the book: A, under “Proof”">Evidence</i>'
        )
        return
    assert outside == {
        URL,
        "https://mybinder.org/v2/gh/some-owner/some-name/colab?urlpath=lab/tree/audits/b.ipynb",
        "https://colab.research.google.com/github/some-owner/some-name/blob/colab/audits/b.ipynb",
    }
    assert first_page.select(f"article a[href='{URL}/issues/new']")
    published = "https://some-owner.github.io/some-name/"
    assert command == f'python -m pip install "{published}{wheel}"'
    address = f"{published}book/a.html"
    assert download.cells[-1].source == f"[A]({address}); [Evidence]({address}#proof)"
    # With pip replaced by print, the first cell installs only where lmplib is missing (-S), even
    # beside a folder of that name.
    (tmp_path / "lmplib").mkdir()
    install = next(cell.source for cell in download.cells if cell.cell_type == "code")
    cell = f"import subprocess; subprocess.run = lambda *a, **k: print(a)\n{install}"
    for flags, installs in [(["-E", "-S"], True), (["-E"], False)]:
        printed = subprocess.check_output(
            [sys.executable, *flags, "-c", cell], text=True, cwd=tmp_path
        )
        assert (published + wheel in printed) == installs


def test_a_repository_that_the_buttons_cannot_use_is_refused(monkeypatch):
    monkeypatch.setenv("LMPLIB_REPOSITORY", f"{URL}.git/")
    assert repository() == URL
    monkeypatch.setenv("LMPLIB_REPOSITORY", "some-owner/some-name")
    with pytest.raises(ConfigError, match="OWNER/NAME"):
        repository()


@pytest.mark.parametrize(
    ("name", "address"),
    [
        ("book", "https://someone.github.io/book/"),
        ("someone.github.io", "https://someone.github.io/"),
    ],
)
def test_the_site_s_address_follows_the_repository(monkeypatch, name, address):
    monkeypatch.setenv("LMPLIB_REPOSITORY", f"https://github.com/SomeOne/{name}")
    assert site() == address


def test_a_notebook_that_fails_stops_the_build_and_is_named(build):
    built = build({"book/a": "# A", "notebooks/b": notebook("assert 1 > 2, 'the reason'")})
    assert built.returncode != 0
    assert "notebooks/b failed" in built.stderr and "the reason" in built.stderr


def test_the_api_pages_list_every_name_of_lmplib_once():
    text = "".join(page.read_text("utf-8") for page in ROOT.glob("book/api/*.md"))
    listed = " ".join(re.findall(r"\{public-names\} lmplib (.*)", text)).split()
    assert sorted(listed) == sorted(lmplib.__all__)


@pytest.mark.parametrize(
    "text",
    [
        "# Nothing\n",
        CLAIMS + "# | a | Table 1 | Maybe | b |\n",
        CLAIMS + "# | a | | Holds | b |\n",
        2 * (CLAIMS + "# | a | Table 1 | Holds | b |\n#\n"),
    ],
)
def test_a_faulty_table_of_claims_is_refused(tmp_path, text):
    (tmp_path / "chapter.py").write_text(text)
    with pytest.raises(ExtensionError, match=r"chapter\.py"):
        read_claims(tmp_path / "chapter.py")


def test_myst_becomes_plain_markdown():
    cells = [
        ":::{admonition} Verdict\n:class: tip\nSee {eq}`eq-b` and {doc}`../book/method`.\n:::",
        "$$\nx = 1\n$$ (eq-b)\n\n```python\n:label: kept\n```",
        "```{exercise}\n:label: e\nRead {doc}`this <primer>` {cite:p}`key`.\n```",
        "```{solution-end}\n```",
        "(here)=\n## A {term}`bid`",
        r"5 \$/h to 6 \$/h, $c = 7 \text{ \$/h}$, `echo \$x`, $$8 \$$$ 9 \$.",
    ]
    links = SimpleNamespace(
        role=lambda role, target, text: text or f"{role} {target}",
        equation_number={"eq-b": "3.1"}.get,
        exercise_number={"e": "3.2"}.get,
    )
    sign = r"<span>\$</span>"
    assert [plain_markdown(cell, links) for cell in cells] == [
        "**Verdict**\n\nSee eq eq-b and doc ../book/method.",
        "$$\nx = 1\n\\tag{3.1}$$\n\n```python\n:label: kept\n```",
        '<a id="e" name="e"></a>\n\n**Exercise 3.2**\n\nRead this cite:p key.',
        "",
        '<a id="here" name="here"></a>\n\n## A term bid',
        rf"5 {sign}/h to 6 {sign}/h, $c = 7 \text{{ \$/h}}$, `echo \$x`, $$8 \$$$ 9 {sign}.",
    ]


def test_figures_are_numbered_through_a_page_and_tables_are_not():
    figure = '<figure class="lmp-figure"><img><figcaption>A</figcaption></figure>'
    table = '<figure class="lmp-table"><figcaption>B</figcaption></figure>'
    numbered = number_figures([figure, table, figure], "3")
    assert re.findall(r"Figure [\d.]+", "".join(numbered)) == ["Figure 3.1.", "Figure 3.2."]


@pytest.mark.skipif(not shutil.which("git"), reason="there is no git on the path")
def test_the_build_page_names_the_commit_and_admits_changes(tmp_path):
    def git(*arguments):
        command = ["git", "-c", "user.name=A", "-c", "user.email=a@example.org", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    assert "not known" in commit_sentence(tmp_path)
    (tmp_path / "page.md").write_text("first")
    git("init")
    git("add", ".")
    git("commit", "--no-gpg-sign", "-m", "Add a page")
    assert commit_sentence(tmp_path).endswith(f"`{git('rev-parse', 'HEAD')}`.")
    (tmp_path / "page.md").write_text("second")
    assert "not committed" in commit_sentence(tmp_path)
    (tmp_path / "unpacked").mkdir()
    assert "not known" in commit_sentence(tmp_path / "unpacked")


def test_the_version_to_cite_is_the_package_s():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == version
    assert re.findall(r"Version ([\w.]+)", (ROOT / "book/citing.md").read_text("utf-8")) == [
        version
    ]


def test_the_welcome_page_s_grid_has_one_price_without_its_limit():
    lmp = lmplib.dc_opf(lmplib.read_case("ieee30")).buses.lmp
    assert lmp.max() - lmp.min() < 1e-6

"""The built book in a browser, and small books built with the real configuration."""

import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import nbformat
import pytest

from browser import serve, visit

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def site():
    folder = ROOT / "_build" / "html"
    if not (folder / "index.html").exists():
        pytest.skip("the book is not built: run `make book`")
    return folder


@pytest.fixture(scope="module")
def open_page(site, browser):
    with serve(site) as address:
        yield partial(visit, browser, address)


@pytest.fixture
def build(tmp_path):
    """Builds a book of the given pages in tmp_path. A list of cells makes a notebook."""
    for name in ("_ext", "_static"):
        shutil.copytree(ROOT / "book" / name, tmp_path / "book" / name)
    for name in ("_config.yml", "book/references.bib"):
        shutil.copy(ROOT / name, tmp_path / name)
    project = '[project]\nname = "tiny"\nversion = "1.0"\nrequires-python = ">=3"\n'
    (tmp_path / "pyproject.toml").write_text(project)
    (tmp_path / "tiny").mkdir()
    (tmp_path / "tiny" / "__init__.py").touch()
    (tmp_path / "notebooks" / "audits").mkdir(parents=True)

    def run(pages, repository=""):
        for name, content in pages.items():
            if isinstance(content, str):
                (tmp_path / f"{name}.md").write_text(content, encoding="utf-8")
            else:
                kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
                notebook = nbformat.v4.new_notebook(cells=content, metadata={"kernelspec": kernel})
                nbformat.write(notebook, tmp_path / f"{name}.ipynb")
        root, *others = pages
        chapters = "".join(f"- file: {name}\n" for name in others)
        (tmp_path / "_toc.yml").write_text(f"format: jb-book\nroot: {root}\nchapters:\n{chapters}")
        script = "from jupyter_book.cli.main import main; main()"
        return subprocess.run(
            [sys.executable, "-c", script, "build", str(tmp_path), "--all", "-W"],
            # From another folder, as the configuration must not depend on where a build begins.
            cwd=tmp_path.parent,
            env=os.environ | {"LMPLIB_REPOSITORY": repository},
            capture_output=True,
            text=True,
        )

    return run

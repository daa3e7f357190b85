"""The API reference as Sphinx renders it, with the book's own settings."""

import io
import re
import shutil

import pytest
import yaml
from pages import ROOT
from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace, patch_docutils

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    """All its pages as plain text, on one line."""
    folder = tmp_path_factory.mktemp("api")
    source = shutil.copytree(ROOT / "book" / "api", folder / "source")
    (source / "index.md").write_text("# API\n")
    book = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))["sphinx"]["config"]
    settings = {key: book[key] for key in book if key.startswith(("autodoc", "napoleon", "add_"))}
    extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "lmpbook.reference"]
    (source / "conf.py").write_text(f"globals().update({settings})\nextensions = {extensions}\n")
    with patch_docutils(source), docutils_namespace():
        out = folder / "out"
        Sphinx(source, source, out, folder / "trees", "text", None, None, io.StringIO()).build()
    return " ".join("".join(p.read_text(encoding="utf-8") for p in out.glob("*.txt")).split())


def test_no_colon_turns_a_sentence_into_a_type(text):
    # Napoleon takes what precedes a colon, in a property's or a result's first line, for a type.
    assert re.findall(r"(?:Type|Return type): .{60}", text) == []
    assert "property origins Whether each input is printed" in text


def test_signatures_show_nothing_private(text):
    assert re.findall(r"<factory>|(?:\(|, |=)_[A-Za-z]\w*", text) == []
    assert "class PowerFlowResult(case, buses, generators, branches, loss_mw, iterations)" in text
    assert "*, dc_lines=..., contingencies=..., skipped_outages=(), history, exact" in text


def test_attributes_keep_their_names_and_have_whole_public_types(text):
    assert "**coef_**" in text
    types = [kind.replace("*", "") for kind in re.findall(r"\*\*\w+\*\* \((.*?)\) --", text)]
    assert {"lmplib.Case", "lmplib.ac.BatchFlows", "numpy.ndarray"} <= set(types)
    assert [kind for kind in types if kind.count("[") != kind.count("]") or len(kind) > 80] == []

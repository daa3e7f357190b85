"""Alter an input or a printed cell in a copy of the data: audits and lessons must notice."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import jupytext
import pandas as pd
import pytest
from spoiling import lesson_failure

from lmplib.replication import papers

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
REPLICATE = ["-m", "lmplib", "replicate", "ga-dcopf", "--tables-only", "--format", "json"]
NBVAL = ["-m", "pytest", "--nbval", "--nbval-current-env", "--color=no"]
NBVAL += ["--nbval-sanitize-with", str(ROOT / "tests/nbval.cfg"), "notebooks/audits/ga_dcopf.ipynb"]


@pytest.fixture
def copy(tmp_path):
    for folder in ("lmplib", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / "notebooks" / "audits").mkdir(parents=True)
    # What follows the scorecard is the slow part of the audit, and has no printed cells.
    audits = Path("notebooks", "audits")
    shutil.copy(ROOT / audits / "ga_dcopf.py", tmp_path / audits)
    notebook = jupytext.read(ROOT / audits / "ga_dcopf.ipynb")
    last = [cell.source for cell in notebook.cells].index("card.check()")
    del notebook.cells[last + 1 :]
    jupytext.write(notebook, tmp_path / audits / "ga_dcopf.ipynb")
    return tmp_path


def run(copy, arguments):
    environment = os.environ | {"PYTHONPATH": str(copy)}
    return subprocess.run(
        [sys.executable, *arguments], cwd=copy, env=environment, capture_output=True, text=True
    )


def test_an_unaltered_copy_passes(copy):
    assert run(copy, NBVAL).returncode == 0
    replicated = run(copy, REPLICATE)
    assert replicated.returncode == 0 and "ga-dcopf" in replicated.stderr
    cells = json.loads(replicated.stdout)["cells"]
    cell = next(c for c in cells if (c["table"], c["row"], c["column"]) == (2, "9", "LP"))
    assert cell == {
        "paper": "ga-dcopf",
        "table": 2,
        "row": "9",
        "column": "LP",
        "published": 40.63,
        "computed": pytest.approx(40.63, abs=0.01),
        "status": "reproduced",
        "basis": "model",
        "note": "",
    }


@pytest.mark.parametrize(
    ("file", "old", "new", "cell"),
    [
        ("cases/ga-dcopf-14/branches.csv", "0.55618", "0.5", "table 2, row '9', column 'LP'"),
        ("published/ga-dcopf/table-2.csv", "35.12", "35.21", "table 2, row '14', column 'LP'"),
        # No computation can see this one: the pin holds the printed digits too.
        (
            "published/ga-dcopf/table-5.csv",
            "62641.35",
            "62641.350",
            "row 'load payment', column 'LP'",
        ),
    ],
    ids=["reactance", "compared cell", "uncompared cell"],
)
def test_an_alteration_fails_both_checks_and_is_named(copy, file, old, new, cell):
    path = copy / "data" / file
    assert path.read_text().count(old) == 1
    path.write_text(path.read_text().replace(old, new))
    validated, replicated = run(copy, NBVAL), run(copy, REPLICATE)
    assert validated.returncode == 1 and cell in validated.stdout
    assert replicated.returncode == 1 and cell in replicated.stderr


# For each lesson, an input and a cell of its main table, as file, row and column.
LESSONS = {
    "ga-dcopf": [
        ("cases/ga-dcopf-14/branches.csv", "9", "x_pu"),
        ("published/ga-dcopf/table-2.csv", "14", "distributed linear"),
    ],
    "rbfnn": [
        ("cases/rbfnn-6/branches.csv", "2", "r_pu"),
        ("published/rbfnn/table-1.csv", "3", "OPF 5"),
    ],
    "bat-welfare": [
        ("cases/bat-welfare-14/branches.csv", "9", "x_pu"),
        ("published/bat-welfare/table-2.csv", "14", "concentrated BA"),
    ],
    "ga-fuzzy": [
        ("cases/ga-fuzzy-5/branches.csv", "2", "r_pu"),
        ("published/ga-fuzzy/table-2.csv", "reactive price 5", "case 2"),
    ],
    "pgpl": [
        ("cases/pgpl-30/branches.csv", "1", "r_pu"),
        ("published/pgpl/table-2.csv", "loss", "slack 2"),
    ],
}


def test_every_lesson_is_altered_below():
    assert set(LESSONS) == set(papers().index)


@pytest.mark.parametrize(
    ("paper", "file", "row", "column"),
    [(paper, *place) for paper, places in LESSONS.items() for place in places],
)
def test_an_alteration_fails_the_lesson(tmp_path, monkeypatch, paper, file, row, column):
    shutil.copytree(ROOT / "data", tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr("lmplib.readers.source.CASES", tmp_path / "cases")
    monkeypatch.setattr("lmplib.replication.published.PUBLISHED", tmp_path / "published")
    table = pd.read_csv(tmp_path / file, dtype=str, keep_default_na=False)
    (at,) = table.index[table.iloc[:, 0] == row]
    table.at[at, column] = f"{1.05 * float(table.at[at, column]):.6g}"
    table.to_csv(tmp_path / file, index=False)
    assert "AssertionError" in str(lesson_failure(paper))

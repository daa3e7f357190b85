"""``lmplib price --loads``, on two buses: 10 $/MWh behind a line of 100 MW, and 30 at the load."""

import io
import json
import logging
import os
import re
import subprocess
import sys
import tracemalloc
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markets import two_buses

import lmplib
from lmplib.cli import hours, main
from lmplib.cli import price as price_command

pytestmark = pytest.mark.filterwarnings("default::lmplib.CaseWarning")

LOADS = "hour,2\nnight,50\nday,150\n"


@pytest.fixture(params=[1, 100], ids=["row by row", "in one block"])
def price(request, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(hours, "_MOST_ROWS_LOSSLESS", request.param)
    monkeypatch.setattr(hours, "_SILENT_SECONDS", 1e6)
    lmplib.write_case(two_buses(), "case")

    def run(flags="", **files):
        arguments = ["price", "case", "--format", "csv", *flags.split()]
        for name, text in ({"loads": LOADS} | files).items():
            Path(f"{name}.csv").write_text(text, "utf-8")
            arguments += [f"--{name.replace('_', '-')}", f"{name}.csv"]
        return main(arguments), *capsys.readouterr()

    return run


def test_every_format_keeps_the_shape_and_the_failed_rows(price):
    loads = "hour,2\n01,900\n02,50\n03,900\n$4$,150\n"
    status, out, err = price(loads=loads)
    assert (status, out) == (0, "hour,1,2\n01,,\n02,10.0,10.0\n03,,\n$4$,10.0,30.0\n")
    assert "2 of 4 rows have no price; 01" in err
    document = json.loads(price("--format json", loads=loads)[1])
    assert document["prices"][2:] == [
        {"hour": "03", "1": None, "2": None},
        {"hour": "$4$", "1": 10, "2": 30},
    ]
    assert [failure["label"] for failure in document["failures"]] == ["01", "03"]
    text = price("--format table --plot p.png", loads=loads)[1]
    assert text.split()[:9] == ["hour", "1", "2", "01", "-", "-", "02", "10.000", "10.000"]
    assert Path("p.png").stat().st_size > 5000


def test_any_column_can_be_printed(price):
    assert price("--output generators.p_mw") == (
        0,
        "hour,1,2\nnight,50.0,0.0\nday,100.0,50.0\n",
        "",
    )
    document = json.loads(price("--output branches.shadow_price --format json")[1])
    assert [row["1"] for row in document["branches.shadow_price"]] == [0, 20]


@pytest.mark.parametrize("model", ["", "--losses distributed", "--model ac"])
def test_hourly_limits_move_the_dispatch(price, model):
    limits = {"p_max": "hour,1\nnight,0\nday,inf\n", "p_min": "time,2.0\nnight,0\nday,120\n"}
    out = price(f"--output generators.p_mw {model}", **limits)[1]
    dispatch = pd.read_csv(io.StringIO(out), index_col=0)
    np.testing.assert_allclose(dispatch, [[0, 50], [30, 120]], atol=0.5)


def test_labels_match_however_their_accents_are_stored(price):
    status, out, _ = price(loads="hour,2\n\u00e9t\u00e9,50\n", p_max="hour,1\ne\u0301te\u0301,20\n")
    assert status == 0 and out.splitlines()[1] == "\u00e9t\u00e9,30.0,30.0"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "files", "message"),
    [
        ("", {"p_max": "hour,1\nnight,5\n"}, "same rows as loads.csv: it has 1, not 2"),
        ("", {"p_max": "hour,1\nnight,5\nnoon,5\n"}, "row 2 is 'noon', not 'day'"),
        ("", {"p_min": "hour,9\nnight,5\nday,5\n"}, "p_min.csv: unknown generator 9"),
        ("", {"p_min": "hour,wind\nnight,5\nday,5\n"}, "'wind' is not a generator id"),
        ("", {"p_min": "hour,1\nnight,5\nday,\n"}, "line 3: generator 1 has no limit"),
        ("", {"p_min": "hour,1\nnight,5\nday,999\n"}, "day, generator 1: no output lies between"),
        ("", {"loads": LOADS + "late,x\n"}, "line 4: the load at bus 2 is 'x'"),
        ("", {"loads": "hour,2\na,900\nb,900\n"}, "no row has a solution; a: "),
        ("--output buses.price", {}, "no buses.price; it has buses.lmp, "),
        ("--output dc_lines.flow_mw", {}, "no dc_lines.flow_mw"),
        ("--output p_mw", {}, "as in generators.p_mw"),
    ],
)
def test_a_refusal_is_one_line_and_comes_before_any_row(price, flags, files, message):
    status, out, err = price(flags, **files)
    assert (status, out, err.count("\n")) == (1, "", 1) and message in err


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_what_the_prices_hide_is_on_standard_error(price, form):
    loads = "hour,2\na,50\nb,900\nc,400\nd,-7\n"
    err = price(f"--format {form} --secure --balance-penalty 99", loads=loads)[2]
    assert "load is shed in 2 of 4 rows, at most 600 MW in row b" in err
    assert "surplus power is spilt in 1 of 4 rows, at most 7 MW in row d" in err
    assert "split the network are skipped: branch 1" in err


@pytest.mark.slow
def test_csv_is_utf_8_and_runs_no_formula(tmp_path):
    labels = ["=1+1", "@x", "-1", "été", "夜", "a,b"]
    (file := tmp_path / "h.csv").write_text(
        "=h,2\n" + "".join(f'"{x}",9\n' for x in labels), "utf-8"
    )
    command = [sys.executable, "-m", "lmplib", "price", "pjm5", "--loads", file, "--format", "csv"]
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    out = subprocess.run(command, capture_output=True, env=windows, check=True).stdout
    table = pd.read_csv(io.BytesIO(out), encoding="utf-8")
    assert table["'=h"].tolist() == ["'=1+1", "'@x", "-1", "été", "夜", "a,b"]


@pytest.mark.slow
def test_memory_does_not_grow_with_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(hours, "_MOST_ROWS_LOSSLESS", 20)

    def peak(rows):
        loads = pd.DataFrame(30.0, pd.RangeIndex(rows, name="hour"), range(1, 119))
        loads.to_csv(tmp_path / "h.csv")
        with (tmp_path / "out.csv").open("w") as out, redirect_stdout(out):
            tracemalloc.start()
            assert main(["price", "ieee118", "--loads", str(tmp_path / "h.csv")]) == 0
            _, most = tracemalloc.get_traced_memory()
            tracemalloc.stop()
        return most

    peak(1)  # imports
    # Held whole, 500 more rows of text would take 3 MB.
    assert peak(600) < peak(100) + 1_500_000


def test_running_out_of_memory_gets_one_line(monkeypatch, capsys):
    monkeypatch.setattr(price_command, "read_case", lambda _: np.zeros(2**59))
    assert main(["price", "pjm5"]) == 1
    assert re.fullmatch("lmplib: error: out of memory; .*\n", capsys.readouterr().err)


def test_progress_is_shown_only_while_the_command_runs(monkeypatch, capsys):
    def reporting(name):
        logging.getLogger("lmplib.progress").info("round 2")
        return lmplib.read_case(name)

    monkeypatch.setattr(price_command, "read_case", reporting)
    main(["price", "pjm5"])
    reporting("pjm5")
    assert capsys.readouterr().err == "lmplib: round 2\n"

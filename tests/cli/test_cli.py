import io
import json
import subprocess
import sys

import pandas as pd
import pytest
from markets import two_buses

import lmplib
from lmplib.cli import main


@pytest.fixture
def run(capsys):
    return lambda *arguments: (main([str(a) for a in arguments]), *capsys.readouterr())


def test_json_has_the_prices_the_dispatch_and_the_settlement(run):
    status, out, err = run("price", "pjm5", "--format", "json")
    result = json.loads(out)
    assert (status, err) == (0, "")
    assert list(result) == ["objective", "buses", "generators", "branches", "settlement"]
    assert [round(bus["lmp"], 2) for bus in result["buses"]] == [16.98, 26.38, 30, 39.94, 10]
    assert {"bus", "energy", "congestion", "loss"} < result["buses"][0].keys()
    assert [unit["bus"] for unit in result["generators"]] == [1, 1, 3, 4, 5]
    line = result["branches"][5]
    assert (line["from_bus"], line["to_bus"], type(line["to_bus"])) == (4, 5, int)
    rent = result["settlement"]["merchandising_surplus"]
    assert rent == pytest.approx(-line["flow_mw"] * line["shadow_price"])


@pytest.mark.parametrize(
    ("flags", "solve"),
    [
        ("--model ac --reference 2", lambda case: lmplib.ac_opf(case, reference=2)),
        (
            "--losses concentrated --reference 2",
            lambda c: lmplib.dc_opf(c, "concentrated", reference=2),
        ),
        (
            "--losses distributed --convention pglib",
            lambda c: lmplib.dc_opf(c, "distributed", convention="pglib"),
        ),
    ],
)
def test_options_reach_the_solver(run, flags, solve):
    out = run("price", "ieee14", "--format", "csv", *flags.split())[1]
    expected = solve(lmplib.read_case("ieee14")).buses
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out), index_col="bus"), expected)


def test_the_table_shows_prices_and_binding_limits(run):
    out = run("price", "pjm5")[1]
    assert "39.943" in out and "62.322" in out and "14957.29" in out
    assert "welfare" not in out  # no load states a benefit


def test_a_bus_without_a_price_is_null_and_a_warning_is_one_line(run, tmp_path, recwarn):
    buses = {"bus": [1, 2, 7], "kind": "reference", "load_mw": [0, 150, 0]}
    lmplib.write_case(two_buses().replace(buses=buses), tmp_path)
    status, out, err = run("price", tmp_path, "--format", "json")
    assert status == 0 and json.loads(out)["buses"][2]["lmp"] is None
    assert err.startswith("lmplib: warning: buses [1, 2]") and err.count("\n") == 1


@pytest.mark.slow
@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_a_plot_is_written(run, tmp_path, name, start):
    assert run("price", "ieee118", "--plot", tmp_path / name)[0] == 0
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("price nowhere.m", "nowhere.m"),
        ("price pjm5 --reference 9", "unknown bus 9"),
        ("price pjm5 --model ac --losses distributed", "belong to the DC model"),
        ("price pjm5 --plot prices.txt", "must end in"),
        ("price pjm5 --plot no/such/prices.png", "no folder"),
        ("replicate nonsense", "not one of ga-dcopf"),
    ],
)
def test_a_refusal_is_one_line(run, arguments, cause):
    status, out, err = run(*arguments.split())
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert cause in err


@pytest.mark.slow
def test_a_small_dc_case_loads_no_heavy_package():
    heavy = "{'casadi', 'matplotlib', 'sklearn', 'joblib', 'piqp', 'clarabel'}"
    code = (
        f"import sys, lmplib.cli as c; c.main(['price', 'pjm5']); print({heavy} & set(sys.modules))"
    )
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert out.endswith("set()\n")

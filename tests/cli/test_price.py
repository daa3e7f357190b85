"""The price command beyond one plain market."""

import io
import json
from functools import partial

import pandas as pd
import pytest
from markets import two_buses

import lmplib
from lmplib import methods
from lmplib.cli import main

pytestmark = pytest.mark.filterwarnings("default::lmplib.CaseWarning")


@pytest.fixture
def price(capsys, tmp_path):
    def run(case, flags=""):
        if isinstance(case, lmplib.Case):
            lmplib.write_case(case, tmp_path / "case")
            case = tmp_path / "case"
        return main(["price", str(case), *flags.split()]), *capsys.readouterr()

    return run


def test_a_price_that_is_not_unique_is_marked_in_every_format(price):
    pocket = two_buses().edit("generators", 2, p_max_mw=50)
    _, out, err = price(pocket)
    assert "2 30.000 *" in out and "30.000    inf" in out and "not unique at 1 of 2" in err
    table = pd.read_csv(io.StringIO(price(pocket, "--format csv")[1]))
    assert table.upper.tolist() == [10, float("inf")]
    buses = json.loads(price(pocket, "--format json")[1])["buses"]
    assert [(bus["unique"], bus["upper"]) for bus in buses] == [(True, 10), (False, None)]


def test_outages_and_penalties_reach_the_solver_and_the_output(price):
    flags = "--outages 2,3 --limit-penalty 15 --balance-penalty 900"
    found = json.loads(price("pjm5", flags + " --format json")[1])
    options = {"secure": [2, 3], "limit_penalty": 15, "balance_penalty": 900}
    expected = lmplib.dc_opf(lmplib.read_case("pjm5"), **options)
    assert found["objective"] == expected.objective
    assert found["contingencies"] == expected.contingencies.to_dict("records") != []
    assert "after an outage" in price("pjm5", flags)[1]
    assert "split the network: 1" in price(two_buses(), "--secure")[1]


def test_an_explanation_in_every_format(price):
    assert "In all 26.384" in price("pjm5", "--explain 2")[1]
    why = json.loads(price("pjm5", "--explain 2 --format json")[1])["explanation"]
    assert [move["id"] for move in why["moves"]] == [3, 5] and why["limits"][0]["outage"] is None
    table = pd.read_csv(io.StringIO(price("pjm5", "--explain 2 --format csv")[1]))
    assert table.kind.tolist() == ["generator", "generator", "limit"]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_shedding_and_skipped_outages_are_on_standard_error(price, form):
    short = two_buses().edit("buses", 2, load_mw=350)
    err = price(short, f"--secure --balance-penalty 99 --format {form}")[2]
    assert "load is shed: 50 MW, at bus 2" in err and "skipped: branch 1" in err
    assert price("pjm5", f"--model ac --balance-penalty 999 --format {form}")[2] == ""


def test_one_column_of_one_market(price):
    out = price(two_buses(), "--output generators.p_mw --format csv")[1]
    assert out == "generator,p_mw\n1,100.0\n2,50.0\n"
    found = json.loads(price(two_buses(), "--output buses.congestion --format json")[1])
    assert found["buses.congestion"][1] == {"bus": 2, "congestion": 20}


@pytest.mark.slow
def test_the_opportunity_rate_reaches_ga_fuzzy(price, monkeypatch):
    monkeypatch.setattr(methods, "ga_fuzzy", search := partial(methods.ga_fuzzy, generations=3))
    out = price("ieee14", "--method ga-fuzzy --opportunity-rate 0.1 --format json")[1]
    costs = [search(lmplib.read_case("ieee14"), opportunity_rate=k).objective for k in (0.1, 0)]
    assert json.loads(out)["objective"] == costs[0] != costs[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "name"), [("ga", "ga_dcopf"), ("bat", "bat_welfare"), ("ga-fuzzy", "ga_fuzzy")]
)
def test_a_search_adds_its_distance_from_exact(price, monkeypatch, method, name):
    monkeypatch.setattr(methods, name, search := partial(getattr(methods, name), generations=5))
    found = json.loads(price("ieee14", f"--method {method} --seed 4 --format json")[1])
    assert list(found) == ["objective", "buses", "generators", "branches", "settlement", "distance"]
    options = {} if method == "ga-fuzzy" else {"losses": "none"}
    assert (
        found["distance"]
        == search(lmplib.read_case("ieee14"), seed=4, **options).distance.to_dict()
    )
    assert "From the exact solution" in price("ieee14", f"--method {method}")[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method ga --model ac", "--model ac does not go with --method ga"),
        ("--method ga-fuzzy --losses distributed", "--losses does not go with"),
        ("--method bat --secure", "--secure does not go with"),
        ("--method ga --seed -1", "seed"),
        ("--seed 1", "--seed belongs to a search"),
        ("--explain 2 --model ac", "lossless DC model only"),
        ("--opportunity-rate 0.1", "belongs to --method ga-fuzzy"),
        ("--method ga-fuzzy --opportunity-rate 5", "opportunity_rate"),
        ("--p-max wind.csv", "need --loads"),
        ("--output buses.lmp --explain 2", "--output does not go with --explain"),
        ("--output buses.lmp_q", "this result has no buses.lmp_q"),
        ("--explain 9", "unknown bus 9"),
        ("--limit-penalty 5 --model ac", "belong to the DC model"),
        ("--balance-penalty -5", "not a positive price"),
    ],
)
def test_options_that_do_not_fit_get_one_line(price, flags, message):
    status, out, err = price("pjm5", flags)
    assert (status, out, err.count("\n")) == (1, "", 1) and message in err

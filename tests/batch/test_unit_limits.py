"""Scenarios that give the units their own limits, against cases edited to have those limits."""

import numpy as np
import pandas as pd
import pytest
from markets import random_market, two_buses

import lmplib
from lmplib import InputError, price_scenarios
from lmplib.batch.pricing import Pricer

PJM5 = lmplib.read_case("pjm5").edit("generators", cost_0=[100, 200, 300, 400, 500])
HOURS = ["own", "calm", "must run", "off", "off again"]
LOADS = pd.DataFrame({4: [400, 380, 300, 200, 210]}, HOURS)
P_MIN = pd.DataFrame({4: [0, 0, 150, 0, 0]}, HOURS)
P_MAX = pd.DataFrame({"5": [600, 250, 600, 600, 600], 2: [170, 170, 170, 0, 0]}, HOURS)


def assert_each_equals_its_own_case(case, loads, p_min, p_max, **options):
    priced = price_scenarios(case, loads, p_min_mw=p_min, p_max_mw=p_max, progress=False, **options)
    solve = lmplib.ac_opf if options.pop("model", "dc") == "ac" else lmplib.dc_opf
    for hour in loads.index:
        limits = {"p_min_mw": p_min.loc[hour], "p_max_mw": p_max.loc[hour].rename(int)}
        edited = case.edit("buses", load_mw=loads.loc[hour]).edit("generators", **limits)
        running = (edited.generators.p_min_mw != 0) | (edited.generators.p_max_mw != 0)
        alone = solve(edited.edit("generators", in_service=running), **options)
        assert priced.objective[hour] == pytest.approx(alone.objective)
        for table in ("buses", "generators", "branches"):
            for column, values in getattr(priced, table).loc[hour].unstack(0).items():
                expected = getattr(alone, table)[column][values.index].tolist()
                assert values.tolist() == pytest.approx(expected, abs=1e-3), (hour, column)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"losses": "distributed"},
        {"losses": "concentrated", "balance_penalty": 500},
        {"secure": True, "limit_penalty": 70},
        {"model": "ac"},
    ],
)
def test_every_model_takes_the_limits(options):
    assert_each_equals_its_own_case(PJM5, LOADS, P_MIN, P_MAX, **options)


def test_a_unit_that_is_off_pays_nothing_of_a_piecewise_cost():
    case = random_market(3, "piecewise")
    case = case.replace(cost_points=case.cost_points.eval("cost = cost + 77"))
    p_max = pd.DataFrame({1: [0, 30, 0]})
    options = {"balance_penalty": 900, "reference": case.buses.index[0]}
    assert_each_equals_its_own_case(case, p_max[[]], 0 * p_max, p_max, **options)


def test_a_condenser_stays_on_unless_a_table_names_it():
    case, one_hour = PJM5.edit("generators", 4, p_max_mw=0), {4: [300]}
    options = {"model": "ac", "progress": False}
    on = price_scenarios(case, one_hour, p_max_mw={5: [500]}, **options).generators.q_mvar
    off = price_scenarios(case, one_hour, p_max_mw={4: [0]}, **options).generators.q_mvar
    assert abs(on.loc[0, 4]) > 1 and off.loc[0, 4] == 0


def test_output_that_must_run_is_spilt_and_a_shortfall_is_explained():
    loads, wind = {2: [50, 150]}, {1: [80, 0]}
    limits = {"p_min_mw": wind, "p_max_mw": wind | {2: [200, 120]}, "progress": False}
    soft = price_scenarios(two_buses(), loads, balance_penalty=500, **limits).buses
    assert soft.spilt_mw[1].tolist() == pytest.approx([30, 0])
    assert soft.shed_mw[2].tolist() == pytest.approx([0, 30])
    firm = price_scenarios(two_buses(), {2: [150, 150]}, p_max_mw={2: [200, 20]}, progress=False)
    assert "bus 2 is 30 MW short" in firm.failures[1]


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"p_max_mw": {9: [1]}}, "p_max_mw: unknown generator 9"),
        ({"p_max_mw": {"wind": [1]}}, "unknown generator wind"),
        ({"p_max_mw": {1: [1, 2]}}, "same rows"),
        ({"p_max_mw": 5}, "must be a table"),
        ({"p_max_mw": {1: [1], "1.0": [2]}}, "two columns for generator 1"),
        ({"p_min_mw": {1: ["much"]}}, "scenario 0, generator 1 is not a number"),
        (
            {"p_min_mw": {1: [50]}},
            "generator 1: no output lies between p_min_mw 50 and p_max_mw 40",
        ),
        ({"p_max_mw": {2: [0]}}, "to switch a unit off, set both to 0"),
        ({"p_max_mw": {3: [10]}}, "generator 3 is out of service"),
        ({"p_max_mw": {4: [60]}}, "generator 4: its cost is not convex"),
    ],
)
def test_bad_limits_get_one_line(limits, message):
    case = PJM5.edit("generators", 2, p_min_mw=10).edit("generators", 3, in_service=False)
    case = case.edit("generators", 4, p_min_mw=50, p_max_mw=50, cost_2=-0.01)
    with pytest.raises(InputError, match=message):
        price_scenarios(case, {4: [100]}, progress=False, **limits)


def test_blocks_hold_only_what_is_asked_for():
    pricer = Pricer(PJM5, ["generators.p_mw"], balance_penalty=900)
    first, second = pricer.price(LOADS, p_max_mw=P_MAX), pricer.price(LOADS)
    for block, p_max in [(first, P_MAX), (second, None)]:
        whole = price_scenarios(PJM5, LOADS, p_max_mw=p_max, balance_penalty=900, progress=False)
        assert np.allclose(block.generators, whole.generators[["p_mw"]])
    assert set(first.buses.columns.get_level_values(0)) == {"shed_mw", "spilt_mw"}
    assert first.branches.empty
    assert Pricer(PJM5, ["buses.lmp"]).price({4: [9000]}).buses.lmp.isna().all(axis=None)
    with pytest.raises(InputError, match=r"no buses\.colour; it has buses\.lmp"):
        Pricer(PJM5, ["buses.colour"]).price(LOADS)

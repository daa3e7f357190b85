"""A market's prices depend on neither its currency nor its size, in any model."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from markets import random_market, rescaled, round_market, two_buses

from lmplib import (
    Case,
    InfeasibleError,
    InputError,
    ac_opf,
    check_prices,
    dc_opf,
    price_ranges,
    price_scenarios,
    read_case,
)
from lmplib.case.scale import UNSCALED, Scale
from lmplib.dc import DcMarket
from lmplib.methods import ga_dcopf

pytestmark = pytest.mark.filterwarnings("ignore:.*not convex")

MODELS = {
    "lossless": dc_opf,
    "secure": partial(dc_opf, secure=True),
    "concentrated": partial(dc_opf, losses="concentrated"),
    "distributed": partial(dc_opf, losses="distributed"),
    "ac": ac_opf,
}
EXTREMES = [(1e-3, 1e-3), (1e5, 1e-3), (1e-3, 100), (1e5, 100)]


def close(found, expected, within=2e-3):
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=within)


def market_for(model, seed):
    """Corners are common in three of four. A resistance would round them off in the others."""
    if seed % 4 == 0:
        return random_market(seed, ["linear", "fixed", "piecewise"][seed % 3])
    return round_market(seed).edit("branches", r_pu=0.01 * (model != "ac" or seed % 2))


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(8))
def test_prices_and_ranges_scale_with_money_and_not_with_power(seed, model):
    rng = np.random.default_rng([seed, len(model)])
    money, power = EXTREMES[seed] if seed < 4 else 10 ** rng.uniform([-3, -3], [5, 2])
    case, solve = market_for(model, seed), MODELS[model]
    usual = solve(case, balance_penalty=1000)
    scaled = solve(rescaled(case, money, power, rebase=seed % 2), balance_penalty=1000 * money)
    close(scaled.objective / (money * power), usual.objective)
    close(scaled.buses.lmp / money, usual.buses.lmp)
    close(price_ranges(scaled) / money, price_ranges(usual))


@pytest.mark.parametrize("model", MODELS)
def test_every_column_is_in_the_units_of_the_case(model):
    line = {"from_bus": [1], "to_bus": [3], "p_max_mw": 20, "loss_mw": 1, "cost_1": 1, "cost_0": 5}
    case = read_case("pjm5").edit("generators", cost_2=0.01, cost_0=7, cost_q_2=0.01)
    case = case.replace(dc_lines=line).edit("branches", 1, angle_max_deg=3)
    penalties = {"balance_penalty": 900} | ({} if model == "ac" else {"limit_penalty": 400})
    money, power = 3e3, 7e-3
    usual = MODELS[model](case, **penalties)
    scaled = MODELS[model](
        rescaled(case, money, power), **{name: money * price for name, price in penalties.items()}
    )
    plain = [
        "bus",
        "from_bus",
        "to_bus",
        "branch",
        "outage",
        "marginal",
        "tap",
        "v_pu",
        "angle_deg",
    ]
    units = dict.fromkeys(plain, 1) | dict.fromkeys(["cost", "shadow_price_angle"], money * power)
    for table in ("buses", "generators", "branches", "dc_lines", "contingencies"):
        for column, values in getattr(usual, table).items():
            unit = units.get(column, power if column.endswith(("_mw", "_mvar")) else money)
            close(getattr(scaled, table)[column] / unit, values)


def test_a_currency_of_small_units():
    case = Case(
        {"load_mw": [30, 10, -10, 20, -20, 20]},
        {"bus": [3, 1], "p_max_mw": [10, 50], "cost_1": 30e4, "cost_2": [0.5e4, 0]},
        {"from_bus": [2], "to_bus": [1], "x_pu": [0.2]},
        cost_points={"generator": 2, "amount": [0, 10, 30, 70], "cost": [0, 0, 200e4, 1000e4]},
    )
    assert dc_opf(case, balance_penalty=1e7).buses.lmp[1] == pytest.approx(50e4)


@pytest.mark.parametrize("model", ["concentrated", "distributed", "ac"])
@pytest.mark.parametrize("capacity", [0.1, 9999, 1e9, np.inf])
def test_the_loss_of_a_50_kw_feeder_calls_on_the_second_unit(capacity, model):
    units = {"bus": [1, 1], "p_max_mw": [0.05, capacity], "cost_1": [10, 40]}
    line = {"from_bus": [1], "to_bus": [2], "x_pu": [100], "r_pu": [8]}
    close(MODELS[model](Case({"load_mw": [0, 0.05]}, units, line)).buses.lmp[1], 40)


@pytest.mark.slow
@pytest.mark.parametrize(("money", "power"), EXTREMES)
@pytest.mark.parametrize("model", ["dc", "ac"])
def test_the_check_tells_right_from_wrong_at_any_scale(model, money, power):
    case = rescaled(two_buses(r_pu=[0.01]), money, power)
    result = (ac_opf if model == "ac" else dc_opf)(case)
    output, lmp = result.generators.p_mw, result.buses.lmp
    check = partial(check_prices, case, model=model, tolerance_mw=0, tolerance_price=0)
    assert check(output, lmp).passed
    assert not check(output, lmp * [1, 1.01]).checks.passed["prices"]
    assert not check(output + np.array([0.1, -0.1]) * power, lmp).checks.passed["feasible"]


@pytest.mark.parametrize(("money", "power"), EXTREMES)
def test_what_is_built_on_a_market_scales_too(money, power):
    case = rescaled(two_buses(), money, power)
    why = DcMarket(case).explain(2)
    close([why.moves.cost.sum() / money, why.limits.part.sum() / money], [30, 20])
    loads, caps = pd.DataFrame({2: [50, 150, 60]}), pd.DataFrame({1: [200, 200, 59.9]})
    hours = price_scenarios(case, loads * power, p_max_mw=caps * power, progress=False)
    close(hours.buses.lmp / money, [[10, 10], [10, 30], [30, 30]])
    close(hours.generators.p_mw / power, [[50, 0], [100, 50], [59.9, 0.1]])
    close(hours.objective / (money * power), [500, 2500, 602])
    found = ga_dcopf(case, "none", generations=60, runs=1, progress=False)
    close(found.buses.lmp / money, [10, 30])
    close(found.generators.p_mw / power, [100, 50], 0.1)


@pytest.mark.parametrize("solve", [dc_opf, ac_opf])
def test_a_shortage_is_told_in_the_units_of_the_case(solve):
    case = rescaled(two_buses(x_pu=[1e-3]).edit("generators", 2, p_max_mw=30), 1e4, 1e-3)
    with pytest.raises(InfeasibleError, match=r"bus 2 is 0\.02 MW short"):
        solve(case)


def test_a_falling_bid_is_refused_in_a_currency_of_large_units():
    corners = {"generator": 1, "amount": [0, 100, 200], "cost": [0, 1005.7, 2003.1]}
    case = two_buses().edit("generators", 1, cost_1=0).replace(cost_points=corners)
    with pytest.raises(InputError, match="not convex"):
        dc_opf(rescaled(case, 1e-3))


@pytest.mark.parametrize("name", ["pjm5", "ieee14"])
def test_an_ordinary_case_is_solved_as_it_is(name):
    case = read_case(name)
    assert Scale.of(case) == UNSCALED and UNSCALED.case(case) is case


@pytest.mark.parametrize("model", MODELS)
def test_a_market_built_with_almost_no_load_keeps_its_prices(model):
    case = two_buses(r_pu=[0.01], x_pu=[0.1]).edit("buses", 2, load_mw=1e-4)
    close(MODELS[model](case).buses.lmp, [10, 10])
    close(DcMarket(case).solve([0, 150]).buses["lmp"], [10, 30])


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(4))
def test_many_hours_scale_as_one_does(seed, model):
    """Most lossless hours reuse an earlier hour's active set, and some are at a corner."""
    money, power = EXTREMES[seed]
    case, options = market_for(model, seed), MODELS[model]
    options = {"model": "ac"} if model == "ac" else getattr(options, "keywords", {})
    levels = np.linspace(0.5, 1.5, 21 if model in ("lossless", "secure") else 3)
    loads = pd.DataFrame(np.outer(levels, case.buses.load_mw), columns=case.buses.index)
    hours = partial(price_scenarios, progress=False, **options)
    usual = hours(case, loads, balance_penalty=1000)
    scaled = hours(rescaled(case, money, power), loads * power, balance_penalty=1000 * money)
    assert usual.objective.notna().all()
    close(scaled.objective / (money * power), usual.objective)
    close(scaled.buses.lmp / money, usual.buses.lmp)

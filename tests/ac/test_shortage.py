from functools import partial

import numpy as np
import pandas as pd
import pytest
from ac_cases import close, four_bus, with_islands
from markets import firm_slopes

from lmplib import (
    Case,
    InfeasibleError,
    InputError,
    check_prices,
    price_ranges,
    price_scenarios,
    settle,
)
from lmplib.ac import ac_opf

BASE = four_bus()


def pocket(**branch):
    return Case(
        {"bus": [1, 2], "load_mw": [0, 100]},
        {"bus": [1, 2], "p_max_mw": [500, 30], "cost_1": [10, 40]},
        {"from_bus": [1], "to_bus": 2, "x_pu": 1e-3, "limit_mva": 50} | branch,
    )


def test_an_infeasible_market_names_the_bus_the_amount_and_the_limits():
    words = r"bus 2 is 20 MW short.*rating of branch 1 \(1-2\).*generator 2.*balance.penalty"
    with pytest.raises(InfeasibleError, match=words):
        ac_opf(pocket())
    with pytest.raises(InfeasibleError, match="bus 1 is 30 MW over"):
        ac_opf(pocket().edit("generators", 1, p_min_mw=80).edit("generators", 2, p_max_mw=99))


def test_a_lack_of_reactive_power_is_named_and_priced():
    case = pocket(limit_mva=np.inf, x_pu=0.3).edit("buses", 2, load_mw=0, load_mvar=150)
    case = case.edit("generators", 2, q_min_mvar=0, q_max_mvar=0)
    # With no real flow, Q = V2 (V1 - V2) / x at the voltage limits.
    most = 100 * case.buses.v_min_pu[2] * (case.buses.v_max_pu[1] - case.buses.v_min_pu[2]) / 0.3
    with pytest.raises(InfeasibleError, match=f"bus 2 is {150 - most:.5g} MVAr short.*voltage"):
        ac_opf(case)
    result = ac_opf(case, balance_penalty=500)
    close(result.buses.loc[2, ["shed_mvar", "lmp_q"]], [150 - most, 500], 1e-3)
    close(result.objective, 500 * (150 - most), 0.1)


def test_load_is_shed_at_the_penalty_and_surplus_spilt_at_its_negative():
    short = ac_opf(pocket(), balance_penalty=900)
    close(short.buses[["lmp", "shed_mw", "spilt_mw"]], [[10, 0, 0], [900, 20, 0]], 1e-3)
    close(short.objective, 10 * 50 + 40 * 30 + 900 * 20, 0.05)
    over = ac_opf(pocket().edit("generators", 1, p_min_mw=80), balance_penalty=900)
    close(over.buses.loc[1, ["lmp", "spilt_mw"]], [-900, 30], 1e-3)


def test_a_penalty_that_is_not_paid_changes_nothing():
    plain, soft = ac_opf(BASE), ac_opf(BASE, balance_penalty=1e4)
    close(soft.objective, plain.objective, 1e-3)
    close(soft.buses[plain.buses.columns], plain.buses, 1e-4)
    assert not soft.buses[["shed_mw", "spilt_mw", "shed_mvar", "spilt_mvar"]].any(axis=None)
    with pytest.raises(InputError, match="balance_penalty"):
        ac_opf(BASE, balance_penalty=-1)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [20, 45])
def test_prices_in_a_shortage_are_slopes_of_the_cost(limit):
    case, solve = BASE.edit("branches", limit_mva=limit), partial(ac_opf, balance_penalty=300)
    result = solve(case)
    assert result.buses.shed_mw.sum() > 1
    for bus, price in result.buses.lmp.items():
        close(price, np.mean(firm_slopes(solve, case, bus, bid=1e3)), 0.05)
    given = result.generators.p_mw, result.buses.lmp
    assert check_prices(case, *given, model="ac", balance_penalty=300).passed


def feeder(**branch):
    return Case(
        {"load_mw": [0, 150], "load_mvar": [0, 75]},
        {"bus": [1], "p_max_mw": [500], "cost_1": [10]},
        {"from_bus": [1], "to_bus": 2, "r_pu": 0.01, "x_pu": 0.1} | branch,
    )


def test_load_is_shed_at_its_own_power_factor():
    """The numbers are MATPOWER 8.1's, with the load made dispatchable at 1,000 $/MWh."""
    result = ac_opf(feeder(limit_mva=100), balance_penalty=1000)
    close(result.buses.loc[2, ["shed_mw", "shed_mvar", "lmp"]], [64.75, 64.75 / 2, 774.12], 0.01)
    close(result.objective, 65605.85, 0.01)
    close(settle(result).load_payment, 1000 * (150 - 64.75), 10)


@pytest.mark.parametrize("branch", [{"limit_mva": 100}, {"x_pu": 0.4}], ids=["rating", "voltage"])
def test_shedding_is_a_demand_bid_at_the_penalty(branch):
    case = feeder(**branch)
    bidding = case.edit("buses", load_mw=0, load_mvar=0)
    bidding = ac_opf(bidding.with_demand_bid(2, price=1000, max_mw=150, q_per_p=0.5))
    result = ac_opf(case, balance_penalty=1000)
    close(result.buses[["lmp", "lmp_q"]], bidding.buses[["lmp", "lmp_q"]], 1e-2)
    close(150 - result.buses.shed_mw[2], -bidding.generators.p_mw[2], 1e-3)


def test_each_scenario_sheds_at_its_own_power_factor():
    mw, mvar = pd.DataFrame({2: [150, 150]}), pd.DataFrame({2: [75, 15]})
    options = {"model": "ac", "balance_penalty": 1000, "progress": False}
    buses = price_scenarios(feeder(limit_mva=100), mw, mvar, **options).buses
    close(buses.shed_mvar[2] / buses.shed_mw[2], [0.5, 0.1])


def test_a_surplus_of_mvar_that_no_shedding_can_mend_is_priced():
    case = feeder(b_pu=1.0).edit("buses", load_mw=[0, 10], load_mvar=0)
    result = ac_opf(case.edit("generators", q_min_mvar=0, q_max_mvar=0), balance_penalty=1000)
    assert result.buses.spilt_mvar.sum() > 50
    close(result.buses.lmp_q.min(), -1000, 1e-3)


def test_a_unit_that_bids_above_the_penalty_is_paid_its_bid():
    lines = {"from_bus": [1, 2, 1], "to_bus": [2, 3, 3], "limit_mva": [np.inf, np.inf, 20]}
    units = {"bus": [1, 3], "p_max_mw": [200, 50], "cost_1": [10, 1500]}
    case = Case({"load_mw": [0, 100, 0]}, units, lines | {"x_pu": 0.1})
    result = ac_opf(case, balance_penalty=1000)
    close([result.buses.lmp[3], *price_ranges(result).loc[3]], 1500, 1e-3)


def test_an_island_with_no_generator_sheds_all_its_load():
    case = with_islands(BASE)
    result = ac_opf(case.edit("buses", 104, load_mw=7, load_mvar=2), balance_penalty=800)
    close(result.objective - ac_opf(case).objective, 7 * 800, 1e-2)
    close(result.buses.loc[104, ["lmp", "shed_mw"]], [800, 7])
    close(price_ranges(result).loc[104], [800, np.inf])


def test_every_scenario_gets_a_price():
    loads = pd.DataFrame({2: [40, 70, 100]})
    priced = price_scenarios(pocket(), loads, model="ac", balance_penalty=900, progress=False)
    close(priced.buses.lmp[2], [10, 40, 900], 1e-3)

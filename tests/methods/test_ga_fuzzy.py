import warnings

import numpy as np
import pytest
from ac_cases import close, four_bus, pglib, pypower_case, with_islands

from lmplib import CaseWarning, InputError, read_case, settle
from lmplib.methods import ga_fuzzy

FIVE = read_case("ga-fuzzy-5")
TRADE = {"trade": ["T", "T"], "bus": [1, 5], "p_mw": [30, -30], "q_mvar": [8, -8]}


@pytest.fixture(scope="module")
def found():
    return ga_fuzzy(FIVE.replace(trades=TRADE), generations=150)


def test_without_a_binding_limit_it_is_near_the_optimum_in_the_same_tables(found):
    assert 0 <= found.distance.cost_gap < 1e-3 and found.distance.violation == 0
    for table in ("buses", "generators", "branches"):
        ours, exact = getattr(found, table), getattr(found.exact, table)
        assert ours.dtypes.to_dict() == exact.dtypes.to_dict()
        assert ours.index.equals(exact.index)
    columns = ["lmp", "energy", "congestion", "loss", "lmp_q"]
    close(found.buses[columns], found.exact.buses[columns], 0.2)
    assert found.history.best.iloc[-1] == pytest.approx(found.objective)
    assert found.generators.marginal.tolist() == [1, 0, 0]
    assert found.history.mutation.nunique() > 10


def test_a_trade_pays_for_real_and_for_reactive_power(found):
    rise = found.buses.loc[5] - found.buses.loc[1]
    charge = settle(found).trades.loc["T"]
    close(charge[["real", "reactive"]], [30 * rise.lmp, 8 * rise.lmp_q])
    assert charge.reactive > 1


@pytest.mark.slow
def test_a_seed_fixes_the_run():
    first, again, other = (ga_fuzzy(FIVE, seed=s, generations=20).objective for s in (1, 1, 2))
    assert first == again != other


def test_the_rates_can_be_fixed():
    fixed = ga_fuzzy(FIVE, generations=20, control=None, mutation=0.02)
    assert set(fixed.history.mutation) == {0.02}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* binds:lmplib.CaseWarning")
@pytest.mark.parametrize(
    "case",
    [read_case(pypower_case("case9")), pglib("24_ieee_rts"), pglib("39_epri")],
    ids=["9", "24", "39"],
)
def test_the_defaults_end_feasible_and_near_the_optimum_on_other_networks(case):
    distance = ga_fuzzy(case, opportunity_rate=0).distance
    assert -1e-4 < distance.cost_gap < 0.03 and distance.violation <= 0.01


@pytest.mark.slow
def test_congestion_on_case30_is_warned_of():
    with pytest.warns(CaseWarning, match=r"the limit of branch \d+ binds.* prices wrong"):
        found = ga_fuzzy(read_case(pypower_case("case30")), opportunity_rate=0)
    assert found.distance.price_error > 1 and found.distance.cost_gap < 0.03


def test_a_slack_at_its_limit_is_warned_of():
    with pytest.warns(CaseWarning, match="the output limit of the slack, generator 1, binds"):
        ga_fuzzy(FIVE.edit("generators", 1, p_max_mw=70), generations=60)


@pytest.mark.filterwarnings("ignore:.* binds:lmplib.CaseWarning")
def test_a_runner_up_within_the_limits_is_preferred():
    found = ga_fuzzy(FIVE.edit("generators", 1, p_max_mw=78), generations=30, penalty=0)
    assert found.distance.violation == 0 and found.objective > found.history.best.iloc[-1]


def test_a_broken_limit_is_warned_of_and_measured():
    with pytest.warns(CaseWarning) as caught:
        found = ga_fuzzy(FIVE.edit("generators", 1, p_max_mw=55), generations=60, penalty=0)
    assert "breaks the output limit of the slack" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert found.distance.violation == pytest.approx(found.generators.p_mw[1] - 55)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* (binds|is free):lmplib.CaseWarning")
@pytest.mark.parametrize(
    "case",
    [
        with_islands(four_bus()),
        four_bus().with_demand_bid(23, price=300, max_mw=40, q_per_p=0.4),
        four_bus().edit("buses", 7, kind="pq"),
        four_bus().edit("generators", 2, q_min_mvar=10, q_max_mvar=10),
        four_bus().edit("branches", 4, tap_min=0.9, tap_max=1.1),
    ],
    ids=["islands", "welfare", "unlimited at a pq bus", "fixed at a pv bus", "tap"],
)
def test_other_kinds_of_market(case):
    found = ga_fuzzy(case, generations=80)
    assert found.case is case and abs(found.distance.cost_gap) < 0.01
    assert found.buses.lmp.isna().equals(found.exact.buses.lmp.isna())
    close(settle(found).welfare, -found.objective)


def test_the_chosen_tap_is_reported():
    case = four_bus().edit("branches", 4, tap_min=1.01, tap_max=1.02).edit("buses", v_max_pu=1.2)
    with warnings.catch_warnings(action="ignore"):
        assert 1.01 <= ga_fuzzy(case, generations=5).branches.tap[4] <= 1.02


def test_another_slack_sets_the_energy_price():
    buses = ga_fuzzy(FIVE, reference=2, generations=40).buses
    close(buses.energy, buses.lmp[2])


def test_a_feeder_with_nothing_to_choose_is_priced_exactly():
    feeder = four_bus().edit("generators", 2, in_service=False)
    found = ga_fuzzy(feeder.edit("buses", 40, v_min_pu=1.05, v_max_pu=1.05), opportunity_rate=0.05)
    assert found.history.empty
    close(found.distance, 0, 1e-5)


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("ieee14", {}, "Case"),
        (FIVE, {"penalty": -1}, "penalty is -1"),
        (FIVE, {"seed": -1}, "seed is -1"),
        (FIVE, {"mutation": 0.1}, "control=None"),
        (FIVE, {"reference": 3}, "bus 3 cannot be the slack"),
        (FIVE.edit("generators", 2, p_max_mw=np.inf), {}, "generator 2: .* finite limits"),
        (FIVE.replace(dc_lines={"from_bus": [1], "to_bus": [5], "p_max_mw": [9]}), {}, "DC line"),
    ],
)
def test_refusals(case, options, message):
    with pytest.raises(InputError, match=message):
        ga_fuzzy(case, **options)

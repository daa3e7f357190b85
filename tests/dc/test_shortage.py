"""Markets that cannot clear: the reasons given, and the prices under penalties."""

from functools import partial

import numpy as np
import pytest
from markets import firm_slopes, random_market, rescaled, round_market, two_buses
from reference_market import ReferenceMarket, hard_market

from lmplib import (
    Case,
    InfeasibleError,
    InputError,
    check_prices,
    dc_opf,
    deadweight_loss,
    price_ranges,
    settle,
)
from lmplib.dc import DcMarket

each_model = pytest.mark.parametrize("losses", ["none", "concentrated", "distributed"])
SHORT = two_buses(r_pu=[1e-4]).edit("generators", 2, p_max_mw=30)
OVER = two_buses(r_pu=[1e-4]).edit("generators", 1, p_min_mw=130)


@each_model
@pytest.mark.parametrize(
    ("case", "fault"), [(SHORT, "2 is 20.* short"), (OVER, "1 is (30|29.9).* over")]
)
def test_a_refusal_names_the_bus_the_amount_the_limit_and_the_remedy(losses, case, fault):
    message = rf"bus {fault}, held back by the 100 MW limit of branch 1 \(1-2\).*--balance-penalty"
    with pytest.raises(InfeasibleError, match=message):
        dc_opf(case, losses)


def test_a_loop_flow_that_no_shedding_can_stop_is_named():
    lines = {"from_bus": 1, "to_bus": 2, "x_pu": 0.1, "limit_mva": 100, "shift_deg": [0, 20]}
    with pytest.raises(InfeasibleError, match=r"limit of branch . \(1-2\) is exceeded by"):
        dc_opf(two_buses().replace(branches=lines), balance_penalty=100)


@pytest.mark.filterwarnings("ignore:.*negative price on its loss")
@each_model
def test_load_is_shed_and_surplus_is_spilt_at_the_penalty(losses):
    short, over = (dc_opf(case, losses, balance_penalty=1000) for case in (SHORT, OVER))
    assert short.buses.lmp.tolist() == pytest.approx([10, 1000])
    assert short.buses.shed_mw.tolist() == pytest.approx([0, 20], abs=0.02)
    assert short.objective == pytest.approx(1000 + 900 + 20_000, abs=10)
    assert settle(short).load_payment == pytest.approx(130_000, abs=10)
    assert deadweight_loss(short) == pytest.approx(30 * 20, abs=1)
    assert over.buses.lmp.tolist() == pytest.approx([-1000, 30])
    assert over.buses.spilt_mw.tolist() == pytest.approx([30, 0], abs=0.02)


@each_model
def test_a_flow_passes_its_limit_at_the_penalty(losses):
    result = dc_opf(SHORT, losses, limit_penalty=500)
    line = result.branches.loc[1, ["flow_mw", "excess_mw", "shadow_price"]]
    assert line.tolist() == pytest.approx([120, 20, 500], abs=0.02)
    assert result.buses.lmp.tolist() == pytest.approx([10, 510], abs=0.1)
    assert result.objective == pytest.approx(1200 + 900 + 10_000, abs=10)


@each_model
def test_a_penalty_that_is_not_paid_changes_nothing(losses):
    plain = dc_opf(random_market(1), losses)
    soft = dc_opf(random_market(1), losses, limit_penalty=1e4, balance_penalty=1e4)
    assert soft.buses.lmp.tolist() == pytest.approx(plain.buses.lmp.tolist(), abs=1e-5)
    assert soft.objective == pytest.approx(plain.objective)
    assert not soft.buses.shed_mw.any() and not soft.branches.excess_mw.any()


@each_model
def test_an_island_without_a_unit_sheds_its_load(losses):
    case = SHORT.replace(buses={"bus": [1, 2, 3, 4], "load_mw": [0, 50, 5, 0]})
    buses = dc_opf(case, losses, balance_penalty=300).buses
    assert buses.loc[3, ["lmp", "shed_mw"]].tolist() == pytest.approx([300, 5])
    assert np.isnan(buses.lmp[4])


def triangle(load_mw, **units):
    """Bus 1 can send only 60 MW to bus 2, unless bus 3 pushes back on the branch from 1 to 3."""
    lines = {"from_bus": [1, 2, 1], "to_bus": [2, 3, 3], "limit_mva": [np.inf, np.inf, 20]}
    return Case({"load_mw": load_mw}, units, lines | {"x_pu": 0.1, "r_pu": 1e-6})


@each_model
def test_a_unit_that_bids_above_the_penalty_is_paid_its_bid(losses):
    case = triangle([0, 100, 0], bus=[1, 3], p_max_mw=[200, 50], cost_1=[10, 1500])
    result = dc_opf(case, losses, balance_penalty=1000)
    assert result.buses.lmp.tolist() == pytest.approx([10, 755, 1500], abs=0.01)
    given = result.generators.p_mw, result.buses.lmp
    assert check_prices(case, *given, losses=losses, balance_penalty=1000).passed
    cut = result.buses.lmp.clip(upper=1000)
    assert not check_prices(case, given[0], cut, losses=losses, balance_penalty=1000).passed


@each_model
def test_a_price_passes_the_penalty_where_there_is_nothing_to_shed(losses):
    """One more MW at bus 3 means 2 MW shed at bus 2, and 1 MW less from the unit."""
    case = triangle([0, 100, -5], bus=[1], p_max_mw=[200], cost_1=[10])
    result = dc_opf(case, losses, balance_penalty=1000)
    assert result.buses.lmp[3] == pytest.approx(2 * 1000 - 10, abs=0.01)
    assert price_ranges(result).loc[3].tolist() == pytest.approx([1990, 1990], abs=0.01)


def test_a_price_passes_minus_the_penalty_where_there_is_nothing_to_spill():
    case = two_buses().edit("generators", 1, cost_1=-1500)
    result = dc_opf(case, balance_penalty=1000)
    assert price_ranges(result).loc[1].tolist() == pytest.approx([-1500, -1500])
    # The check holds the units at this dispatch, which must not let bus 1 spill their output.
    check = check_prices(case, {1: 100.0, 2: 50.0}, {1: -1500.0, 2: 31.0}, balance_penalty=1000)
    assert check.checks.passed.spread and not check.checks.passed.prices


def test_a_bus_with_no_load_has_nothing_to_spill():
    result = dc_opf(SHORT.edit("buses", load_mw=0), balance_penalty=500)
    assert price_ranges(result).loc[2].tolist() == pytest.approx([-np.inf, 10])


@pytest.mark.slow
def test_every_market_has_prices_that_are_the_slopes_of_its_cost_and_pass_the_check():
    paid = above = 0
    for seed in range(24):
        case, options = round_market(seed), {"secure": seed % 2 == 1, "balance_penalty": 35}
        result = dc_opf(case, **options)
        buses, ranges = result.buses, price_ranges(result)
        left_to_shed = case.buses.load_mw - buses.shed_mw
        assert (left_to_shed > -1e-6).all() and (buses.lmp[left_to_shed > 1e-6] < 35 + 1e-6).all()
        assert (buses.lmp - buses.energy - buses.congestion).abs().max() < 1e-6
        for bus in buses.lmp.nlargest(2).index:
            expected = firm_slopes(partial(dc_opf, **options), case, bus)
            assert ranges.loc[bus].tolist() == pytest.approx(expected, abs=0.03), seed
        assert check_prices(case, result.generators.p_mw, buses.lmp, **options).passed, seed
        paid += buses.shed_mw.any()
        above += (ranges.upper > 36).any()
    assert paid > 5 and above


@pytest.mark.parametrize("name", ["limit_penalty", "balance_penalty"])
@pytest.mark.parametrize("value", [0, -5, np.nan, np.inf, "high", True])
def test_a_penalty_is_a_positive_price(name, value):
    with pytest.raises(InputError, match=f"{name} is .* not a positive price"):
        dc_opf(SHORT, **{name: value})


def test_where_all_is_shed_the_range_runs_from_the_penalty_to_the_cheapest_bid():
    case = Case(
        {"bus": [1, 2, 3], "load_mw": [0, 20, 130]},
        {"bus": [1, 3], "p_max_mw": [300, 80], "cost_1": [10, 30]},
        {"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "x_pu": 0.1, "limit_mva": [200, 100, 200]},
    )
    ranges = price_ranges(dc_opf(case, secure=True, balance_penalty=5))
    assert ranges.loc[[2, 3]].to_numpy().ravel().tolist() == pytest.approx([5, 10, 5, 10])


@pytest.mark.parametrize(
    ("limit", "words"), [(50, "At best, bus 2 is 151 MW short"), (np.inf, "so it is 1 MW short")]
)
def test_a_lack_of_capacity_is_called_the_shortfall_only_where_it_is_all_of_it(limit, words):
    case = two_buses(limit_mva=[limit]).edit("buses", 2, load_mw=201)
    with pytest.raises(InfeasibleError, match=words):
        dc_opf(case.edit("generators", 2, in_service=False))


@each_model
def test_a_limit_that_may_be_passed_is_not_blamed_for_a_shortfall(losses):
    case = two_buses(r_pu=[1e-9]).edit("buses", 2, load_mw=401)
    with pytest.raises(InfeasibleError, match="so it is 1 MW short"):
        dc_opf(case, losses, limit_penalty=500)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_costs_ranges_and_explanations_match_a_model_written_out_in_full(seed):
    case = hard_market(seed)
    options = {
        "balance_penalty": [35, 100, 1000][seed % 3],
        "limit_penalty": 60 if seed % 4 == 0 else None,
        "secure": seed % 5 < 2,
    }
    market, reference = DcMarket(case, **options), ReferenceMarket(case, **options)
    result = market.solve().labelled(market.network)
    assert result.objective == pytest.approx(reference.cost(), abs=1e-4)
    for bus, (lower, upper) in price_ranges(result).dropna().iterrows():
        assert (lower, upper) == pytest.approx(reference.slopes(bus), abs=2e-3)
        why = market.explain(bus)
        slope = {1: upper, -1: -lower, 0: 0}[why.step_mw]
        assert why.moves.cost.sum() == pytest.approx(slope, abs=2e-3)


@pytest.mark.slow
@each_model
@pytest.mark.parametrize(("money", "power"), [(1, 1), (1, 20), (0.1, 3), (0.1, 20)])
def test_a_network_that_carries_nothing_does_not_hide_a_corner(money, power, losses):
    """All is shed. Nothing but its own loss keeps power from circling through the DC line."""
    case = hard_market(116).edit("buses", load_mw=[21, 0, 0]).edit("branches", r_pu=0.01)
    case = rescaled(case.edit("generators", p_min_mw=0, cost_1=150), money, power)
    assert len(case.dc_lines) == 1
    ranges = price_ranges(dc_opf(case, losses, balance_penalty=100 * money)) / money
    assert ranges.to_numpy() == pytest.approx(np.tile([100, 150], (3, 1)), abs=1e-3)

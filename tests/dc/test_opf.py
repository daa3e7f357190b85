"""The DC optimum: by hand, by finite differences and by its invariants."""

import numpy as np
import pytest
from markets import random_market, two_buses

from lmplib import Case, CaseWarning, InfeasibleError, InputError, dc_opf
from lmplib.dc import DcMarket

LOSSES = ["none", "concentrated", "distributed"]
each_model = pytest.mark.parametrize("losses", LOSSES)
each_bid = pytest.mark.parametrize("bids", ["fixed", "linear", "piecewise"])
each_seed = pytest.mark.parametrize("seed", range(6))


def test_a_congested_line_parts_two_prices():
    result = dc_opf(two_buses())
    assert result.objective == pytest.approx(2500)
    assert result.buses.lmp.tolist() == pytest.approx([10, 30])
    assert result.buses.congestion.tolist() == pytest.approx([0, 20])
    assert result.branches.loc[1, ["flow_mw", "shadow_price"]].tolist() == pytest.approx([100, 20])


def test_losses_by_hand():
    case = two_buses(r_pu=[0.02], limit_mva=[np.inf])
    concentrated = dc_opf(case, "concentrated")
    assert concentrated.generators.p_mw[1] == pytest.approx(154.5)
    assert concentrated.buses.lmp[2] == pytest.approx(10 * (1 + 2 * 0.02 * 1.5))
    flow = (1 - np.sqrt(1 - 2 * 0.02 * 1.5)) / 0.02  # F - r F²/2 = 1.5 pu
    distributed = dc_opf(case, "distributed")
    assert distributed.branches.flow_mw[1] == pytest.approx(100 * flow)
    assert distributed.buses.lmp[2] == pytest.approx(10 * (1 + 0.02 * flow) / (1 - 0.02 * flow))


@each_model
def test_an_angle_limit_has_its_own_shadow_price(losses):
    case = two_buses(r_pu=[0.01], angle_max_deg=[3.0])
    result = dc_opf(case, losses)
    saving = result.objective - dc_opf(case.edit("branches", angle_max_deg=3.001), losses).objective
    assert result.branches.shadow_price[1] == 0
    assert result.branches.shadow_price_angle[1] == pytest.approx(saving / 0.001, rel=1e-4)


def test_elastic_demand_sets_the_price():
    case = two_buses().edit("buses", load_mw=0).edit("generators", 2, in_service=False)
    result = dc_opf(case.with_demand_bid(2, price=50, slope=0.1, max_mw=300))
    assert result.buses.lmp.tolist() == pytest.approx([10, 40])
    assert result.generators.p_mw.tolist() == pytest.approx([100, 0, -100])


@pytest.mark.slow
@each_model
@each_bid
@each_seed
def test_a_price_is_the_slope_of_the_cost_and_its_parts_add_up(losses, bids, seed):
    case = random_market(seed, bids)
    market = DcMarket(case, losses)
    buses, load, step = dc_opf(case, losses).buses, case.buses.load_mw.to_numpy(), 0.01
    slopes = [
        (market.solve(load + nudge).objective - market.solve(load - nudge).objective) / (2 * step)
        for nudge in step * np.eye(len(load))
    ]
    assert buses.lmp.tolist() == pytest.approx(slopes, abs=1e-3)
    assert (buses.energy + buses.congestion + buses.loss).tolist() == pytest.approx(
        buses.lmp.tolist()
    )
    assert buses.loss.any() == (losses != "none")


@pytest.mark.slow
@each_model
@each_seed
def test_a_shadow_price_is_the_slope_of_the_cost_by_the_limit(losses, seed):
    case = random_market(seed)
    shadow = dc_opf(case, losses).branches.shadow_price
    branch = shadow.idxmax()
    limit = case.branches.limit_mva[branch]
    tight, loose = (
        dc_opf(case.edit("branches", branch, limit_mva=limit + step), losses).objective
        for step in (-0.01, 0.01)
    )
    assert shadow[branch] > 0.01
    assert shadow[branch] == pytest.approx((tight - loose) / 0.02, abs=1e-3)


@pytest.mark.slow
@each_model
@each_bid
@each_seed
def test_only_concentrated_prices_depend_on_the_reference(losses, bids, seed):
    case = random_market(seed, bids)
    results = [dc_opf(case, losses, reference=bus) for bus in case.buses.index]
    spread = np.ptp([result.buses.lmp for result in results], axis=0).max()
    assert spread > 1e-3 if losses == "concentrated" else spread < 1e-5
    for bus, result in zip(case.buses.index, results, strict=True):
        assert (result.buses.energy == result.buses.lmp[bus]).all()
        demand = case.buses.load_mw.sum() + case.buses.shunt_mw.sum()
        assert result.generators.p_mw.sum() == pytest.approx(demand + result.branches.loss_mw.sum())


@each_model
@pytest.mark.parametrize("cost_2", [0, 0.01])
def test_islands_are_priced_on_their_own(losses, cost_2):
    case = Case(
        buses={"bus": [1, 2, 3, 4, 5, 6], "load_mw": [0, 50, 20, 0, 0, 0]},
        generators={"bus": [1, 3], "p_max_mw": 100, "cost_1": [10, 30], "cost_2": [0, cost_2]},
        branches={"from_bus": [1, 4], "to_bus": [2, 5], "x_pu": 0.1, "r_pu": 0.01},
    )
    lmp = dc_opf(case, losses).buses.lmp
    assert lmp[[1, 3]].tolist() == pytest.approx([10, 30 + 40 * cost_2])
    assert lmp[[4, 5, 6]].isna().all()
    with pytest.raises(InfeasibleError, match="island of bus 4 is 7 MW"):
        dc_opf(case.edit("buses", 5, load_mw=7), losses)


@pytest.mark.parametrize("cost_2", [0, 0.01])
def test_a_line_limit_bounds_unlimited_units(cost_2):
    case = two_buses().edit("generators", p_min_mw=-np.inf, p_max_mw=np.inf)
    case = case.with_generator(1, p_max_mw=1, cost_1=99, cost_2=cost_2)
    assert dc_opf(case).buses.lmp.tolist() == pytest.approx([10, 30])
    with pytest.raises(InputError, match="unbounded"):
        dc_opf(case.edit("branches", limit_mva=np.inf))


def test_a_negative_price_on_a_loss_is_warned_of():
    case = two_buses(r_pu=[0.01]).edit("generators", cost_1=[-30, -10])
    with pytest.warns(CaseWarning, match="may be a local one"):
        assert dc_opf(case, "distributed").buses.lmp.tolist() == pytest.approx([-30, -10])


@pytest.mark.slow
@each_model
@pytest.mark.parametrize("cost_2", [0, 0.01])
def test_an_infeasible_market_is_refused(losses, cost_2):
    case = two_buses(r_pu=[0.01]).edit("generators", cost_2=cost_2)
    with pytest.raises(
        InfeasibleError, match="load is 500 MW, and the generators give at most 400"
    ):
        dc_opf(case.edit("buses", 2, load_mw=500), losses)
    with pytest.raises(InfeasibleError, match="within the branch and unit limits"):
        dc_opf(case.edit("buses", 2, load_mw=350), losses)
    with pytest.raises(InfeasibleError):
        dc_opf(case.edit("generators", p_min_mw=90), losses)


def test_bad_input_is_named():
    falling = {"generator": 2, "amount": [0, 10, 20], "cost": [0, 100, 150]}
    for case, message in [
        (two_buses().edit("generators", 1, cost_2=-0.1), "generator 1: its cost is not convex"),
        (two_buses().replace(cost_points=falling), "generator 2: its cost is not convex"),
        (two_buses().replace(generators={"bus": [1], "p_max_mw": 500}), "no bids"),
        (two_buses().edit("generators", in_service=False), "no generator in service"),
        (two_buses(angle_min_deg=[20.0]), "force a flow past its rating"),
    ]:
        with pytest.raises(InputError, match=message):
            dc_opf(case)
    with pytest.raises(InputError, match="losses is 'some'"):
        dc_opf(two_buses(), "some")
    with pytest.raises(InputError, match="bus 2: its load is not a finite number"):
        DcMarket(two_buses()).solve([0, np.nan])

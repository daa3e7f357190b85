"""Prices where the cost has a corner: the rule that picks them, and their ranges."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from markets import firm_slopes, random_market, round_market, slopes, two_buses
from pypower import api

from lmplib import (
    Case,
    ConvergenceError,
    InfeasibleError,
    InputError,
    dc_opf,
    price_ranges,
    read_case,
    settle,
)
from lmplib.dc import DcMarket, lossless

INF = np.inf
each_cost = pytest.mark.parametrize("cost_2", [0, 0.01])
each_model = pytest.mark.parametrize("losses", ["none", "concentrated", "distributed"])


def with_lossy_spur(case):
    """A resistive branch to an empty bus, which calls up the loss model and changes nothing."""
    spur = pd.DataFrame({"from_bus": 1, "to_bus": 99, "x_pu": 0.1, "r_pu": 0.01}, [99])
    spare = Case({"bus": [1, 99]}, branches=spur)
    return case.replace(
        buses=pd.concat([case.buses, spare.buses.loc[[99]]]),
        branches=pd.concat([case.branches, spare.branches]),
    )


def feasible(seeds):
    for seed in seeds:
        try:
            yield seed, (case := round_market(seed)), dc_opf(case)
        except InfeasibleError:
            continue


@each_model
def test_a_unit_cut_off_by_an_outage_prices_the_next_mw(losses):
    case = read_case("ieee14")
    result = dc_opf(case.edit("branches", case.branches.to_bus == 8, in_service=False), losses)
    assert result.buses.lmp[8] == pytest.approx(40)
    assert price_ranges(result).loc[8].tolist() == pytest.approx([-INF, 40])


@pytest.mark.slow
@each_model
@each_cost
@pytest.mark.parametrize("penalties", [{}, {"balance_penalty": 500, "limit_penalty": 900}])
def test_a_load_that_can_move_one_way_has_that_slope(losses, cost_2, penalties):
    market = with_lossy_spur(two_buses().edit("generators", cost_2=cost_2))
    pocket = dc_opf(market.edit("generators", 2, p_max_mw=50), losses, **penalties)
    last = 30 + 100 * cost_2
    assert pocket.buses.lmp[2] == pytest.approx(last)
    assert price_ranges(pocket).loc[2].tolist() == pytest.approx([last, 500 if penalties else INF])
    least = dc_opf(market.edit("generators", p_min_mw=[60, 90]), losses, **penalties)
    assert least.buses.lmp.tolist() == pytest.approx([10 + 120 * cost_2] * 3)


@each_model
@pytest.mark.parametrize(
    ("ends", "x_pu", "limits", "shares"),
    [
        ([(1, 2), (1, 2)], [0.1, 0.1], [50, 50], [20, 20]),
        ([(1, 2), (2, 1)], [0.1, 0.3], [75, 25], [20, 20]),
        ([(1, 3), (3, 2)], [0.1, 0.3], [100, 100], [10, 10]),
    ],
    ids=["twins", "unlike twins", "in series"],
)
def test_limits_that_bind_together_share_equally(losses, ends, x_pu, limits, shares):
    starts, finishes = zip(*ends, strict=True)
    case = two_buses().replace(
        buses={"bus": [1, 2, 3], "load_mw": [0, 150, 0]},
        branches={"from_bus": starts, "to_bus": finishes, "x_pu": x_pu, "limit_mva": limits},
    )
    shadow = dc_opf(with_lossy_spur(case), losses).branches.shadow_price
    assert shadow[[1, 2]].tolist() == pytest.approx(shares, abs=1e-5)


@each_cost
def test_between_two_finite_slopes_the_last_mw_sets_the_price(cost_2):
    case = two_buses().edit("generators", 2, cost_2=cost_2).edit("buses", 2, load_mw=100)
    for market in (case, case.edit("branches", limit_mva=INF).edit("generators", p_max_mw=100)):
        result = dc_opf(market)
        assert result.buses.lmp.tolist() == pytest.approx([10, 10])
        assert price_ranges(result).loc[2].tolist() == pytest.approx([10, 30])
        assert not result.branches.shadow_price.any()


@pytest.mark.slow
def test_ranges_are_the_slopes_of_the_cost_and_the_prices_are_one_valid_set():
    corners = 0
    for seed, case, result in feasible(range(70)):
        ranges, market, lmp = price_ranges(result).dropna(), DcMarket(case), result.buses.lmp
        for bus, (lower, upper) in ranges.iterrows():
            assert [lower, upper] == pytest.approx(slopes(market, bus - 1), abs=0.03), seed
            assert lower - 1e-6 <= lmp[bus] <= upper + 1e-6, seed
        corners += (ranges.lower < ranges.upper).any()
        rent = (result.branches.shadow_price * result.branches.flow_mw.abs()).sum()
        assert settle(result).merchandising_surplus == pytest.approx(rent, abs=1e-3), seed
    assert corners > 20


@pytest.mark.slow
def test_ranges_are_the_slopes_when_every_outage_has_its_own_penalty():
    corners = 0
    for seed in [270, *range(380, 400)]:
        penalties = {"limit_penalty": 500, "balance_penalty": 5000}
        case, solve = round_market(seed), partial(dc_opf, secure=True, **penalties)
        ranges = price_ranges(solve(case))
        for bus, row in ranges.iterrows():
            assert row.tolist() == pytest.approx(firm_slopes(solve, case, bus), abs=0.05), seed
        corners += (ranges.lower < ranges.upper).any()
    assert corners > 5


@pytest.mark.parametrize("seed", [3, 32, 136, 152])
def test_the_choice_does_not_depend_on_where_load_is_shed(seed):
    """A simplex method sheds at one of two equally good buses, and an interior point at both."""
    case = round_market(seed)
    curved = case.with_generator(1, p_max_mw=0, cost_2=1)
    vertex, interior = (dc_opf(market, balance_penalty=1000).buses for market in (case, curved))
    assert abs(vertex.shed_mw - interior.shed_mw).max() > 1
    assert vertex.lmp.tolist() == pytest.approx(interior.lmp.tolist())


@pytest.mark.slow
def test_the_choice_depends_on_neither_the_solver_nor_the_order(monkeypatch):
    for seed, case, result in feasible(range(100, 140)):
        tables = ("buses", "generators", "branches")
        shuffled = {name: getattr(case, name).sample(frac=1, random_state=seed) for name in tables}
        curved = case.with_generator(1, p_max_mw=0, cost_2=1)
        others = [dc_opf(case.replace(**shuffled), reference=2), dc_opf(curved)]
        if seed % 2:
            others.append(dc_opf(with_lossy_spur(case), "distributed"))
        with monkeypatch.context() as patch:
            patch.setattr(lossless, "_MOST_DENSE_ROWS", 0)
            patch.setattr("lmplib.solvers.linear._MOST_DENSE_ENTRIES", 0)
            patch.setattr("lmplib.multipliers.null_space._DENSE_ROWS", 0)
            others.append(dc_opf(case))
        for number, other in enumerate(others):
            for table, column in [("buses", "lmp"), ("branches", "shadow_price")]:
                ours = getattr(result, table)[column]
                theirs = getattr(other, table)[column][ours.index].tolist()
                assert theirs == pytest.approx(ours.tolist(), abs=2e-3, nan_ok=True), (seed, number)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["case14", "case30", "case118"])
def test_every_single_outage(name):
    case, corners = read_case(getattr(api, name)()), 0
    for branch in case.branches.index:
        market = DcMarket(case.edit("branches", branch, in_service=False))
        try:
            result = market.solve().labelled(market.network)
        except InfeasibleError:
            continue
        ranges = price_ranges(result)
        corner = (ranges.lower < ranges.upper).to_numpy()
        ends = market.network.positions(case.branches.loc[branch, ["from_bus", "to_bus"]])
        for at in {ends[1], *np.flatnonzero(corner)} - {*np.flatnonzero(ranges.lower.isna())}:
            assert ranges.iloc[at].tolist() == pytest.approx(slopes(market, at), abs=0.03), branch
            finite = ranges.iloc[at][np.isfinite(ranges.iloc[at])]
            assert result.buses.lmp.iloc[at] == pytest.approx(finite.iloc[0]), branch
        corners += corner.sum()
    assert corners


def test_ranges_need_a_solved_market():
    with pytest.raises(InputError, match="needs a result of dc_opf or ac_opf"):
        price_ranges(two_buses())


@pytest.mark.parametrize("bids", ["fixed", "linear"])
@pytest.mark.parametrize("stalls", [False, True])
def test_the_model_in_angles_gives_the_same_prices_or_hands_back(bids, stalls, monkeypatch):
    expected, solve, forms = dc_opf(random_market(2, bids)), lossless.Program.solve, []

    def watched(program, load, **options):
        forms.append(program.in_angles)
        if stalls and program.in_angles:
            raise ConvergenceError("stalled")
        return solve(program, load, **options)

    monkeypatch.setattr(lossless, "_MOST_DENSE_ROWS", 0)
    monkeypatch.setattr(lossless.Program, "solve", watched)
    lmp = dc_opf(random_market(2, bids)).buses.lmp
    assert lmp.tolist() == pytest.approx(expected.buses.lmp.tolist(), abs=1e-5)
    assert any(forms) and forms[-1] != stalls

"""The units' multipliers, and where one price comes from."""

import numpy as np
import pytest
from markets import random_market, round_market, two_buses
from pypower import api
from pypower.idx_gen import MU_PMAX, MU_PMIN

from lmplib import InfeasibleError, InputError, dc_opf, price_ranges, read_case
from lmplib.dc import DcMarket


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case39", "case118"])
def test_the_units_multipliers_match_pypower(name):
    options = api.ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_GRADTOL=1e-9, PDIPM_COMPTOL=1e-9)
    expected = api.rundcopf(getattr(api, name)(), options)["gen"][:, [MU_PMIN, MU_PMAX]]
    case = read_case(getattr(api, name)())
    units, varies = dc_opf(case).generators, case.generators.eval("p_min_mw < p_max_mw")
    ours = units[["shadow_price_min", "shadow_price_max"]][varies].to_numpy()
    assert ours == pytest.approx(expected[varies], abs=1e-3) and ours.any()
    assert units.marginal[varies].tolist() == (expected[varies].max(axis=1) < 1e-3).tolist()


def test_a_unit_on_a_corner_of_its_curve_is_not_marginal():
    corners = {"generator": 1, "amount": [0, 60, 200], "cost": [0, 0, 7000]}
    units = dc_opf(two_buses().replace(cost_points=corners)).generators
    assert units.p_mw.tolist() == pytest.approx([60, 90])
    assert units.marginal.tolist() == [0, 1]


@pytest.mark.slow
@pytest.mark.parametrize("bids", ["fixed", "linear", "piecewise"])
@pytest.mark.parametrize("seed", range(3))
def test_the_moves_are_those_of_a_market_with_more_load(seed, bids):
    case = random_market(seed, bids)
    market, before = DcMarket(case), dc_opf(case)
    for bus, load in case.buses.load_mw.iloc[:3].items():
        why, after = market.explain(bus), dc_opf(case.edit("buses", bus, load_mw=load + 0.05))
        moves = why.moves.change_mw["generator"].reindex(case.generators.index, fill_value=0)
        change = (after.generators.p_mw - before.generators.p_mw) / 0.05
        assert moves.tolist() == pytest.approx(change.tolist(), abs=2e-3)
        assert why.moves.cost.sum() == pytest.approx(before.buses.lmp[bus], abs=1e-2)
        assert why.limits.part.sum() == pytest.approx(before.buses.congestion[bus], abs=1e-6)


@pytest.mark.slow
def test_at_a_corner_the_moves_cost_the_slope_of_the_feasible_side():
    steps = set()
    for seed in range(40):
        market = DcMarket(round_market(seed))
        try:
            ranges = price_ranges(market.solve().labelled(market.network)).dropna()
        except InfeasibleError:
            continue
        for bus, (lower, upper) in ranges.iloc[:2].iterrows():
            why = market.explain(bus)
            expected = (1, upper) if upper < np.inf else (-1, -lower) if lower > -np.inf else (0, 0)
            assert (why.step_mw, why.moves.cost.sum()) == pytest.approx(expected, abs=0.01), seed
            steps.add(why.step_mw)
    assert {1, -1} <= steps


@pytest.mark.parametrize(
    ("options", "moves"),
    [
        ({"balance_penalty": 900}, {("shed", 2): 900}),
        ({"limit_penalty": 900}, {("generator", 1): 10, ("excess on branch", 1): 900}),
    ],
)
def test_a_penalty_is_among_the_moves(options, moves):
    market = DcMarket(two_buses().edit("generators", 2, p_max_mw=30), **options)
    assert market.explain(2).moves.cost.to_dict() == pytest.approx(moves, abs=1e-3)


def test_what_cannot_be_explained_is_refused():
    with pytest.raises(InputError, match="lossless DC model only"):
        DcMarket(two_buses(r_pu=[0.01]), "distributed").explain(2)
    with pytest.raises(InputError, match="unknown bus 3"):
        DcMarket(two_buses()).explain(3)


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [5e3, 1e6])
def test_a_tiny_move_at_a_high_penalty_is_listed(penalty):
    """The weak line carries one part in 12,001 of each MW, and is past its limit."""
    lines = {"from_bus": 1, "to_bus": 2, "x_pu": [0.0001, 1.2], "limit_mva": [np.inf, 0.01]}
    case = two_buses().replace(branches=lines).edit("generators", 2, in_service=False)
    costs = DcMarket(case, limit_penalty=penalty).explain(2).moves.cost
    expected = {("generator", 1): 10, ("excess on branch", 2): penalty / 12_001}
    assert costs.to_dict() == pytest.approx(expected, abs=1e-4)


def test_a_bus_whose_whole_load_is_shed_does_not_shed_the_step():
    why = DcMarket(two_buses(), balance_penalty=5).explain(2)
    assert why.moves.cost.to_dict() == pytest.approx({("generator", 1): 10})

import numpy as np
import pytest
from ac_cases import close, four_bus, pglib, pypower_case, slope

from lmplib import Case, dc_opf, price_ranges, read_case
from lmplib.ac import AcMarket, ac_opf


def lossless(load, **units):
    return Case(
        {"bus": [1, 2], "load_mw": [0, load]},
        {"bus": [1, 2], "p_max_mw": 100, "cost_1": [10, 30]} | units,
        {"from_bus": [1], "to_bus": 2, "x_pu": 0.05},
    )


def test_a_unit_that_is_cut_off_prices_its_bus_at_its_next_mw():
    case = read_case(pypower_case("case14"))
    result = ac_opf(case.edit("branches", 14, in_service=False))
    close(result.buses.lmp[8], 40, 1e-4)
    ranges = price_ranges(result)
    close(ranges.loc[8], [-np.inf, 40], 1e-4)
    close(ranges.drop(8).upper, result.buses.lmp.drop(8), 1e-9)
    close(ranges.drop(8).lower, result.buses.lmp.drop(8), 1e-9)


@pytest.mark.parametrize(
    ("case", "price", "ends"),
    [
        (lossless(40, p_min_mw=20), 10, [-np.inf, 10]),
        (lossless(100), 10, [10, 30]),
        (lossless(200), 30, [30, np.inf]),
    ],
    ids=["all at their least", "between two units", "all at their most"],
)
def test_a_corner_has_the_finite_slope(case, price, ends):
    for order in (slice(None), slice(None, None, -1)):
        result = ac_opf(case.replace(generators=case.generators.iloc[order]))
        close(result.buses.lmp, price, 1e-4)
        close(price_ranges(result), [ends, ends], 1e-4)


def test_a_bus_whose_reactive_power_cannot_move_has_no_reactive_price():
    units = {"bus": [1], "p_max_mw": 9, "cost_1": 12, "q_min_mvar": 0, "q_max_mvar": 0}
    buses = ac_opf(Case({"bus": [1], "load_mw": [5]}, units)).buses
    close(buses.loc[1, ["lmp", "lmp_q"]], [12, np.nan])


def test_unlike_twin_lines_that_bind_together_share_equally():
    twins = {"from_bus": 1, "to_bus": 2, "r_pu": [0.01, 0.02], "x_pu": [0.1, 0.2]}
    case = lossless(90).replace(branches=twins | {"limit_mva": [40, 20]})
    shadow = ac_opf(case).branches.shadow_price
    close(shadow[1], shadow[2], 1e-4)

    def cost(more):
        return ac_opf(case.edit("branches", limit_mva=[40 + 2 * more, 20 + more])).objective

    close(3 * shadow[1], -slope(cost), 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "value", "column", "sign"),
    [
        ("p_max_mw", 40, "shadow_price_max", -1),
        ("p_min_mw", 120, "shadow_price_min", 1),
        ("q_max_mvar", 5, "shadow_price_q_max", -1),
        ("q_min_mvar", 60, "shadow_price_q_min", 1),
    ],
)
@pytest.mark.parametrize("q_per_p", [np.nan, 0.3])
def test_a_units_shadow_price_is_the_slope_of_the_cost(limit, value, column, sign, q_per_p):
    def solve(more):
        tied = {"q_per_p": q_per_p} if limit[0] == "p" else {}
        return ac_opf(four_bus().edit("generators", 2, **{limit: value + more}, **tied))

    units = solve(0).generators
    close(units[column], [0, sign * slope(lambda more: solve(more).objective)], 1e-4)
    assert units[column][2] > 1e-3
    assert units.marginal.tolist() == [True, limit[0] == "q"]


def test_the_marginal_units_of_a_real_network_are_those_between_their_limits():
    result = ac_opf(pglib("118_ieee"))
    units, output = result.case.generators, result.generators.p_mw
    inside = (output > units.p_min_mw + 0.01) & (output < units.p_max_mw - 0.01)
    assert result.generators.marginal.tolist() == inside.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_ranges_are_the_slopes_of_the_cost_in_markets_of_round_numbers(seed):
    pick = np.random.default_rng(seed).choice
    case = Case(
        {"bus": [1, 2, 3], "load_mw": pick([50, 100], 3), "load_mvar": pick([0, 10], 3)},
        {"bus": [1, 2, 3], "q_min_mvar": pick([0, -50], 3), "cost_1": pick([10, 20, 30], 3)}
        | {"p_min_mw": pick([0, 50], 3), "p_max_mw": pick([50, 100], 3)},
        {"from_bus": [1, 1, 2], "to_bus": [2, 2, 3], "x_pu": 0.05, "limit_mva": pick([np.inf, 30])}
        | {"in_service": pick([True, True, False], 3)},
    )
    market, load, bus = AcMarket(case, balance_penalty=500), case.buses.load_mw.to_numpy(), seed % 3
    solution = market.solve()
    moved = [market.solve(load + step * np.eye(3)[bus]).objective for step in (-0.1, 0.1)]
    slopes = (np.array(moved) - solution.objective) / [-0.1, 0.1]
    close(price_ranges(solution.labelled(market.network)).iloc[bus], slopes, 0.1)
    assert slopes[0] - 0.1 < solution.buses["lmp"][bus] < slopes[1] + 0.1


@pytest.mark.parametrize("seed", range(6))
def test_units_at_one_bus_share_unlimited_reactive_power_equally(seed):
    rng = np.random.default_rng(seed)
    case = Case(
        {"bus": [1, 2, 3, 4], "load_mw": rng.choice([0, 20, 40], 4), "load_mvar": [0, 0, 0, 10]},
        {"bus": [1, 1, 3, 3], "p_max_mw": [20, 100, 20, 40], "cost_1": [10, 40, 0, 50]},
        {"from_bus": [1, 2, 2], "to_bus": [2, 3, 4], "x_pu": rng.choice([0.1, 0.2], 3)},
    )
    result = ac_opf(case)
    close(result.generators.q_mvar[[1, 3]], result.generators.q_mvar[[2, 4]], 1e-3)
    close(result.objective, dc_opf(case).objective, 1e-2)


def test_a_few_kilowatts_past_a_corner_are_past_it():
    result = ac_opf(lossless(200.005), balance_penalty=500)
    close(result.buses.shed_mw.sum(), 0.005, 1e-4)
    close(result.buses.lmp, [500, 500], 1e-2)


@pytest.mark.parametrize("penalty", [None, 1e3, 1e5])
def test_a_few_watts_past_a_full_line_are_priced_at_the_local_unit(penalty):
    """The line's own MVAr leave it 0.0003 MW short of the load."""
    case = lossless(20).edit("branches", limit_mva=20)
    close(ac_opf(case, balance_penalty=penalty).buses.lmp, [10, 30], 1e-3)

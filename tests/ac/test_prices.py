import pytest
from ac_cases import at_optimum, close, four_bus, pypower_case, slope, with_islands

from lmplib import CaseWarning, InputError, read_case
from lmplib.ac import ac_opf, jacobian_prices, power_flow
from lmplib.case.costs import Costs
from lmplib.case.tables import in_service

PRICED = four_bus().edit("generators", opportunity_rate=0.05, s_max_mva=250)


def test_equal_the_duals_when_only_held_voltages_are_at_a_limit():
    case = PRICED.edit("buses", [23, 11], v_max_pu=2)
    case = case.with_generator(11, p_max_mw=0, q_min_mvar=0, cost_q_1=0.02)
    result = ac_opf(case)
    for reference in (40, 7):
        prices = jacobian_prices(power_flow(at_optimum(result), reference=reference))
        close(prices, result.buses[["lmp", "lmp_q"]], 1e-5)
    close(prices.lmp_q[11], 0.02, 1e-5)


def test_part_from_the_duals_when_a_line_binds():
    result = ac_opf(PRICED.edit("branches", 2, limit_mva=55))
    with pytest.warns(CaseWarning, match="the limit of branch 2 is reached"):
        prices = jacobian_prices(power_flow(at_optimum(result)))
    assert (result.buses.lmp - prices.lmp)[23] > 1


def test_the_optimum_of_case30_is_warned_of():
    result = ac_opf(read_case(pypower_case("case30")))
    with pytest.warns(CaseWarning, match=r"branch 10 is reached \(and 2 more\)"):
        jacobian_prices(power_flow(at_optimum(result)))


@pytest.mark.parametrize(
    ("table", "row", "limit", "name"),
    [
        ("generators", 1, {"p_max_mw": 50}, "output limit of the slack, generator 1,"),
        ("generators", 2, {"q_min_mvar": 200}, "reactive limit of generator 2"),
        ("buses", 23, {"v_min_pu": 1.05}, "voltage limit of bus 23"),
        ("branches", 4, {"limit_current_pu": 0.1}, "current limit of branch 4"),
        ("branches", 4, {"angle_max_deg": 0.1}, "angle limit of branch 4"),
    ],
)
def test_each_kind_of_limit_is_named(table, row, limit, name):
    with pytest.warns(CaseWarning, match=name):
        jacobian_prices(power_flow(PRICED.edit(table, row, **limit)))


@pytest.mark.parametrize(("load", "price"), [("load_mw", "lmp"), ("load_mvar", "lmp_q")])
@pytest.mark.parametrize("bus", [40, 7, 11])
def test_are_the_derivatives_of_the_power_flows_cost(bus, load, price):
    case = PRICED.edit("generators", q_min_mvar=-80, q_max_mvar=80)
    case = case.with_generator(7, p_max_mw=0, v_pu=1.02, q_min_mvar=0, q_max_mvar=40, cost_q_1=0.3)
    costs = Costs(in_service(case))

    def cost(more):
        changed = case.edit("buses", bus, **{load: case.buses[load][bus] + more})
        p, q = power_flow(changed).generators[["p_mw", "q_mvar"]].to_numpy().T
        return (costs.real.cost(p) + costs.reactive_cost(q)).sum()

    close(jacobian_prices(power_flow(case))[price][bus], slope(cost), 1e-5)


def test_given_prices_replace_the_marginal_costs():
    flow = power_flow(PRICED)
    prices = jacobian_prices(flow, lmp={40: 10}, lmp_q={40: 0, 7: 0})
    close(prices.lmp, 10 * (1 - flow.loss_factors()))


def test_each_island_has_its_own_slacks_price():
    prices = jacobian_prices(power_flow(with_islands(four_bus()))).lmp
    assert prices[[101, 105]].tolist() == [33, 44]
    assert prices[[103, 106]].isna().all()


def test_refusals():
    flow = power_flow(PRICED)
    with pytest.raises(InputError, match="bus 7 is not a slack"):
        jacobian_prices(flow, lmp={7: 1})
    with pytest.raises(InputError, match="bus 23 holds no voltage"):
        jacobian_prices(flow, lmp_q={23: 1})
    with pytest.raises(InputError, match="not a finite number"):
        jacobian_prices(flow, lmp={40: float("nan")})
    with pytest.raises(InputError, match=r"bus 40: .* s_max_mva"):
        jacobian_prices(power_flow(PRICED.edit("generators", 1, s_max_mva=1)))

import numpy as np
import pytest
from ac_cases import QUIET, close, four_bus, pypower_case, slope, with_islands
from hypothesis import given, settings
from hypothesis import strategies as st
from pypower.api import ext2int, makeYbus, runpf
from pypower.dSbus_dV import dSbus_dV

from lmplib import Case, CaseWarning, ConvergenceError, InfeasibleError, InputError, read_case
from lmplib.ac import power_flow


def assert_matches_pypower(flow, ppc):
    solved, converged = runpf(ppc, QUIET)
    assert converged
    close(flow.buses.v_pu, solved["bus"][:, 7])
    close(flow.buses.angle_deg, solved["bus"][:, 8], np.degrees(1e-6))
    close(flow.generators.p_mw, solved["gen"][:, 1], 1e-4)
    close(flow.generators.q_mvar, solved["gen"][:, 2], 1e-4)
    flows = flow.branches[["flow_mw", "flow_mvar", "to_flow_mw", "to_flow_mvar"]]
    close(flows, solved["branch"][:, 13:17], 1e-4)
    close(flow.loss_mw, solved["branch"][:, [13, 15]].sum(), 1e-4)


@pytest.mark.parametrize("size", ["14", "24_ieee_rts", "30", "39", "57", "118", "300"])
def test_agrees_with_pypower(size):
    ppc = pypower_case(f"case{size}")
    assert_matches_pypower(power_flow(read_case(ppc)), ppc)


def test_phase_shifts_conductance_and_outages_agree_with_pypower():
    ppc = pypower_case("case14")
    ppc["branch"][[7, 9], 9] = 4, -3
    ppc["bus"][8, 4] = 6
    ppc["branch"][4, 10] = 0
    ppc["gen"][4, 7] = 0  # leaves a pv bus without a unit
    assert_matches_pypower(power_flow(read_case(ppc)), ppc)


def test_another_slack_agrees_with_pypower():
    ppc = pypower_case("case57")
    flow = power_flow(read_case(ppc), reference=8)
    ppc["bus"][[0, 7], 1] = 2, 3
    assert_matches_pypower(flow, ppc)
    assert flow.references == [8]
    assert flow.generators.p_mw[1] == pytest.approx(ppc["gen"][0, 1])


def test_matrices_agree_with_pypower():
    ppc = pypower_case("case14")
    ppc["branch"][7, 9] = 4
    flow, inner = power_flow(read_case(ppc)), ext2int(ppc)
    admittance = makeYbus(100, inner["bus"], inner["branch"])[0]
    close(flow.admittance().toarray(), admittance.toarray(), 1e-10)
    by_magnitude, by_angle = dSbus_dV(admittance, flow.voltage.to_numpy())
    both = np.hstack([by_angle.toarray(), by_magnitude.toarray()])
    close(flow.jacobian().toarray(), np.vstack([both.real, both.imag]), 1e-10)


@pytest.mark.parametrize("bus", [40, 7, 23, 11])
def test_loss_factors_are_derivatives(bus):
    case = four_bus()

    def loss(injected):
        changed = case.edit("buses", bus, load_mw=case.buses.load_mw[bus] - injected)
        return power_flow(changed).buses.p_mw.sum()

    close(power_flow(case).loss_factors()[bus], slope(loss))


@pytest.mark.filterwarnings("ignore:the slack, bus")
@pytest.mark.parametrize("name", ["case118", "case300"])
def test_reactive_limits_hold_and_only_they_free_a_voltage(name):
    ppc = pypower_case(name)
    case = read_case(ppc)
    flow = power_flow(case, reactive_limits=True)
    units = case.generators[~case.generators.bus.isin(flow.references)]
    q = flow.generators.q_mvar[units.index]
    rise = flow.buses.v_pu[units.bus].to_numpy() - units.v_pu
    assert q.between(units.q_min_mvar - 1e-5, units.q_max_mvar + 1e-5).all()
    close(q[rise < -1e-9], units.q_max_mvar[rise < -1e-9], 1e-5)
    close(q[rise > 1e-9], units.q_min_mvar[rise > 1e-9], 1e-5)

    freed = units[abs(rise) > 1e-9]
    assert len(freed) > 3
    ppc["bus"][np.isin(ppc["bus"][:, 0], freed.bus), 1] = 1
    ppc["gen"][freed.index - 1, 2] = q[freed.index]
    close(flow.buses.v_pu, runpf(ppc, QUIET)[0]["bus"][:, 7])


def test_a_limit_reached_only_through_a_neighbour_is_released():
    # Bus 11 fights bus 7: both start past a limit, but once 7 gives way 11 can hold its voltage.
    case = four_bus().edit("buses", 11, kind="pv").edit("generators", 2, v_pu=1.08, q_max_mvar=20)
    case = case.with_generator(11, p_max_mw=0, v_pu=1.03, q_min_mvar=5)
    assert power_flow(case).generators.q_mvar[3] < 5
    flow = power_flow(case, reactive_limits=True)
    close([flow.generators.q_mvar[2], flow.buses.v_pu[11]], [20, 1.03])
    assert flow.generators.q_mvar[3] > 5


def test_fixed_injections_act_as_negative_load():
    case = four_bus().with_generator(23, p_max_mw=9, p_mw=8, q_mvar=3, v_pu=1.5)
    case = case.with_demand_bid(7, price=1, max_mw=9, q_per_p=0.5).edit("generators", 4, p_mw=-6)
    case = case.replace(trades={"trade": "T", "bus": [7, 11], "p_mw": [5, -5], "q_mvar": [0, -2]})
    same = four_bus().edit("buses", [7, 23, 11], load_mw=[21, 82, 65], load_mvar=[8, 27, 27])
    flow = power_flow(case)
    close(flow.buses, power_flow(same).buses)
    close(flow.generators[["p_mw", "q_mvar"]].loc[[3, 4]], [[8, 3], [-6, -3]])


def test_an_unlimited_unit_spares_a_limited_one_on_its_bus():
    case = four_bus().with_generator(40, p_max_mw=9, p_mw=9, v_pu=1.04, q_min_mvar=0, q_max_mvar=2)
    alone, shared = power_flow(four_bus()).generators, power_flow(case).generators
    close(shared.loc[[1, 3], ["p_mw", "q_mvar"]].sum(), alone.loc[1, ["p_mw", "q_mvar"]])
    assert shared.p_mw[3] == pytest.approx(9)
    assert 0 <= shared.q_mvar[3] <= 2


def test_islands_are_solved_apart():
    flow = power_flow(with_islands(four_bus()))
    close(flow.buses.iloc[:4], power_flow(four_bus()).buses)
    assert flow.references == [40, 101, 105]
    close(flow.generators.p_mw[[3, 4]], [10 + flow.branches.loss_mw[101], 3])
    assert flow.buses.loc[[103, 104, 106]].isna().all(axis=None)
    assert not flow.branches.loc[[102, 103], "flow_mw":].any(axis=None)
    assert flow.loss_factors()[[101, 105]].tolist() == [0, 0]


@pytest.mark.slow
@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.floats(0, 1.5), st.floats(0.9, 1.1), st.floats(-10, 10), st.sampled_from([40, 7]))
def test_power_is_conserved(scale, tap, shift, reference):
    case = four_bus().edit("buses", load_mw=scale * four_bus().buses.load_mw)
    flow = power_flow(case.edit("branches", 4, tap=tap, shift_deg=shift), reference=reference)
    drawn = case.buses.load_mw + case.buses.shunt_mw * flow.buses.v_pu**2
    close(flow.generators.p_mw.sum(), drawn.sum() + flow.loss_mw, 1e-5)
    assert (flow.branches.loss_mw >= 0).all()


def test_doubtful_roles_warn():
    with pytest.warns(CaseWarning, match="bus 40 has no unit; bus 7 is the slack"):
        assert power_flow(four_bus().edit("generators", 1, in_service=False)).references == [7]
    with pytest.warns(CaseWarning, match="units at bus 7 differ"):
        assert power_flow(four_bus().with_generator(7, p_max_mw=1)).buses.v_pu[7] == 1.02


@pytest.mark.parametrize(
    ("case", "reference", "error", "message"),
    [
        (four_bus().edit("buses", 23, load_mw=5000), None, ConvergenceError, "did not converge"),
        (four_bus().edit("branches", [4, 5], in_service=False), None, InfeasibleError, "bus 11"),
        (four_bus().edit("branches", 2, r_pu=0, x_pu=0), None, InputError, "branch 2: .* zero"),
        (four_bus().edit("generators", 2, v_pu=0), None, InputError, "generator 2: v_pu"),
        (four_bus().edit("generators", in_service=False), None, InputError, "no generator"),
        (four_bus().edit("generators", q_per_p=0.1), None, InputError, "can hold a voltage"),
        (four_bus(), 23, InputError, "bus 23 cannot be the slack"),
        (four_bus(), 99, InputError, "unknown bus 99"),
    ],
)
def test_refusals(case, reference, error, message):
    with pytest.raises(error, match=message):
        power_flow(case, reference=reference)


@pytest.mark.parametrize(
    ("limits", "passed"),
    [
        ({"q_max_mvar": 5}, "above its upper .* of 5 "),
        ({"q_min_mvar": 40}, "below its lower .* 40 "),
    ],
)
def test_a_slack_past_its_reactive_limit_is_reported(limits, passed):
    case = Case(
        {"kind": ["reference", "pv", "pq"], "load_mw": [0, 0, 150], "load_mvar": [0, 0, 60]},
        {"bus": [1, 2], "p_mw": [0, 50], "p_max_mw": 500},
        {"from_bus": [1, 2], "to_bus": 3, "r_pu": 0.03, "x_pu": 0.1},
    )
    limited = case.edit("generators", 1, **limits)
    with pytest.warns(CaseWarning, match=f"the slack, bus 1, makes 32.08 MVAr, {passed}MVAr"):
        flow = power_flow(limited, reactive_limits=True)
    close(flow.generators.q_mvar[1], 32.08, 0.005)
    # Warnings are errors here, so these three must be silent.
    power_flow(limited)
    power_flow(case, reactive_limits=True)
    power_flow(limited, reference=2, reactive_limits=True)


def test_a_result_shows_no_private_field():
    fields = [name for name in vars(power_flow(four_bus())) if not name.startswith("_")]
    assert fields == ["case", "buses", "generators", "branches", "loss_mw", "iterations"]

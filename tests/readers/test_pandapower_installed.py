"""Against pandapower itself, in the environment that has it."""

import pytest

from lmplib import InputError, ac_opf, dc_opf, read_case

pytestmark = [pytest.mark.peers, pytest.mark.filterwarnings("ignore")]


def agree(net):
    import pandapower as pp

    case = read_case(net)
    for theirs, ours in [(pp.rundcopp, dc_opf), (pp.runopp, ac_opf)]:
        theirs(net)
        result = ours(case)
        assert result.objective == pytest.approx(net.res_cost, rel=1e-5)
        assert result.buses.lmp.to_dict() == pytest.approx(net.res_bus.lam_p.to_dict(), abs=0.01)


@pytest.mark.parametrize("name", ["case9", "case14", "case30", "case33bw"])
def test_its_bundled_networks(name):
    from pandapower import networks

    agree(getattr(networks, name)())


@pytest.mark.parametrize(("schedule", "ends"), [(10, (7, 3)), (-10, (3, 7))])
def test_a_dc_line_beside_a_rated_line_and_an_unlimited_grid(schedule, ends):
    import pandapower as pp
    from pandapower.converter.pypower import to_ppc

    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110, index=[7, 3], min_vm_pu=0.9, max_vm_pu=1.1)
    grid = pp.create_ext_grid(net, 7, vm_pu=1.05)
    pp.create_poly_cost(net, grid, "ext_grid", 10, cp2_eur_per_mw2=0.01)
    limits = {"min_p_mw": 0, "max_p_mw": 200, "min_q_mvar": -200, "max_q_mvar": 200}
    pp.create_poly_cost(net, pp.create_gen(net, 3, 0, controllable=True, **limits), "gen", 30)
    pp.create_load(net, 3, 100)
    pp.create_line_from_parameters(net, 7, 3, 10, 0.1, 0.4, 0, 0.3, max_loading_percent=100)
    limits = {f"{side}_q_{end}_mvar": 0 for side in ("min", "max") for end in ("from", "to")}
    line = pp.create_dcline(net, *ends, schedule, 2, 0.5, 1.05, 1.0, max_p_mw=20, **limits)
    pp.create_poly_cost(net, line, "dcline", 3)
    agree(net)
    with pytest.raises(InputError, match="the network itself"):
        read_case(to_ppc(net, init="flat", mode="opf"))


def test_a_unit_that_is_off_takes_its_cost_with_it():
    import pandapower as pp
    from pandapower import networks

    net = networks.case24_ieee_rts()
    net.gen.loc[1, "in_service"] = False
    found = dc_opf(read_case(net)).objective
    # pandapower itself is right only once that unit's cost is deleted.
    net.poly_cost = net.poly_cost[(net.poly_cost.et != "gen") | (net.poly_cost.element != 1)]
    pp.rundcopp(net)
    assert found == pytest.approx(net.res_cost) == pytest.approx(59316, abs=0.5)

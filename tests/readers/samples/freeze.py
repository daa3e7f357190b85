"""Write pandapower.json and pypsa.json: each program's tables and prices for a network of ours.

Run it where both are installed, as in the environment of ``make bench``. It uses nothing of
lmplib's, and each file records the version that made it.
"""

import json
import re
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandapower as pp
import pypsa
from pandapower.converter.pypower import to_ppc


def pandapower_network():
    """A 110 kV ring with one full line, and a 20 kV bus behind a tapped transformer."""
    net = pp.create_empty_network(sn_mva=10)
    voltages = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}
    pp.create_buses(net, 5, [110, 110, 110, 110, 20], index=[7, 3, 12, 9, 20], **voltages)
    pp.create_bus(net, 110, index=5, in_service=False, **voltages)
    pp.create_switch(net, 12, 9, "b")
    line = {"r_ohm_per_km": 0.1, "x_ohm_per_km": 0.4, "c_nf_per_km": 10, "max_i_ka": 0.3}
    pp.create_line_from_parameters(net, 7, 3, 5, **line, in_service=False)
    pp.create_line_from_parameters(net, 7, 3, 20, **line, max_loading_percent=90)
    pp.create_line_from_parameters(net, 7, 12, 30, **line)
    pp.create_line_from_parameters(net, 9, 3, 15, **line)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": -2, "tap_step_percent": 1.5}
    pp.create_transformer_from_parameters(
        net, 9, 20, 63, 110, 20, 0.3, 12, 40, 0.1, tap_changer_type="Ratio", **tap
    )
    pp.create_loads(net, [3, 12, 20], [100, 15, 20], [20, 5, 6])
    pp.create_shunt(net, 3, q_mvar=-8)
    grid = pp.create_ext_grid(net, 7, vm_pu=1.05)
    pp.create_poly_cost(net, grid, "ext_grid", 10, cp2_eur_per_mw2=0.01)
    limits = {"min_p_mw": 0, "max_p_mw": 200, "min_q_mvar": -60, "max_q_mvar": 60}
    unit = pp.create_gen(net, 3, 0, controllable=True, **limits)
    pp.create_poly_cost(net, unit, "gen", 30, cp2_eur_per_mw2=0.05)
    limits = {"min_p_mw": 0, "max_p_mw": 10, "min_q_mvar": -2, "max_q_mvar": 2}
    bid = pp.create_load(net, 20, 5, controllable=True, **limits)
    pp.create_poly_cost(net, bid, "load", -50)
    return net


def pandapower_results(net):
    results = {}
    for model, solve in [("dc", pp.rundcopp), ("ac", pp.runopp)]:
        solved = deepcopy(net)
        solve(solved)
        results[model] = {"cost": solved.res_cost, "lmp": solved.res_bus.lam_p.dropna().to_dict()}
    return results


def pandapower_export(net):
    net = deepcopy(net)
    export = to_ppc(net, init="flat", mode="opf")
    # The rest of "internal" is the solver's workspace.
    export["internal"] = {"branch_is": export["internal"]["branch_is"]}
    return {"export": export, "positions": net._pd2ppc_lookups["bus"]}


def pandapower_sample():
    net = pandapower_network()
    plain = pandapower_export(net) | pandapower_results(net)
    net.sn_mva = 1  # its optimal power flow multiplies a DC line's loss_mw by this
    limits = {f"{side}_q_{end}_mvar": 0 for side in ("min", "max") for end in ("from", "to")}
    pp.create_dcline(net, 7, 3, 10, 2, 0.5, 1.05, 1.0, max_p_mw=20, **limits)
    # As read_case exports it: without the DC line's cost.
    linked = pandapower_export(net)
    pp.create_poly_cost(net, 0, "dcline", 3)
    tables = {name: net[name].to_dict("split") for name in ("dcline", "poly_cost", "pwl_cost")}
    tables["bus"] = net.bus[["in_service"]].to_dict("split")
    linked |= pandapower_results(net) | {"tables": tables}
    return {"version": pp.__version__, "plain": plain, "with_dc_line": linked}


def pypsa_network():
    """A mesh on two voltages, whose two snapshots differ from its static values and each other."""
    n = pypsa.Network()
    n.set_snapshots([0, 1])
    n.add("Bus", ["west", "east", "town", "mill"], v_nom=[220, 220, 110, 110])
    n.add("Line", "main", bus0="west", bus1="east", x=20, r=2, s_nom=100, s_max_pu=[0.8, 1.0])
    n.add("Line", "off", bus0="west", bus1="east", x=20, s_nom=100, active=False)
    kind = "243-AL1/39-ST1A 110.0"
    n.add("Line", "low", bus0="town", bus1="mill", type=kind, length=20, s_nom=150)
    rating = {"x": 0.1, "s_nom": 200}
    n.add("Transformer", "west", bus0="west", bus1="town", **rating, tap_ratio=1.05)
    n.add("Transformer", "east", bus0="east", bus1="mill", **rating, s_max_pu=0.9)
    n.add("Generator", "wind", bus="west", p_nom=100, p_max_pu=[0.4, 0.9])
    n.add("Generator", "off", bus="east", p_nom=100, marginal_cost=1, active=False)
    n.add("Generator", "oil", bus="mill", p_nom=50, p_min_pu=0.2, marginal_cost=90)
    for name, bus, cost in [("coal", "west", 10), ("gas", "east", [30, 45])]:
        costs = {"marginal_cost": cost, "marginal_cost_quadratic": 0.02}
        n.add("Generator", name, bus=bus, p_nom=300, **costs)
    n.add("Load", "homes", bus="east", p_set=[150, 90])
    n.add("Load", "shops", bus="east", p_set=30)
    n.add("Load", "mill", bus="mill", p_set=40)
    n.add("Load", "off", bus="town", p_set=25, active=False)
    return n


def pypsa_sample():
    n = pypsa_network()
    varying = {
        "Generator": ["p_min_pu", "p_max_pu", "p_set", "marginal_cost", "marginal_cost_quadratic"],
        "Load": ["p_set"],
        "Line": ["s_max_pu"],
        "Transformer": ["s_max_pu"],
    }
    dense = {
        f"{component} {name}": n.get_switchable_as_dense(component, name).to_dict("split")
        for component, names in varying.items()
        for name in names
    }
    names = ["buses", "generators", "loads", "lines", "transformers"]
    names += ["links", "processes", "storage_units", "stores", "global_constraints"]
    tables = {name: getattr(n, name).to_dict("split") for name in names}
    n.calculate_dependent_values()
    dependent = {name: getattr(n, name).to_dict("split") for name in ("lines", "transformers")}
    units = n.generators.index
    # PyPSA 1.2.4 fails on an inactive generator beside quadratic costs, and keeps an inactive
    # line in its loops, so it prices the network without the two.
    n.remove("Generator", "off")
    n.remove("Line", "off")
    assert n.optimize(solver_name="highs") == ("ok", "optimal")
    return {
        "version": pypsa.__version__,
        "tables": tables,
        "dependent": dependent,
        "dense": dense,
        "lmp": n.buses_t.marginal_price.iloc[0].tolist(),
        "p_mw": n.generators_t.p.iloc[0].reindex(units, fill_value=0).tolist(),
    }


def write(name, sample):
    text = json.dumps(sample, indent=1, default=lambda array: np.asarray(array).tolist())
    text = re.sub(r"\[[^][{}]*\]", lambda row: " ".join(row[0].split()), text)  # a row a line
    Path(__file__).with_name(name).write_text(text + "\n")


if __name__ == "__main__":
    write("pandapower.json", pandapower_sample())
    write("pypsa.json", pypsa_sample())

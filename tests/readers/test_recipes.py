"""The conversions on the page "Case files and folders", run as they are printed there.

The PowerModels network is written here from a MATPOWER twin, which PYPOWER prices. The PyPSA one
is ``samples/pypsa.json``: the tables and prices that PyPSA gave for a network built by
``samples/freeze.py``. A stand-in serves those tables, so neither program is needed.
"""

import json
import re
import sys
from math import radians
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matpower_samples import branch, bus, gen, polynomial, ppc
from pypower.api import ppoption, rundcopf, runopf, runpf
from pytest import approx

from lmplib import ac_opf, dc_opf, power_flow, read_case

PAGE = Path(__file__).parents[2] / "book" / "case-format.md"
SAMPLE = json.loads((Path(__file__).parent / "samples" / "pypsa.json").read_text())
QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


def run(heading):
    section = PAGE.read_text(encoding="utf-8").split(f"\n### {heading}\n")[1].split("\n##")[0]
    blocks = re.findall(r"```python\n(.*?)```", section, re.DOTALL)
    (code,) = [block for block in blocks if "lmplib.Case(" in block]
    names = {}
    exec(code, names)
    return names["case"]


def twin():
    """Four buses on 50 MVA, with a full line, a phase shifter, and rows out of service."""
    case = ppc(
        baseMVA=50.0,
        bus=[bus(2, 3), bus(5, 2, 150, q=30), bus(10, 1, 60, q=20, gs=3), bus(11, 4, 25)],
        gen=[gen(2), gen(5, 200, 10, q=(-20, 40)), gen(5, status=0), gen(10, 15, q=(-5, 5))],
        branch=[
            branch(2, 5, 0.05, 70, r=0.005),
            branch(2, 10, 0.08, 300, r=0.004, tap=0.97, shift=-2, angles=(-30, 30)),
            branch(10, 5, 0.06, r=0.006, angles=(-20, 25)),
            branch(2, 5, 0.05, 70, status=0),
        ],
        gencost=[polynomial(0.02, 10, 100), polynomial(0.05, 30, 0), *[polynomial(4, 0)] * 2],
    )
    case["bus"][2, [5, 7, 8]] = 12, 1.01, -3  # BS, VM, VA
    case["bus"][:, [11, 12]] = 1.06, 0.95  # VMAX, VMIN
    case["gen"][:, [1, 2, 5]] = [[0, 0, 1.04], [80, 0, 1.02], [0, 0, 1], [10, 3, 1]]  # PG, QG, VG
    case["branch"][0, [4, 7]] = 0.04, 90  # BR_B, RATE_C
    return case


def powermodels(case):
    """A MATPOWER case as PowerModels' "Network Data Format" describes it, in no order."""
    base = case["baseMVA"]
    buses, loads, shunts, units, branches = [], [], [], [], []
    for at, kind, p, q, g, b, _, vm, va, _, _, high, low in case["bus"].tolist():
        at, status = int(at), int(kind != 4)
        buses += [{"index": at, "bus_type": int(kind), "vm": vm, "va": radians(va)}]
        buses[-1] |= {"vmin": low, "vmax": high}
        if p or q:  # as two halves, beside one that is switched off
            half = {"load_bus": at, "pd": p / base / 2, "qd": q / base / 2, "status": status}
            loads += [half, half, half | {"status": 0}]
        if g or b:
            shunts += [{"shunt_bus": at, "gs": g / base, "bs": b / base, "status": status}]
    for row, cost in zip(case["gen"].tolist(), case["gencost"].tolist(), strict=True):
        powers = {"pg": 1, "qg": 2, "qmax": 3, "qmin": 4, "pmax": 8, "pmin": 9}
        count = int(cost[3])
        terms = [c * base ** (count - 1 - k) for k, c in enumerate(cost[4 : 4 + count])]
        units += [{"gen_bus": int(row[0]), "vg": row[5], "gen_status": int(row[7])}]
        units[-1] |= {key: row[column] / base for key, column in powers.items()}
        units[-1] |= {"model": 2, "ncost": count, "cost": terms}
    for start, end, r, x, b, *rates, tap, shift, status, low, high in case["branch"].tolist():
        line = {"f_bus": int(start), "t_bus": int(end), "br_r": r, "br_x": x, "tap": tap or 1.0}
        line |= {"g_fr": 0.0, "g_to": 0.0, "b_fr": b / 2, "b_to": b / 2, "shift": radians(shift)}
        line |= {f"rate_{k}": mva / base for k, mva in zip("abc", rates, strict=True) if mva}
        if high < 360:
            line |= {"angmin": radians(low), "angmax": radians(high)}
        branches += [line | {"br_status": int(status)}]
    tables = {"bus": buses, "load": loads, "shunt": shunts, "gen": units, "branch": branches}
    data = {"per_unit": True, "baseMVA": base, "dcline": {}, "storage": {}, "switch": {}}
    for name, rows in tables.items():
        rows = [{"index": k} | row for k, row in enumerate(rows, 1)]
        data[name] = {str(row["index"]): row for row in reversed(rows)}
    return data


@pytest.fixture
def from_powermodels(tmp_path, monkeypatch):
    def convert(data):
        monkeypatch.chdir(tmp_path)
        Path("grid.json").write_text(json.dumps(data))
        return run("PowerModels")

    return convert


def assert_same(case, expected):
    assert case.base_mva == expected.base_mva
    # The load of an isolated bus is switched off in one format, and kept in the other.
    live = expected.buses.in_service
    expected = expected.edit("buses", ~live, load_mw=0.0).edit("buses", base_kv=0.0)
    for table in ("buses", "generators", "branches"):
        pd.testing.assert_frame_equal(getattr(case, table), getattr(expected, table))


@pytest.mark.parametrize(("ours", "theirs"), [(dc_opf, rundcopf), (ac_opf, runopf)])
def test_powermodels_prices_are_those_of_the_matpower_twin(from_powermodels, ours, theirs):
    result, expected = ours(from_powermodels(powermodels(twin()))), theirs(twin(), QUIET)
    lmp = expected["bus"][:3, 13]
    assert expected["success"] and np.ptp(lmp) > 10
    assert result.buses.lmp[[2, 5, 10]].tolist() == approx(lmp, abs=1e-3)
    assert result.objective == approx(expected["f"], rel=1e-6)


def test_powermodels_schedules_give_the_twins_power_flow(from_powermodels):
    result = power_flow(from_powermodels(powermodels(twin())))
    expected, converged = runpf(twin(), QUIET)
    assert converged
    assert result.buses.v_pu[[2, 5, 10]].tolist() == approx(expected["bus"][:3, 7])
    assert result.buses.angle_deg[[2, 5, 10]].tolist() == approx(expected["bus"][:3, 8])


def test_powermodels_limits_that_do_not_bind_arrive_too(from_powermodels):
    assert_same(from_powermodels(powermodels(twin())), read_case(twin()))


@pytest.mark.parametrize("none", [{}, {"rate_a": 0, "rate_c": 0, "angmin": 0, "angmax": 0}])
def test_powermodels_without_limits_or_shunts_and_numbered_from_0(from_powermodels, none):
    case = ppc(bus=[bus(0, 3), bus(1, 2, 150)], gen=[gen(0), gen(1)], branch=[branch(0, 1)])
    data = powermodels(case)
    data["branch"]["1"] |= none
    assert_same(from_powermodels(data), read_case(case))


def test_powermodels_empty_cost_is_a_bid_of_zero(from_powermodels):
    data = powermodels(ppc())
    data["gen"]["1"] |= {"ncost": 0, "cost": []}
    assert dc_opf(from_powermodels(data)).buses.lmp.tolist() == approx([0, 30])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data.update(per_unit=False), "not in per unit"),
        (lambda data: data.update(pm_model="ACPPowerModel"), "pandapower"),
        (lambda data: data.pop("load"), "an old file"),
        (lambda data: data["dcline"].update({"1": {"index": 1}}), "dcline"),
        (lambda data: data["storage"].update({"1": {"index": 1}}), "storage"),
        (lambda data: data["switch"].update({"1": {"index": 1}}), "switch"),
        (lambda data: data["gen"]["1"].update(model=1, cost=[0, 0, 1, 900]), "not quadratic"),
        (lambda data: data["gen"]["1"].update(cost=[1, 0, 900, 0]), "not quadratic"),
        (lambda data: data["gen"]["1"].pop("model"), "not quadratic"),
    ],
)
def test_powermodels_data_that_would_be_mispriced_is_stopped(from_powermodels, spoil, cause):
    data = powermodels(twin())
    spoil(data)
    with pytest.raises(AssertionError, match=cause):
        from_powermodels(data)


class FrozenNetwork:
    """What the recipe uses of a ``pypsa.Network``."""

    has_scenarios = has_periods = False

    def __init__(self):
        self.components = {
            name: SimpleNamespace(
                list_name=name,
                static=pd.DataFrame(**stored["static"]),
                defaults=pd.DataFrame(**stored["defaults"]),
                dynamic={key: pd.DataFrame(**table) for key, table in stored["dynamic"].items()},
                piecewise={key: pd.DataFrame() for key in stored["piecewise"]},
            )
            for name, stored in SAMPLE["components"].items()
        }
        self.buses = self.components["buses"].static

    def calculate_dependent_values(self):
        for name, table in SAMPLE["dependent"].items():
            before = pd.DataFrame(**SAMPLE["components"][name]["static"])
            for column, after in pd.DataFrame(**table).items():
                if not after.equals(before.get(column)):
                    self.components[name].static[column] = after


@pytest.fixture
def network(monkeypatch):
    n = FrozenNetwork()
    monkeypatch.setitem(sys.modules, "pypsa", SimpleNamespace(Network=lambda path: n))
    return n


@pytest.mark.parametrize("name", ["plain", "angle_limit"])
def test_pypsa_prices_and_dispatch_are_its_own(network, name):
    expected, transformers = SAMPLE[name], network.components["transformers"].static
    transformers.loc["west", "v_ang_max"] = expected.get("degrees", np.inf)
    result = dc_opf(run("PyPSA"))
    assert np.ptp(expected["lmp"]) > 10 and SAMPLE["plain"]["lmp"] != SAMPLE["angle_limit"]["lmp"]
    assert result.buses.lmp.tolist() == approx(expected["lmp"], abs=1e-3)
    assert result.generators.p_mw.tolist() == approx(expected["p_mw"], abs=1e-3)


@pytest.mark.parametrize(
    "name", ["links", "processes", "storage_units", "stores", "global_constraints", "inventions"]
)
def test_pypsa_components_that_are_not_converted_are_stopped(network, name):
    network.components[name] = SimpleNamespace(list_name=name, static=pd.DataFrame({"bus": ["a"]}))
    with pytest.raises(AssertionError, match=name):
        run("PyPSA")


@pytest.mark.parametrize(
    ("table", "row", "column", "value"),
    [
        ("generators", "gas", "p_nom_extendable", True),
        ("lines", "main", "s_nom_extendable", True),
        ("transformers", "east", "phase_shift_max", 10),
        ("generators", "gas", "committable", True),
        ("generators", "gas", "sign", -1),
        ("generators", "gas", "p_set", 20),
        ("generators", "gas", "ramp_limit_up", 0.1),
        ("generators", "gas", "e_sum_max", 50),
    ],
)
def test_pypsa_settings_that_would_be_mispriced_are_stopped(network, table, row, column, value):
    network.components[table].static.loc[row, column] = value
    with pytest.raises(AssertionError, match=f"{column} of {table}"):
        run("PyPSA")


def test_pypsa_a_setting_of_a_later_version_is_stopped_once_it_is_used(network):
    units = network.components["generators"]
    units.defaults.loc["levy"] = 0.0, "Input (optional)"
    units.static["levy"] = 0.0
    assert len(run("PyPSA").generators) == len(units.static)
    units.dynamic["levy"] = pd.DataFrame({"gas": [5.0, 0.0]})
    with pytest.raises(AssertionError, match="levy of generators"):
        run("PyPSA")


def test_pypsa_piecewise_costs_are_stopped(network):
    network.components["generators"].piecewise["marginal_cost"] = pd.DataFrame({"gas": [0, 1]})
    with pytest.raises(AssertionError, match="piecewise marginal_cost"):
        run("PyPSA")


def test_pypsa_dc_buses_and_scenarios_are_stopped(network):
    network.buses.loc["town", "carrier"] = "DC"
    with pytest.raises(AssertionError, match="a DC bus"):
        run("PyPSA")
    network.has_scenarios = True
    with pytest.raises(AssertionError, match="scenarios"):
        run("PyPSA")

"""The networks of ``pandapower_networks.py``, against values by hand and pandapower's results.

Each test runs on the tables and exports that ``samples/freeze.py`` stored, and again on
pandapower itself, in the environment that has it.
"""

import json
import sys
import warnings
from copy import deepcopy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from lmplib import (
    CaseWarning,
    InfeasibleError,
    InputError,
    ac_opf,
    dc_opf,
    power_flow,
    price_scenarios,
    read_case,
)

SAMPLE = json.loads((Path(__file__).parent / "samples" / "pandapower.json").read_text())
STORED = SAMPLE["networks"]


def export(sample):
    fields = sample["export"].items()
    return {key: np.array(value) if isinstance(value, list) else value for key, value in fields}


def stored_network(name, monkeypatch):
    sample = STORED[name]

    def to_ppc(net, **options):
        rows = {key: len(table) for key, table in net.items() if isinstance(table, pd.DataFrame)}
        assert {key: count for key, count in rows.items() if count} == sample["rows"]
        assert options == sample["options"]
        net["_pd2ppc_lookups"] = {"bus": np.array(sample["positions"])}
        return export(sample)

    monkeypatch.setitem(sys.modules, "pandapower.converter.pypower", SimpleNamespace(to_ppc=to_ppc))
    net = {key: pd.DataFrame(columns=columns) for key, columns in SAMPLE["columns"].items()}
    net |= {key: pd.DataFrame(**deepcopy(table)) for key, table in sample["tables"].items()}
    return net | {"user_pf_options": sample["user_pf_options"]}


@pytest.fixture(params=["stored", pytest.param("installed", marks=pytest.mark.peers)])
def network(request, monkeypatch):
    if request.param == "stored":
        return lambda name: stored_network(name, monkeypatch)
    from pandapower_networks import NETWORKS

    return lambda name: NETWORKS[name]()


def read(source, *expected):
    """The case, which must come with just one warning for each of these patterns."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        case = read_case(source)
    notes = pd.Series([str(w.message) for w in caught if w.category is CaseWarning], dtype=str)
    assert len(notes) == len(expected), list(notes)
    for pattern in expected:
        assert notes.str.contains(pattern).sum() == 1, (pattern, list(notes))
    return case


def by_element(case, table):
    """A table of the case, indexed by the element of the network that each row comes from."""
    rows, notes = getattr(case, table), case.origins.set_index("input").note
    names = [notes[f"{rows.index.name} {number}"] for number in rows.index]
    return rows.set_axis([name.removeprefix("pandapower's ") for name in names])


def agree(case, sample, ids):
    """``ids`` has the case's bus for each of pandapower's."""
    # pandapower's DC model leaves out iron losses, which are the only real shunts here.
    results = {"dc": dc_opf(case.edit("buses", shunt_mw=0.0)), "ac": ac_opf(case)}
    for model, result in results.items():
        prices = {bus: result.buses.lmp[ids[int(bus)]] for bus in sample[model]["lmp"]}
        assert prices == approx(sample[model]["lmp"], abs=1e-3)
        assert result.objective == approx(sample[model]["cost"], rel=1e-5)


def test_an_export_has_pandapowers_prices_and_a_warning_that_it_is_unchecked():
    case = read(export(SAMPLE["own_export"]), "branch conductance", "the network itself")
    agree(case, STORED["ring"], SAMPLE["own_export"]["positions"])


@pytest.mark.parametrize("name", ["ring", "ring_with_dc_line"])
def test_a_network_keeps_its_bus_ids_and_has_pandapowers_prices(network, name):
    net = network(name)
    before = deepcopy(net)
    case = read(net, "branch conductance")
    assert sorted(case.buses.index) == [3, 7, 9, 20]
    agree(case, STORED[name], {3: 3, 7: 7, 9: 9, 12: 9, 20: 20})
    for table in ("poly_cost", "dcline", "impedance", "ext_grid"):
        pd.testing.assert_frame_equal(net[table], before[table])


def test_each_cost_stays_with_its_own_unit(network):
    case = read(network("units_off_and_fixed"), "not controllable.*: sgen 0$")
    units = by_element(case, "generators")
    costs = {"ext_grid 0": 10, "gen 1": 30, "gen 2": 4, "sgen 1": 50, "sgen 0": 0}
    assert list(units.cost_1.items()) == list(costs.items())
    result = dc_opf(case)
    assert result.generators.p_mw.tolist() == approx([40, 60, 10, 70, 20])
    assert result.objective == approx(40 * 10 + 60 * 30 + 10 * 4 + 70 * 50)


def test_a_fixed_unit_is_not_lost_when_hours_replace_the_loads(network):
    case = read(network("units_off_and_fixed"), "not controllable")
    assert case.buses.load_mw.tolist() == [0, 200]
    hours = price_scenarios(case, pd.DataFrame({1: [65.0, 75.0]}), progress=False)
    assert hours.buses.lmp[1].tolist() == approx([10, 30])  # the line and the sgen give 70 MW


def test_the_cost_of_a_deleted_unit_is_named_and_a_second_cost_is_refused(network):
    net = network("double_circuit")
    costs = net["poly_cost"]
    net["poly_cost"] = pd.concat([costs, costs.iloc[[1]].assign(element=9)], ignore_index=True)
    assert read(net, "do not exist.*: gen 9$").generators.cost_1.tolist() == [10, 50]
    net["poly_cost"] = pd.concat([costs, costs.iloc[[1]]], ignore_index=True)
    with pytest.raises(InputError, match="more than one cost is given for gen 0"):
        read_case(net)


def test_a_network_without_costs_has_no_bids(network):
    net = network("double_circuit")
    net["poly_cost"] = net["poly_cost"].iloc[:0]
    assert not read(net).has_bids


def test_islands_keep_their_loads_and_units(network):
    case = read(network("islands"), "any load or generator.*: bus 6, bus 7$", "shed.*: bus 5$")
    result = dc_opf(case, balance_penalty=1000)
    assert result.buses.lmp.loc[:5].tolist() == approx([10, 10, 50, 10, 10, 1000])
    assert result.objective == approx(60 * 1 + 10 * 10 + 70 * 50 + 5 * 1000)
    with pytest.raises(InfeasibleError):
        dc_opf(case)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "percent", "cost", "prices"),
    [
        ("double_circuit", np.nan, 3500, [10, 50]),
        ("double_circuit", 160.0, 1500, [10, 10]),
        ("double_circuit", 120.0, 2700, [10, 50]),
        ("double_circuit_in_a_mesh", np.nan, 1200, [10, 10, 10]),
    ],
)
def test_one_circuit_fails_at_a_time_and_the_rest_take_their_n_1_rating(
    network, name, percent, cost, prices
):
    net = network(name)
    net["line"]["max_loading_percent_nminus1"] = percent
    result = dc_opf(read(net), secure=True)
    assert not result.skipped_outages
    assert result.objective == approx(cost)
    assert result.buses.lmp.tolist() == approx(prices)


def test_every_kind_of_element_gives_pandapowers_power_flow(network):
    case = read(network("every_element"), "branch conductance")
    found, expected = power_flow(case).buses.loc[:5], STORED["every_element"]["power_flow"]
    assert found.v_pu.tolist() == approx(expected["vm_pu"], abs=1e-7)
    assert found.angle_deg.tolist() == approx(expected["va_degree"], abs=1e-5)
    assert case.buses.load_mw.loc[:5].tolist() == approx([0, 50, 0, 0, 4 + 6, 4])


def test_every_kind_of_branch_has_its_own_ratings(network):
    net = network("every_element")
    for table in ("line", "trafo", "trafo3w"):
        net[table]["max_loading_percent_nminus1"] = 200.0
    branches = by_element(read(net, "branch conductance"), "branches")
    assert branches.limit_mva["line 1"].tolist() == approx([90] * 3)
    assert branches.limit_mva["trafo 0"].tolist() == approx([32] * 2)
    emergency = branches.emergency_limit_mva
    assert emergency["line 1"].tolist() == approx([180] * 3)
    assert emergency["trafo 0"].tolist() == approx([80] * 2)
    assert emergency["trafo3w 0"].tolist() == approx([126, 50, 76])
    assert np.isinf(emergency[["impedance 0", "xward 0", "switch 0"]]).all()


def test_a_consumers_cost_is_a_function_of_what_it_consumes(network):
    net = network("consumers")
    result = dc_opf(read(net, "energy limits.*: storage 0$"))
    assert result.generators.p_mw.tolist() == approx([60, -40, -20], abs=1e-5)
    assert result.buses.lmp.tolist() == approx([10, 20])
    assert result.objective == approx(600 - (30 * 40 + 10 * 20) - 14 * 20 + 0.1 * 20**2)
    net["poly_cost"]["cp2_eur_per_mw2"] *= -1
    assert read(net, "energy limits", "made positive.*: storage 0$") == result.case


@pytest.mark.parametrize("points", [[[0, 30, -40], [35, 60, -20]], [[0, 30]], [], "steps"])
def test_a_broken_piecewise_cost_is_refused(network, points):
    net = network("consumers")
    net["pwl_cost"]["points"] = [points]
    with pytest.raises(InputError, match="piecewise cost of load 0"):
        read_case(net)


def test_whatever_is_left_out_is_named(network):
    names = ["svc 4", "tcsc 0", "controller 0", "load 1", "switch 0", "line 1", "impedance 0"]
    names += ["gen 0", "trafo_model pi"]
    case = read(network("unmodelled"), *(f": {name}$" for name in names))
    assert case.buses.kind.to_dict() == {0: "reference", 1: "pq", 3: "pv"}
    assert case.buses.v_max_pu[1] == 1.02  # the limit of bus 2, which is merged into it

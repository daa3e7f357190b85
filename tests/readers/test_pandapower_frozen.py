"""Against pandapower's own export and prices, kept so that these tests run without it.

``samples/freeze.py`` builds the network and writes ``samples/pandapower.json``. The network has
unordered bus ids, a closed switch, a bus and a line out of service, a full line and unrated ones,
a tapped transformer with iron losses, an unlimited grid and a demand bid.
"""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from lmplib import CaseWarning, InputError, ac_opf, dc_opf, read_case

SAMPLE = json.loads((Path(__file__).parent / "samples" / "pandapower.json").read_text())
PLAIN, LINKED = SAMPLE["plain"], SAMPLE["with_dc_line"]


def export(sample):
    fields = sample["export"].items()
    return {key: np.array(value) if isinstance(value, list) else value for key, value in fields}


def read(source):
    with pytest.warns(CaseWarning, match="branch conductance") as caught:
        case = read_case(source)
    assert len(caught) == 1
    return case


def agree(case, sample, ids):
    """``ids`` has the case's bus for each of pandapower's."""
    # pandapower's DC model leaves out iron losses, which are the only real shunts here.
    results = {"dc": dc_opf(case.edit("buses", shunt_mw=0.0)), "ac": ac_opf(case)}
    for model, result in results.items():
        prices = {bus: result.buses.lmp[ids[int(bus)]] for bus in sample[model]["lmp"]}
        assert prices == approx(sample[model]["lmp"], abs=1e-3)
        assert result.objective == approx(sample[model]["cost"], rel=1e-5)


class Net(dict):
    """What ``read_case`` uses of a pandapower network, whose tables are keys and attributes."""

    def __init__(self):
        super().__init__(ext_grid=None)
        for name, table in LINKED["tables"].items():
            setattr(self, name, pd.DataFrame(**table))


@pytest.fixture
def net(monkeypatch):
    def to_ppc(net, **options):
        # The export was frozen with these options, and without the DC line's cost.
        assert options == {"init": "flat", "mode": "opf"} and "dcline" not in set(net.poly_cost.et)
        net._pd2ppc_lookups = {"bus": np.array(LINKED["positions"])}
        return export(LINKED)

    converter = SimpleNamespace(to_ppc=to_ppc)
    monkeypatch.setitem(sys.modules, "pandapower.converter.pypower", converter)
    return Net()


def test_an_export_has_pandapowers_prices():
    agree(read(export(PLAIN)), PLAIN, PLAIN["positions"])


def test_an_export_with_a_dc_line_is_refused():
    with pytest.raises(InputError, match="the net itself"):
        read_case(export(LINKED))


def test_a_network_keeps_its_bus_ids_and_its_dc_line(net):
    case = read(net)
    assert sorted(case.buses.index) == [3, 7, 9, 20]
    agree(case, LINKED, {3: 3, 7: 7, 9: 9, 12: 9, 20: 20})
    assert "dcline" in set(net.poly_cost.et)  # the caller's network is unchanged

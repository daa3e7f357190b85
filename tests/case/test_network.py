import numpy as np
import pandas as pd
import pytest
from markets import two_buses
from scipy import sparse

from lmplib import Case, CaseWarning, InputError, ac_opf, dc_opf
from lmplib.ac import AcDispatch, power_flow
from lmplib.allocation import allocate_losses
from lmplib.case.network import Network
from lmplib.dc import DcMarket, Grid
from lmplib.methods import bat_welfare, ga_dcopf

TWO_ISLANDS = Case(
    buses={"bus": [5, 6, 7, 8], "kind": ["pq", "reference", "pq", "pq"]},
    generators={"bus": [5, 7, 8], "p_max_mw": [90, 10, 50]},
    branches={"from_bus": [5, 7], "to_bus": [6, 8], "x_pu": 0.1},
)


@pytest.mark.parametrize(("asked", "expected"), [(None, [6, 8]), (7, [6, 7]), (5, [5, 8])])
def test_each_island_has_the_asked_marked_or_largest_bus_as_reference(asked, expected):
    network = Network(TWO_ISLANDS, asked)
    assert network.buses.index[network.references].tolist() == expected


def test_a_bus_out_of_service_takes_its_units_and_branches_with_it():
    network = Network(TWO_ISLANDS.edit("buses", 7, in_service=False))
    assert (network.generators.index.tolist(), network.branches.index.tolist()) == ([1, 3], [1])


@pytest.mark.parametrize("links", [0, 60, 150, 400])
def test_islands_are_the_components_that_scipy_finds(links):
    starts = (rng := np.random.default_rng(links)).integers(200, size=links)
    ends = (starts + rng.integers(1, 200, links)) % 200
    branches = {"from_bus": starts + 1, "to_bus": ends + 1, "x_pu": np.ones(links)}
    graph = sparse.coo_array((np.ones(links), (starts, ends)), (200, 200))
    expected = sparse.csgraph.connected_components(graph, directed=False)[1]
    assert (Network(Case({"bus": range(1, 201)}, branches=branches)).island == expected).all()


def test_changing_a_result_or_a_table_changes_neither_the_case_nor_the_next_result():
    case = two_buses()
    first, expected = dc_opf(case), dc_opf(two_buses())
    for table in (first.buses, first.generators, first.branches, Network(case).buses):
        table.iloc[0, 2] = 9
        table.iloc[0, 0] = table.iloc[1 % len(table), 0] * 2
        table.index.name = table.columns.name = "changed"
    first.dc_lines["extra"] = []
    assert case == two_buses()
    for name in ("buses", "generators", "branches", "dc_lines"):
        pd.testing.assert_frame_equal(getattr(dc_opf(case), name), getattr(expected, name))
        assert getattr(expected, name).columns.name is None


def test_results_do_not_share_their_column_names():
    first, second = (dc_opf(two_buses()).buses.columns for _ in range(2))
    # pandas 2 lets a user rename a column by writing to this array.
    assert not np.shares_memory(np.asarray(first), np.asarray(second))


def test_two_references_in_one_island_are_warned_of():
    with pytest.warns(CaseWarning, match=r"buses \[1, 2\]"):
        Network(two_buses().edit("buses", kind="reference"))


def test_impossible_requests_are_named():
    with pytest.raises(InputError, match="unknown bus 9"):
        Network(TWO_ISLANDS, 9)
    with pytest.raises(InputError, match="bus 7 is out of service"):
        Network(TWO_ISLANDS.edit("buses", 7, in_service=False), 7)
    with pytest.raises(InputError, match="trade a: no path"):
        Network(TWO_ISLANDS.replace(trades={"trade": "a", "bus": [5, 8], "p_mw": [1, -1]}))
    with pytest.raises(InputError, match="use read_case"):
        Network("pjm5")


@pytest.mark.slow
@pytest.mark.parametrize("reference", [[1, 2], {1: 0.5}, pd.Series([1]), "load", True, 1.5, np.nan])
@pytest.mark.parametrize(
    "call",
    [dc_opf, ac_opf, power_flow, Grid, AcDispatch, allocate_losses, ga_dcopf, bat_welfare],
)
def test_a_reference_that_is_not_a_bus_id_is_refused(call, reference):
    with pytest.raises(InputError, match=r"not a bus id|unknown bus"):
        call(two_buses(), reference=reference)


def test_only_one_bus_is_explained_at_a_time():
    with pytest.raises(InputError, match="not a bus id"):
        DcMarket(two_buses()).explain([1, 2])

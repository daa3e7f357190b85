from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from markets import random_market, two_buses
from pypower.api import case14, ext2int, makePTDF

from lmplib import Case, InputError, read_case
from lmplib.dc import Grid


@pytest.mark.parametrize("reference", [1, 6])
def test_shift_factors_match_pypower(reference):
    ppc = ext2int(case14())
    expected = makePTDF(ppc["baseMVA"], ppc["bus"], ppc["branch"], reference - 1)
    factors = Grid(read_case(case14()), reference=reference).shift_factors()
    assert factors.to_numpy() == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("convention", "share"), [("matpower", 2 / 3), ("papers", 1 / 2), ("pglib", 1 / 3)]
)
def test_each_convention_splits_parallel_branches_its_own_way(convention, share):
    pair = {"from_bus": 1, "to_bus": 2, "x_pu": 0.1, "r_pu": [0.1, 0], "tap": [0.5, 1]}
    grid = Grid(two_buses().replace(branches=pair), convention=convention)
    assert grid.flows([1, -1]) == pytest.approx([share, 1 - share])


@pytest.mark.parametrize("seed", range(10))
def test_loss_factors_are_the_slope_of_the_loss(seed):
    case = random_market(seed)
    grid, size = Grid(case), len(case.buses)
    injection = np.random.default_rng(seed).normal(0, 50, size)
    up, down = (grid.losses(grid.flows(injection + s * np.eye(size))).sum(1) for s in (1, -1))
    flows = grid.flows(injection)
    assert grid.loss_factors(flows) == pytest.approx((up - down) / 2, abs=1e-10)
    assert grid.delivery_factors(flows) == pytest.approx(1 - (up - down) / 2)
    assert grid.extra_load(flows).sum() == pytest.approx(grid.losses(flows).sum())


def test_the_extra_load_is_half_the_loss_at_each_end():
    assert Grid(two_buses(r_pu=[0.02])).extra_load([100]) == pytest.approx([1, 1])


def test_a_single_bus_has_no_flows():
    assert Grid(Case({"bus": [1]})).flows([0.0]).size == 0


def test_bad_input_is_named():
    with pytest.raises(InputError, match="branch 1: its reactance is zero"):
        Grid(two_buses(x_pu=[0]))
    with pytest.raises(InputError, match="reactances cancel"):
        Grid(two_buses().replace(branches={"from_bus": 1, "to_bus": 2, "x_pu": [0.1, -0.1]}))
    with pytest.raises(InputError, match="each of 2 buses"):
        Grid(two_buses()).flows([1, 2, 3])
    with pytest.raises(InputError, match="in order"):
        Grid(two_buses()).flows(two_buses().buses.load_mw[::-1])
    with pytest.raises(InputError, match="convention is 'mine'"):
        Grid(two_buses(), convention="mine")


def test_the_reference_takes_up_the_rest_whatever_is_given_for_it():
    grid = Grid(read_case("pjm5"))
    given, unknown = np.array([[100, -50, 20, 0, 30], [100, -50, 20, np.nan, 30]])
    assert grid.flows(unknown).tolist() == grid.flows(given).tolist()


def test_threads_may_share_a_grid():
    grid = Grid(read_case("ieee118"))
    injections = np.random.default_rng(0).normal(size=(400, 40, 118))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(grid.flows, injections))
    np.testing.assert_array_equal(together, list(map(grid.flows, injections)))

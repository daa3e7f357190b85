"""The answers to the problems of "Loss allocation with PGPL", found with the library."""

import pytest
from answers import check_answer
from scipy.optimize import bisect

import lmplib
from lmplib.allocation import allocate_losses, with_contracts


def test_the_charge_of_a_bus_that_buys_and_sells():
    # PGPL's fractions are the same on any grid, so a chain of three buses will do.
    branches = {"from_bus": [1, 2], "to_bus": [2, 3], "r_pu": 0.02, "x_pu": 0.1}
    grid = lmplib.Case({"bus": [1, 2, 3]}, {"bus": [1], "p_max_mw": [100]}, branches)
    contracts = {"seller": [1, 1, 2], "buyer": [2, 3, 3], "mw": [70, 10, 20]}
    allocation = allocate_losses(with_contracts(grid, contracts))
    fraction = allocation.buses.share_mw[2] / allocation.loss_mw
    check_answer("pgpl-problem-netting", 200 * fraction * (2.5 - 0.1))


@pytest.mark.slow
def test_the_size_of_the_contracts_at_which_the_owner_pays_half():
    case = lmplib.read_case("pgpl-30")

    def owner_s_part_above_half(percent):
        night = case.edit("trades", p_mw=case.trades.p_mw * percent / 100)
        allocation = allocate_losses(night, owner_pays=True)
        return allocation.owner_mw / allocation.loss_mw - 0.5

    check_answer("pgpl-problem-night", bisect(owner_s_part_above_half, 1, 100, xtol=0.01))

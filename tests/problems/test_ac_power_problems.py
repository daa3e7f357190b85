"""The answers to the problems of "AC power and its prices", found by bisection on the library."""

import pytest
from answers import check_answer
from scipy.optimize import bisect

import lmplib


@pytest.mark.slow
def test_the_reactive_load_at_which_the_price_jumps():
    def above_20(load_mvar):
        buses = {"load_mw": [0, 80], "load_mvar": [0, load_mvar]}
        buses |= {"v_min_pu": [1, 0.95], "v_max_pu": [1, 1.05]}
        units = {"bus": [1, 2], "p_max_mw": [300, 200], "cost_1": [10, 30]}
        units |= {"q_min_mvar": [-999, 0], "q_max_mvar": [999, 0]}
        branch = {"from_bus": [1], "to_bus": [2], "r_pu": 0.02, "x_pu": 0.1}
        return lmplib.ac_opf(lmplib.Case(buses, units, branch)).buses.lmp[2] - 20

    check_answer("ac-problem-threshold", bisect(above_20, 20, 40, xtol=0.005))


def test_the_largest_load_with_a_power_flow():
    def solvable(load_mw):
        buses = {"load_mw": [0, load_mw], "load_mvar": [0, 0.75 * load_mw]}
        branch = {"from_bus": [1], "to_bus": [2], "x_pu": 0.2}
        try:
            lmplib.power_flow(lmplib.Case(buses, {"bus": [1], "p_max_mw": [999]}, branch))
        except lmplib.ConvergenceError:
            return -1
        return 1

    check_answer("ac-problem-collapse", bisect(solvable, 10, 300, xtol=0.05))

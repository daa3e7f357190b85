"""Each tool's way from its own loaded case to its result tables.

A loader is not timed. It returns the function that is, which gives the objective, or None if the
tool reports that it did not converge.
"""

import logging
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import pandapower
import pypsa
from cases import Matrices
from octave import LONGEST_SECONDS, Matpower
from pandapower.converter.pypower import from_ppc
from plain import SOLVERS, PlainModel
from pypower.api import ppoption, rundcopf, runopf
from pypower.idx_brch import BR_STATUS, BR_X, F_BUS, RATE_A, T_BUS, TAP
from pypower.idx_bus import BUS_I, GS, PD
from pypower.idx_gen import GEN_BUS, GEN_STATUS, PMAX, PMIN

import lmplib

Solve = Callable[[], float | None]
PYPSA_OPTIONS = {
    "solver_name": "highs",
    "io_api": "direct",
    "solver_options": {"log_to_console": False, "time_limit": 120},
}
logging.disable(logging.ERROR)


def load_lmplib(ppc: Matrices, model: str) -> Solve:
    case, opf = lmplib.read_case(ppc), {"dc": lmplib.dc_opf, "ac": lmplib.ac_opf}[model]
    return lambda: opf(case).objective


def load_pypower(ppc: Matrices, model: str) -> Solve:
    def solve() -> float | None:
        result = {"dc": rundcopf, "ac": runopf}[model](ppc, ppoption(VERBOSE=0, OUT_ALL=0))
        return result["f"] if result["success"] else None

    return solve


def load_pandapower(ppc: Matrices, model: str) -> Solve:
    net = from_ppc(deepcopy(ppc))

    def solve() -> float | None:
        try:
            {"dc": pandapower.rundcopp, "ac": pandapower.runopp}[model](net)
        except pandapower.OPFNotConverged:
            return None
        return net.res_cost

    return solve


def load_plain(solver: str, ppc: Matrices, model: str) -> Solve:
    return lambda: SOLVERS[solver](PlainModel(ppc), LONGEST_SECONDS)


def load_pypsa(ppc: Matrices, model: str) -> Solve:
    network, constant = pypsa_network(ppc)

    def solve() -> float | None:
        condition = network.optimize(**PYPSA_OPTIONS)[1]
        return network.objective + constant if condition == "optimal" else None

    return solve


def pypsa_network(ppc: Matrices) -> tuple[Any, float]:
    """The network and its no-load cost. PyPSA's own importer leaves out the costs."""
    live = ppc["gen"][:, GEN_STATUS] > 0
    bus, gen, (quadratic, linear, constant) = (
        ppc["bus"],
        ppc["gen"][live],
        ppc["gencost"][live, 4:7].T,
    )
    branch = ppc["branch"][ppc["branch"][:, BR_STATUS] > 0]

    def names(ids: np.ndarray) -> list[str]:
        return [str(int(number)) for number in ids]

    network = pypsa.Network()
    network.add("Bus", names(bus[:, BUS_I]))
    network.add(
        "Load", names(bus[:, BUS_I]), bus=names(bus[:, BUS_I]), p_set=bus[:, PD] + bus[:, GS]
    )
    network.add(
        "Generator",
        names(np.arange(len(gen))),
        bus=names(gen[:, GEN_BUS]),
        p_nom=1.0,
        p_min_pu=gen[:, PMIN],
        p_max_pu=gen[:, PMAX],
        marginal_cost=linear,
        marginal_cost_quadratic=quadratic,
    )
    network.add(
        "Line",
        names(np.arange(len(branch))),
        bus0=names(branch[:, F_BUS]),
        bus1=names(branch[:, T_BUS]),
        x=branch[:, BR_X] * np.where(branch[:, TAP] == 0, 1, branch[:, TAP]) / ppc["baseMVA"],
        s_nom=branch[:, RATE_A],
    )
    return network, constant.sum()


TOOLS: dict[str, Callable[[Matrices, str], Solve]] = {
    "lmplib": load_lmplib,
    **{solver: partial(load_plain, solver) for solver in SOLVERS},
    "MATPOWER": Matpower,
    "PYPOWER": load_pypower,
    "pandapower": load_pandapower,
    "PyPSA": load_pypsa,
}

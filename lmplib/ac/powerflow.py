"""The Newton-Raphson power flow of one case."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from lmplib._arrays import Bools, Complexes, Floats, Ints
from lmplib.ac.circuit import TOLERANCE_PU
from lmplib.ac.schedule import Schedule
from lmplib.case import Case
from lmplib.case.network import Network
from lmplib.case.result import Solution
from lmplib.case.validation import require_ordered
from lmplib.errors import CaseWarning, ConvergenceError

_MAX_LIMIT_ROUNDS = 50
# A smaller excess over a reactive limit may be the power flow's own mismatch.
_NEGLIGIBLE_PU = 1e-6
# The names under which earlier releases pickled the private fields.
_RENAMED = {
    "schedule": "_schedule",
    "phasors": "_phasors",
    "_voltage": "_phasors",
    "unknowns": "_unknowns",
}


@dataclass(frozen=True, eq=False, repr=False)
class PowerFlowResult:
    """A solved power flow, indexed by the case's own ids.

    A bus that is out of service, or in an island with no generator, has NaN in every column;
    units and branches that are out of service have 0.

    Attributes:
        case: The case that was solved.
        buses: ``v_pu``, ``angle_deg``, and the net injections ``p_mw`` and ``q_mvar``:
            generation, trades and DC lines less load. Shunts count as part of the network.
        generators: ``bus``, ``p_mw`` and ``q_mvar``.
        branches: ``from_bus``, ``to_bus``, the power entering at the from end (``flow_mw``,
            ``flow_mvar``) and at the to end (``to_flow_mw``, ``to_flow_mvar``), and ``loss_mw``.
        loss_mw: The loss in all branches. The net injections add up to this plus what the
            shunts draw.
        iterations: The number of Newton steps taken.
    """

    case: Case
    buses: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    loss_mw: float
    iterations: int
    _schedule: Schedule
    _phasors: Complexes
    _unknowns: Ints

    @property
    def references(self) -> list[int]:
        """The slack bus of each island that has a generator."""
        return self._schedule.network.buses.index[self._schedule.references].tolist()

    @property
    def voltage(self) -> pd.Series:
        """Complex per-unit voltages of the in-service buses, in the order of the matrices."""
        voltage = np.where(self._schedule.grid.dead, 0, self._phasors)
        return pd.Series(voltage, self._schedule.network.buses.index, name="voltage")

    def admittance(self) -> sparse.csr_array:
        """The per-unit bus admittance matrix, shunts included, ordered as :attr:`voltage`."""
        return self._schedule.grid.bus_admittance()

    def jacobian(self) -> sparse.csr_array:
        """The derivative of the injections [P; Q] by [angle; magnitude], in per unit and radians.

        Each of its four blocks covers all the buses of :attr:`voltage`, the slack included.
        """
        grid = self._schedule.grid
        return grid.jacobian(self._phasors, grid.admittances)

    def loss_factors(self) -> pd.Series:
        """The MW of loss, shunts included, that one more MW injected at each bus would add.

        The slack takes up the difference, so its factor is 0, and held voltages stay held.
        """
        grid = self._schedule.grid
        factors = 0.0 - grid.marginal_loss(self._phasors, grid.tap, self._unknowns)
        return grid.network.rows.buses.tabulate({"loss_factor": factors}, np.nan).loss_factor

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {_RENAMED.get(name, name): value for name, value in state.items()}
        # The schedule follows from the case, so only the slack is taken from the stored one.
        case, stored = state["case"], state["_schedule"].network.references
        with warnings.catch_warnings(action="ignore", category=CaseWarning):
            own = Network(case)
            moved = own.buses.index[np.setdiff1d(stored, own.references)]
            state["_schedule"] = Schedule(case, next(iter(moved), None))
        vars(self).update(state)

    def __repr__(self) -> str:
        v = self.buses.v_pu
        return (
            f"<PowerFlowResult {self.case.name}: loss {self.loss_mw:.3f} MW, "
            f"voltages {v.min():.3f} to {v.max():.3f} pu>"
        )


class SolverState(NamedTuple):
    """What Newton's method worked with, in per unit, over the buses in service."""

    schedule: Schedule
    phasors: Complexes
    unknowns: Ints  # the positions in [angles; magnitudes] that it solved for


def solver_state(flow: PowerFlowResult) -> SolverState:
    """The private fields of a result, for lmplib's own modules."""
    return SolverState(flow._schedule, flow._phasors, flow._unknowns)


def power_flow(
    case: Case, *, reference: int | None = None, reactive_limits: bool = False
) -> PowerFlowResult:
    """Solve the AC network for the case's schedule, to a mismatch of 1e-8 pu.

    Units at pv and reference buses hold the voltage at the first one's ``v_pu``, and share the
    reactive output in proportion to their ranges. The first unit at each island's reference
    bus is the slack. Everything else is a fixed injection: loads, trades, units at pq buses,
    demand bids and units at a constant power factor. A pv bus with no unit is a pq bus.

    A DC line carries its scheduled ``p_mw``. An end with a set-point holds its bus at it, whatever
    the units there ask, and shares the reactive output. One without gives the least that it may.

    Args:
        case: The network and its schedule. Newton's method starts from its bus voltages.
        reference: The slack bus, if not the case's own. That one then becomes a pv bus, and its
            units keep their scheduled ``p_mw``.
        reactive_limits: Let a pv bus's voltage go when its units reach their reactive limits.
            The slack always holds its voltage, even past its own reactive limits.

    Raises:
        ConvergenceError: Newton's method found no solution.
        InfeasibleError: An island has load and no generator.

    Warns:
        CaseWarning: ``reactive_limits`` is set, and a slack is past its reactive limit.

    >>> from lmplib import power_flow, read_case
    >>> round(power_flow(read_case("ieee14")).loss_mw, 3)
    13.393
    """
    flow = solve_schedule(Schedule(case, reference), reactive_limits)
    if reactive_limits:
        warn_of_slack_limits(flow)
    return flow


def solve_schedule(schedule: Schedule, reactive_limits: bool) -> PowerFlowResult:
    """:func:`power_flow`, for a caller that does its own warning."""
    if reactive_limits:
        for table in (schedule.network.rows.generators, schedule.network.rows.dc_lines):
            require_ordered(table, "q", "q_from", "q_to")
    grid, network = schedule.grid, schedule.network
    given = schedule.given_output(schedule.p, schedule.q)
    fixed = schedule.to_buses @ given - schedule.demand
    state, iterations = schedule.start, 0
    at_max, at_min = np.zeros((2, grid.size), bool)
    for _ in range(_MAX_LIMIT_ROUNDS):
        held = schedule.held & ~at_max & ~at_min
        unknowns = grid.unknowns(schedule.references, held)
        start = np.where(np.r_[np.zeros(grid.size, bool), held], schedule.start, state)
        limited = fixed + 1j * (at_max * schedule.q_max + at_min * schedule.q_min)
        state, steps = grid.newton(start, limited, unknowns, grid.admittances)
        iterations += steps
        voltage = grid.voltage(state)
        flows = grid.flows(voltage, grid.admittances)
        injection = grid.to_buses @ flows
        if not reactive_limits or not _switch(schedule, state, injection - fixed, at_max, at_min):
            break
    else:
        raise ConvergenceError("the power flow keeps switching buses at their reactive limits")

    output = grid.base * schedule.output(given, injection - fixed)
    buses = {
        "v_pu": state[grid.size :],
        "angle_deg": np.degrees(state[: grid.size]),
        "p_mw": grid.base * injection.real,
        "q_mvar": grid.base * injection.imag,
    }
    buses = {name: np.where(grid.dead, np.nan, column) for name, column in buses.items()}
    units, ends = {"p_mw": output.real, "q_mvar": output.imag}, grid.branch_columns(flows)
    solved = Solution(np.nan, buses, units, ends).labelled(network)
    tables = solved.buses, solved.generators, solved.branches
    loss = float(solved.branches.loss_mw.sum())
    return PowerFlowResult(network.case, *tables, loss, iterations, schedule, voltage, unknowns)


def warn_of_slack_limits(flow: PowerFlowResult, when: str = "", stacklevel: int = 3) -> None:
    """Warn of each slack bus that makes more or less reactive power than its limits allow."""
    schedule = flow._schedule
    base, ids = schedule.grid.base, schedule.network.buses.index
    given = schedule.given_output(schedule.p, schedule.q)
    fixed = schedule.to_buses @ given - schedule.demand
    for at in schedule.references:
        made = flow.buses.q_mvar[ids[at]] / base - fixed[at].imag
        allowed = np.clip(made, schedule.q_min[at], schedule.q_max[at])
        if abs(made - allowed) > _NEGLIGIBLE_PU:
            side = "above its upper" if made > allowed else "below its lower"
            message = (
                f"the slack, bus {ids[at]}, makes {base * made:z.2f} MVAr{when}, {side} reactive "
                f"limit of {base * allowed:zg} MVAr; a slack's limits are not enforced, so choose "
                "another reference bus to enforce these"
            )
            warnings.warn(message, CaseWarning, stacklevel=stacklevel)


def _switch(
    schedule: Schedule, state: Floats, shortfall: Complexes, at_max: Bools, at_min: Bools
) -> bool:
    """Mark the buses past a limit or, if there are none, free those that no longer need theirs."""
    free = schedule.held & ~at_max & ~at_min
    free[schedule.references] = False
    over = free & (shortfall.imag > schedule.q_max + TOLERANCE_PU)
    under = free & (shortfall.imag < schedule.q_min - TOLERANCE_PU)
    if not (over | under).any():
        rise = (state - schedule.start)[schedule.grid.size :]
        over, under = at_max & (rise > TOLERANCE_PU), at_min & (rise < -TOLERANCE_PU)
    at_max ^= over
    at_min ^= under
    return bool((over | under).any())

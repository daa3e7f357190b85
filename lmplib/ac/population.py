"""Power flows for a whole population of schedules on one network."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import splu

from lmplib._arrays import Bools, Complexes, Floats
from lmplib.ac.circuit import TOLERANCE_PU, Admittances
from lmplib.ac.schedule import Schedule
from lmplib.arguments import finite_array
from lmplib.case import Case
from lmplib.errors import ConvergenceError, InputError

_MAX_SHARED_STEPS = 40
_DIVERGED_PU = 1e3
_DENSE_UNKNOWNS = 300  # up to here a product with the inverse beats a sparse solve


class BatchFlows(NamedTuple):
    """Solved power flows: one row a member, one column an in-service bus, unit or branch.

    Attributes:
        converged: Which members have a solution. The others are NaN in every array.
        v_pu: Bus voltage magnitudes.
        angle_deg: Bus voltage angles.
        p_mw: Real outputs of the units, the slack's as solved.
        q_mvar: Reactive outputs of the units.
        flow_mva: Apparent power of each branch, at the end where it is larger.
        loss_mw: The loss in all branches, one number a member.
    """

    converged: Bools
    v_pu: Floats
    angle_deg: Floats
    p_mw: Floats
    q_mvar: Floats
    flow_mva: Floats
    loss_mw: Floats


class BatchPowerFlow:
    """The power flow of :func:`power_flow`, built once and solved for many schedules at a time.

    All members start from the solution of the case's own schedule and step together with its
    Jacobian, so the nearer they are to that schedule, the faster. A member that does not
    converge this way gets Newton's method to itself. The tolerance is the same in both, and no
    call affects a later one. Reactive limits are not enforced.

    Attributes:
        network: Its ``buses``, ``generators`` and ``branches`` are the in-service rows, in the
            order of the arrays' columns.

    >>> from lmplib import read_case
    >>> from lmplib.ac import BatchPowerFlow
    >>> flows = BatchPowerFlow(read_case("ieee14"))
    >>> flows.solve(p_mw=[[0, 40, 0, 0, 0], [0, 80, 50, 0, 0]]).loss_mw.round(2).tolist()
    [13.39, 6.61]
    """

    def __init__(self, case: Case, *, reference: int | None = None) -> None:
        self.schedule = schedule = Schedule(case, reference)
        self.network = schedule.network
        grid, unknowns = schedule.grid, schedule.unknowns
        fixed = schedule.to_buses @ schedule.given_output(schedule.p, schedule.q) - schedule.demand
        self._start = schedule.start
        with suppress(ConvergenceError):  # the members may be solvable though the case is not
            self._start = grid.newton(schedule.start, fixed, unknowns, grid.admittances)[0]
        jacobian = grid.jacobian(grid.voltage(self._start), grid.admittances)
        try:
            self._step = splu(jacobian[unknowns][:, unknowns].tocsc()).solve
        except RuntimeError:
            raise ConvergenceError("the power flow's Jacobian is singular at the start") from None
        if len(unknowns) <= _DENSE_UNKNOWNS:
            self._step = self._step(np.eye(len(unknowns))).dot

    def solve(
        self,
        *,
        p_mw: ArrayLike | None = None,
        v_pu: ArrayLike | None = None,
        q_mvar: ArrayLike | None = None,
        tap: ArrayLike | None = None,
    ) -> BatchFlows:
        """Solve every member. Each argument has one row a member, or one row for all.

        An argument left out keeps the case's values.

        Args:
            p_mw: Real output of each in-service unit. The slack's is ignored.
            v_pu: Voltage set-point of each; used for the first unit of a pv or reference bus.
            q_mvar: Reactive output of each; used for units at pq buses, such as capacitors.
            tap: Turns ratio of each in-service branch.
        """
        schedule, grid = self.schedule, self.schedule.grid
        p, v, q, taps = _population(
            p_mw=(p_mw, schedule.p * grid.base),
            v_pu=(v_pu, schedule.v),
            q_mvar=(q_mvar, schedule.q * grid.base),
            tap=(tap, grid.tap),
        )
        set_points = v[schedule.leaders]
        if (taps <= 0).any() or (set_points <= 0).any():
            raise InputError("taps and voltage set-points must be positive")
        given = schedule.given_output(p / grid.base, q / grid.base)
        fixed = schedule.to_buses @ given - schedule.demand[:, None]
        state = np.repeat(self._start[:, None], p.shape[1], axis=1)
        state[grid.size + self.network.generator_at[schedule.leaders]] = set_points

        flows, converged = self._iterate(state, fixed, grid.with_taps(taps))
        output = grid.base * schedule.output(given, grid.to_buses @ flows - fixed)
        output[:, ~converged] = complex(np.nan, np.nan)
        state[:, ~converged] = np.nan
        angle, magnitude = state[: grid.size], state[grid.size :]
        angle[grid.dead] = magnitude[grid.dead] = np.nan
        sent, returned = flows[grid.from_ends], flows[grid.to_ends]
        return BatchFlows(
            converged,
            magnitude.T,
            np.degrees(angle.T),
            output.real.T,
            output.imag.T,
            grid.base * np.maximum(abs(sent), abs(returned)).T,
            grid.base * (sent.real + returned.real).sum(axis=0),
        )

    def _iterate(
        self, state: Floats, fixed: Complexes, admittances: Admittances
    ) -> tuple[Complexes, Bools]:
        """Solve ``state`` in place; return the terminals' flows and which members converged."""
        grid, unknowns = self.schedule.grid, self.schedule.unknowns
        start = state.copy()
        with np.errstate(all="ignore"):
            for _ in range(_MAX_SHARED_STEPS):
                flows = grid.flows(grid.voltage(state), admittances)
                mismatch = grid.mismatch(flows, fixed, unknowns)
                worst = abs(mismatch).max(axis=0, initial=0.0)
                moving = (worst >= TOLERANCE_PU) & (worst < _DIVERGED_PU)
                if not moving.any():
                    break
                # A solved member stays put, so its answer does not depend on the others.
                state[unknowns] -= self._step(mismatch) * moving
        converged = (worst < TOLERANCE_PU) & (state[grid.size :] > 0).all(axis=0)
        for member in np.flatnonzero(~converged):
            own = Admittances(admittances.own[:, member], admittances.mutual[:, member])
            try:
                state[:, member] = grid.newton(start[:, member], fixed[:, member], unknowns, own)[0]
                flows[:, member] = grid.flows(grid.voltage(state[:, member]), own)
                converged[member] = True
            except ConvergenceError:
                flows[:, member] = np.nan
        return flows, converged


def _population(**arguments: tuple[ArrayLike | None, Floats]) -> list[Floats]:
    """Each argument, or its default, with one column a member."""
    tables = []
    for name, (given, default) in arguments.items():
        values, width = default if given is None else given, len(default)
        tables.append(finite_array(name, values, 2, width, f"rows of {width} finite numbers").T)
    sizes = {table.shape[1] for table in tables} - {1}
    if len(sizes) > 1:
        raise InputError(f"the arguments differ in their number of members (rows): {sorted(sizes)}")
    members = max(sizes, default=1)
    return [table.repeat(members if table.shape[1] == 1 else 1, axis=1) for table in tables]

"""The AC dispatch of a case as a search problem, with every candidate checked by a power flow."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lmplib._arrays import Floats
from lmplib.ac.limits import StateLimits, ranges, reactive_range
from lmplib.ac.population import BatchFlows, BatchPowerFlow
from lmplib.ac.powerflow import PowerFlowResult
from lmplib.arguments import finite_array, require_amount
from lmplib.case import Case
from lmplib.case.costs import Costs
from lmplib.case.result import OpfResult
from lmplib.case.validation import require_ordered
from lmplib.errors import InputError
from lmplib.search.problem import Problem

_PENALTY_PER_BID = 5


class AcState(NamedTuple):
    """What follows from each candidate, one a row. It is NaN where no power flow was found.

    Attributes:
        flows: The solved power flows.
        cost: The real and reactive cost in $/h, less the benefit of demand bids.
        violation_pu: How far past each of :attr:`AcDispatch.limits` it is. Powers are on the
            case's base, and angles in radians.
    """

    flows: BatchFlows
    cost: Floats
    violation_pu: Floats


class AcDispatch:
    """The problem of :func:`ac_opf` for a search: choose the controls, and a power flow follows.

    The controls are the real outputs but the slack's, the voltages of the pv and reference buses,
    the reactive outputs at pq buses, and the taps that have a range. One whose limits are equal
    is fixed there. Units that hold the same bus share its reactive output as in
    :func:`power_flow`, which may not be the cheapest way.

    Attributes:
        controls: ``lower`` and ``upper`` of each variable of a candidate, in order, by quantity
            and by the id of its generator or branch.
        limits: The same for each limit that a candidate can violate, in per unit.

    >>> from lmplib import read_case
    >>> from lmplib.ac import AcDispatch
    >>> from lmplib.search import genetic_algorithm
    >>> model = AcDispatch(read_case("ga-fuzzy-5"))
    >>> model.controls.index.tolist()
    [('p_mw', 2), ('v_pu', 1), ('v_pu', 2), ('q_mvar', 4)]
    >>> model.evaluate([86.0, 1.05, 1.037, 37.0]).cost.round(1).tolist()
    [2019.1]
    >>> found = genetic_algorithm(model.problem(penalty=1e5), seed=0, generations=100)
    >>> bool(found.cost < 2025)
    True
    """

    def __init__(self, case: Case, *, reference: int | None = None) -> None:
        self._case = case
        self._flows = BatchPowerFlow(case, reference=reference)
        schedule, network = self._flows.schedule, self._flows.network
        self._network = network
        buses, units, branches, *_ = network.rows
        self._costs = Costs(network.rows)
        for table in (buses, units, branches):
            require_ordered(table, "v", "q", "tap")

        position = np.arange(len(units))
        slack, leader = np.isin(position, schedule.slacks), np.isin(position, schedule.leaders)
        settings = ranges(
            p_mw=(units, units.p_min_mw, units.p_max_mw, ~slack),
            v_pu=(units, buses.v_min_pu[units.at], buses.v_max_pu[units.at], leader),
            q_mvar=(units, *reactive_range(units), schedule.q_given),
            tap=(branches, branches.tap_min, branches.tap_max, schedule.grid.free_tap),
        )
        for quantity, row in settings.index[settings.used & (settings.lower > settings.upper)]:
            raise InputError(f"generator {row}: no {quantity} lies within its limits")
        own = np.r_[units.p_mw, units.v_pu, units.q_mvar, branches.tap]
        self._settings = np.where(settings.used, settings.lower, own)
        self._free = np.flatnonzero(settings.used & (settings.lower < settings.upper))
        self.controls = settings.iloc[self._free, :2]
        # Every unit that holds a bus takes the set-point of the first.
        first = dict(zip(network.generator_at[leader], position[leader], strict=True))
        leaders = [first.get(at, n) for n, at in enumerate(network.generator_at)]
        self._set_point_of = np.where(schedule.regulating, leaders, position)

        self._limits = StateLimits(schedule)
        self.limits = self._limits.table

    def evaluate(self, candidates: ArrayLike) -> AcState:
        """Solve and cost the values of ``controls``: one vector, or a row for each member."""
        p, v, q, tap = self._spread(candidates)
        flows = self._flows.solve(p_mw=p, v_pu=v, q_mvar=q, tap=tap)
        violation = np.maximum(self._limits.excess_pu(flows, tap), 0)
        cost = self._costs.real.cost(flows.p_mw) + self._costs.reactive_cost(flows.q_mvar)
        return AcState(flows, cost.sum(axis=1), violation)

    def problem(self, penalty: float | None = None) -> Problem:
        """The cost plus ``penalty`` $/h for each squared pu of violation, ready for a search.

        A square makes a small violation pay, so the default is linear: five times the mean
        marginal bid at full output, for each MW, MVAr or MVA, and each 0.001 pu or radian.
        """
        if penalty is None:
            most = np.nan_to_num(self._costs.generators.p_max_mw, posinf=0)
            bids = self._costs.real.marginal(most)
            price = _PENALTY_PER_BID * (abs(bids[bids != 0]).mean() if bids.any() else 1.0)
            of_voltage = self.limits.index.isin(["v", "angle"], level=0)
            weights, power = price * np.where(of_voltage, 1000, self._case.base_mva), 1
        else:
            require_amount("penalty", penalty)
            weights, power = np.full(len(self.limits), penalty), 2
        lower, upper = self.controls.to_numpy().T
        for quantity, row in self.controls.index[np.isinf(upper - lower)]:
            raise InputError(f"generator {row}: a search needs finite limits on its {quantity}")

        def penalised_cost(population: Floats) -> Floats:
            state = self.evaluate(population)
            return state.cost + state.violation_pu**power @ weights

        return Problem(penalised_cost, lower, upper)

    def candidate(self, result: OpfResult | PowerFlowResult) -> Floats:
        """The values of ``controls`` in an AC optimum or a power flow of this network."""
        if "v_pu" not in result.buses:
            raise InputError("the result has no voltages; it must come from the AC model")
        units = result.generators
        values = {
            "p_mw": units.p_mw,
            "v_pu": units.bus.map(result.buses.v_pu),
            "q_mvar": units.q_mvar,
            "tap": result.branches.get("tap", result.case.branches.tap),
        }
        chosen = pd.concat(values).reindex(self.controls.index)
        for quantity, row in chosen.index[chosen.isna()]:
            raise InputError(
                f"the result has no {quantity} for id {row}; does it belong to another case?"
            )
        return chosen.to_numpy()

    def scheduled(self, candidate: ArrayLike) -> Case:
        """The case with one candidate as its schedule, ready for :func:`power_flow`."""
        p, v, q, tap = self._spread(candidate)
        if len(p) != 1:
            raise InputError(f"a case takes one candidate as its schedule, not {len(p)}")
        network = self._network
        units, branches = self._case.generators, self._case.branches
        schedule = np.vstack([p, v[:, self._set_point_of], q]).T
        units.loc[network.generators.index, ["p_mw", "v_pu", "q_mvar"]] = schedule
        branches.loc[network.branches.index, "tap"] = tap[0]
        return self._case.replace(generators=units, branches=branches)

    def _spread(self, candidates: ArrayLike) -> list[Floats]:
        """The four arguments of :meth:`BatchPowerFlow.solve`."""
        wanted = f"{len(self._free)} finite numbers, one for each control"
        chosen = finite_array("a candidate", candidates, 2, len(self._free), wanted)
        settings = np.tile(self._settings, (len(chosen), 1))
        settings[:, self._free] = chosen
        return np.split(settings, len(self._set_point_of) * np.arange(1, 4), axis=1)

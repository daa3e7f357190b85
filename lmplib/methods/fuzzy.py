"""AC optimal power flow by a fuzzy-controlled genetic algorithm, priced from the Jacobian."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lmplib._arrays import Floats
from lmplib.ac import AcDispatch, PowerFlowResult, ac_opf, power_flow
from lmplib.ac.limits import limits_passed, limits_reached
from lmplib.ac.prices import prices_without_limits
from lmplib.case.costs import Costs
from lmplib.case.network import Network
from lmplib.case.result import OpfResult
from lmplib.case.tables import Case
from lmplib.case.validation import refuse
from lmplib.errors import InfeasibleError, InputError
from lmplib.methods.result import TOLERATED_PRICE_ERROR, MethodResult, beside_exact
from lmplib.search import FuzzyControl, Problem, genetic_algorithm
from lmplib.search.problem import with_progress
from lmplib.settlement import deadweight_loss

_HALF_FITNESS_GAP = 0.05
_RUNNERS_UP, _RUNNER_UP_GAP = 1000, 0.01


def ga_fuzzy(
    case: Case,
    *,
    seed: int = 0,
    reference: int | None = None,
    generations: int = 500,
    penalty: float | None = None,
    progress: bool = True,
    **settings: Any,
) -> MethodResult:
    """Dispatch the AC network with GA-Fuzzy, and price real and reactive power as its paper does.

    The search chooses the controls of :class:`lmplib.ac.AcDispatch`, and the prices are
    :func:`lmplib.ac.jacobian_prices`. ``settle(result).trades`` has each trade's real and reactive
    wheeling charge. A :class:`~lmplib.CaseWarning` says when the dispatch breaks a limit, and
    when a binding limit makes these prices wrong.

    A candidate's fitness is 1 at the cost of the market without its network, and halves at 5%
    above that. If the fittest breaks a limit, one that does not is preferred, at up to 1% more.

    Args:
        case: The network, its bids and its trades.
        seed, reference, progress: As in :func:`ga_dcopf`.
        generations: How many to breed.
        penalty: As in :meth:`lmplib.ac.AcDispatch.problem`; scaled to the bids by default.
        settings: For :func:`lmplib.search.genetic_algorithm`. The defaults are 8 ``bits``, as in
            the paper's real outputs, a Gray code, and a :class:`~lmplib.search.FuzzyControl`.
            ``control=None`` keeps ``crossover`` and ``mutation`` fixed.

    >>> from lmplib import read_case, settle
    >>> found = ga_fuzzy(read_case("ga-fuzzy-5"), generations=100)
    >>> bool(found.distance.cost_gap < 0.001), bool(found.buses.lmp_q[5] > 0.3)
    (True, True)
    """
    network = Network(case, reference)
    refuse(case.dc_lines, case.dc_lines.in_service, "GA-Fuzzy has no model of a DC line")
    if settings.get("control", True) is not None and {"crossover", "mutation"} & set(settings):
        raise InputError("the fuzzy control sets crossover and mutation; give control=None too")
    model = AcDispatch(_with_voltage_control(network), reference=reference)
    exact = ac_opf(case, reference=reference)
    floor = exact.objective
    with suppress(InfeasibleError):  # the units' least output may need the losses to take it up
        floor -= deadweight_loss(exact)

    def fitness(cost: Floats) -> Floats:
        return 1 / (1 + np.maximum(cost - floor, 0) / (_HALF_FITNESS_GAP * max(abs(floor), 1.0)))

    settings = {"bits": 8, "gray": True, "fitness": fitness, "control": FuzzyControl(), **settings}
    best, history = np.empty(0), pd.DataFrame(columns=["evaluations", "best"])
    if len(model.controls):  # a feeder with one unit at a fixed voltage has none
        with with_progress(model.problem(penalty), generations, progress) as problem:
            best, history = _search(model, problem, seed, generations=generations, **settings)

    flow, optimal = (
        power_flow(model.scheduled(x), reference=reference) for x in (best, model.candidate(exact))
    )
    # A limit is to blame only if the formula would miss at the optimum too.
    error = abs(prices_without_limits(optimal) - exact.buses[["lmp", "lmp_q"]]).max().max()
    wrong = limits_reached(optimal) if error > TOLERATED_PRICE_ERROR else []
    return beside_exact(_priced(flow, exact), exact, history, limits_passed(flow), wrong)


def _search(
    model: AcDispatch, problem: Problem, seed: int, **settings: Any
) -> tuple[Floats, pd.DataFrame]:
    """The GA's best candidate, or a runner-up if only that keeps every limit; and the history."""
    seen = []

    def remembered(population: Floats) -> Floats:
        seen.append(np.column_stack([problem.cost(population), population]))
        return seen[-1][:, 0]

    run = genetic_algorithm(Problem(remembered, problem.lower, problem.upper), seed, **settings)
    if not model.evaluate(run.x).violation_pu.any():
        return run.x, run.history
    ranked = np.unique(np.vstack(seen), axis=0)[:_RUNNERS_UP]
    near = ranked[ranked[:, 0] - run.cost <= _RUNNER_UP_GAP * abs(run.cost), 1:]
    return near[model.evaluate(near).violation_pu.any(axis=1).argmin()], run.history


def _with_voltage_control(network: Network) -> Case:
    """The case, in which unlimited reactive output holds its bus's voltage and fixed does not."""
    units, kind = network.generators, network.case.buses.kind
    span = (units.q_max_mvar - units.q_min_mvar)[units.q_per_p.isna()].groupby(units.bus).sum()
    changed = {bus: "pv" if span[bus] else "pq" for bus in span.index[span.isin([0, np.inf])]}
    return network.case.edit("buses", kind != "reference", kind=changed)


def _priced(flow: PowerFlowResult, exact: OpfResult) -> OpfResult:
    """A power flow in the columns of ``exact``. The slack is marginal, and no limit has a price."""
    network, slacks = flow.schedule.network, flow.schedule.references
    buses = flow.buses.join(prices_without_limits(flow))
    by_island = dict(zip(network.island[slacks], buses.lmp[flow.references], strict=True))
    buses["energy"] = pd.Series(network.island, network.buses.index).map(by_island)
    buses["loss"] = -buses.energy * flow.loss_factors()
    buses["congestion"] = buses.lmp - buses.energy - buses.loss
    live, units = network.generators.index, flow.generators.assign(cost=0.0)
    p_mw, q_mvar = units.loc[live, ["p_mw", "q_mvar"]].to_numpy().T
    costs = Costs(network.rows)
    units.loc[live, "cost"] = costs.real.cost(p_mw) + costs.reactive_cost(q_mvar)
    units["marginal"] = units.index.isin(live[flow.schedule.slacks]).astype(int)
    branches = flow.branches.assign(tap=network.branches.tap).fillna({"tap": 0.0})
    return OpfResult(
        exact.case,
        float(units.cost.sum()),
        buses[exact.buses.columns],
        units.reindex(columns=exact.generators.columns, fill_value=0.0),
        branches.reindex(columns=exact.branches.columns, fill_value=0.0),
    )

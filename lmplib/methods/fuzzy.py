"""AC optimal power flow by a fuzzy-controlled genetic algorithm, priced from the Jacobian."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lmplib._arrays import Floats
from lmplib.ac import AcDispatch, PowerFlowResult, ac_opf, power_flow
from lmplib.ac.limits import limits_passed, limits_reached
from lmplib.ac.powerflow import solver_state
from lmplib.ac.prices import prices_without_limits
from lmplib.arguments import require_amount, require_fraction
from lmplib.case.costs import Costs
from lmplib.case.network import Network
from lmplib.case.result import OpfResult
from lmplib.case.tables import Case
from lmplib.case.validation import refuse
from lmplib.errors import CaseWarning, InfeasibleError, InputError
from lmplib.methods.result import TOLERATED_PRICE_ERROR, MethodResult, beside_exact
from lmplib.search import FuzzyControl, Problem, genetic_algorithm
from lmplib.search.problem import with_progress
from lmplib.settlement import deadweight_loss

_HALF_FITNESS_GAP = 0.05
_RUNNERS_UP, _RUNNER_UP_GAP = 1000, 0.01
_UNLIMITED_MVAR = 1e6


def ga_fuzzy(
    case: Case,
    *,
    opportunity_rate: float | None = None,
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
    wheeling charge. A :class:`~lmplib.CaseWarning` says when a unit's reactive power is free, when
    the dispatch breaks a limit, and when a binding limit makes these prices wrong.

    The paper charges a unit for reactive output Q by the profit on the real capacity that it
    takes up: the opportunity cost k [C(S) − C(√(S² − Q²))], where C is the unit's real cost. A
    MATPOWER file has no such cost, so give k as ``opportunity_rate``. Then:

    - The rating S is the unit's ``s_max_mva``, or else its ``p_max_mw``, as in the paper. Q must
      stay between −S and S, even if the unit's reactive limits are wider.
    - A synchronous condenser or a capacitor (``p_max_mw`` of 0) has no real output to give up, and
      gets no opportunity cost. Nor does a demand bid, or a unit whose marginal cost at S is not
      positive. To charge for their reactive power, set their ``cost_q_1``.
    - A reactive cost curve in the case is kept, and the opportunity cost is added to it.

    A candidate's fitness is 1 at the cost of the market without its network, and halves at 5%
    above that. If the fittest breaks a limit, one that does not is preferred, at up to 1% more.

    Args:
        case: The network, its bids and its trades.
        opportunity_rate: The profit rate k, from 0 to 1; the paper suggests 0.05 to 0.1. It
            replaces the case's own rates, also in the result's ``case`` and ``exact``. None keeps
            them. With 0 there is no opportunity cost, and no warning that reactive power is free.
        seed, reference, progress: As in :func:`ga_dcopf`.
        generations: How many to breed.
        penalty: As in :meth:`lmplib.ac.AcDispatch.problem`; scaled to the bids by default.
        settings: For :func:`lmplib.search.genetic_algorithm`. The defaults are 8 ``bits``, as in
            the paper's real outputs, a Gray code, and a :class:`~lmplib.search.FuzzyControl`.
            ``control=None`` keeps ``crossover`` and ``mutation`` fixed.

    >>> from lmplib import read_case
    >>> from lmplib.methods import ga_fuzzy
    >>> found = ga_fuzzy(read_case("ga-fuzzy-5"), generations=100)
    >>> bool(found.distance.cost_gap < 0.001), bool(found.buses.lmp_q[5] > 0.3)
    (True, True)
    """
    network = Network(case, reference)
    if opportunity_rate is not None:
        case = _with_opportunity_cost(network, opportunity_rate)
        network = Network(case, reference)
    refuse(case.dc_lines, case.dc_lines.in_service, "GA-Fuzzy has no model of a DC line")
    if settings.get("control", True) is not None and {"crossover", "mutation"} & set(settings):
        raise InputError("the fuzzy control sets crossover and mutation; give control=None too")
    model = AcDispatch(_with_voltage_control(network), reference=reference)
    try:
        exact = ac_opf(case, reference=reference)
    except InfeasibleError as infeasible:
        raise _naming_the_rating(infeasible, network) from None
    if opportunity_rate != 0:
        _warn_of_free_reactive_power(network)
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


def _with_opportunity_cost(network: Network, rate: float) -> Case:
    """The case, with this profit rate and a rating for each unit that has a profit to lose."""
    require_amount("opportunity_rate", rate)
    require_fraction("opportunity_rate", rate)
    case, units = network.case.edit("generators", opportunity_rate=0.0), network.generators
    if rate == 0:
        return case
    rating = units.s_max_mva.where(units.s_max_mva > 0, units.p_max_mw)
    produces = units.p_max_mw > 0
    problem = "an opportunity_rate needs a finite p_max_mw or s_max_mva, as the unit's rating"
    refuse(units, produces & np.isinf(rating), problem)
    bid_at_rating = Costs(network.rows).real.marginal(rating.where(produces, 0.0).to_numpy())
    charged = units.index[produces & (bid_at_rating > 0)]
    return case.edit("generators", charged, opportunity_rate=rate, s_max_mva=rating[charged])


def _naming_the_rating(error: InfeasibleError, network: Network) -> InfeasibleError:
    """The error, with a hint if a rating narrows a unit's reactive limits."""
    units = network.generators
    widest = np.maximum(units.q_max_mvar, -units.q_min_mvar)
    narrowed = units.index[(units.opportunity_rate > 0) & (widest > units.s_max_mva)]
    if narrowed.empty:
        return error
    return InfeasibleError(
        f"{error}; the opportunity cost keeps the reactive output of {_generators(narrowed)} "
        "within the rating, which s_max_mva can raise"
    )


def _warn_of_free_reactive_power(network: Network) -> None:
    """Warn of the units that choose their reactive output, and pay nothing for it."""
    units = network.generators
    limits = units[["q_min_mvar", "q_max_mvar"]].clip(-_UNLIMITED_MVAR, _UNLIMITED_MVAR)
    lowest, highest = limits.to_numpy().T
    chooses = (lowest < highest) & units.q_per_p.isna().to_numpy()
    # A convex cost that is the same at both limits and halfway is the same everywhere between.
    cost = Costs(network.rows).reactive_cost(np.linspace(lowest, highest, 3))
    free = chooses & (np.ptp(cost, axis=0) == 0)
    if not free.any():
        return
    where = "every unit" if free.sum() == chooses.sum() else _generators(units.index[free])
    if (units.p_max_mw[free] > 0).any() and not units.opportunity_rate.any():
        advice = "for the paper's reactive cost, give an opportunity rate such as 0.05"
    else:
        advice = "no opportunity cost applies there, so set cost_q_1 to charge for it"
    warnings.warn(f"reactive power is free at {where}; {advice}", CaseWarning, stacklevel=3)


def _generators(ids: pd.Index) -> str:
    return f"generator {ids[0]}" + f" (and {len(ids) - 1} more)" * (len(ids) > 1)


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
    schedule = solver_state(flow).schedule
    network, slacks = schedule.network, schedule.references
    buses = flow.buses.join(prices_without_limits(flow))
    by_island = dict(zip(network.island[slacks], buses.lmp[flow.references], strict=True))
    buses["energy"] = pd.Series(network.island, network.buses.index).map(by_island)
    buses["loss"] = -buses.energy * flow.loss_factors()
    buses["congestion"] = buses.lmp - buses.energy - buses.loss
    live, units = network.generators.index, flow.generators.assign(cost=0.0)
    p_mw, q_mvar = units.loc[live, ["p_mw", "q_mvar"]].to_numpy().T
    costs = Costs(network.rows)
    units.loc[live, "cost"] = costs.real.cost(p_mw) + costs.reactive_cost(q_mvar)
    units["marginal"] = units.index.isin(live[schedule.slacks]).astype(int)
    branches = flow.branches.assign(tap=network.branches.tap).fillna({"tap": 0.0})
    return OpfResult(
        exact.case,
        float(units.cost.sum()),
        buses[exact.buses.columns],
        units.reindex(columns=exact.generators.columns, fill_value=0.0),
        branches.reindex(columns=exact.branches.columns, fill_value=0.0),
    )

"""DC optimal power flow by a genetic algorithm, priced by the procedure of the GA DC-OPF paper."""

from typing import Any, Literal, get_args

import numpy as np

from lmplib import search
from lmplib.arguments import require_choice, require_count
from lmplib.case.tables import Case, require_case
from lmplib.case.validation import refuse
from lmplib.dc.factors import Convention
from lmplib.dc.grid import Losses
from lmplib.methods.dc_search import search_and_price
from lmplib.methods.result import MethodResult

Bids = Literal["linear", "fixed"]


def ga_dcopf(
    case: Case,
    losses: Losses = "distributed",
    *,
    bids: Bids = "linear",
    seed: int = 0,
    reference: int | None = None,
    convention: Convention = "matpower",
    generations: int = 500,
    runs: int = 4,
    penalty: float | None = None,
    progress: bool = True,
    **settings: Any,
) -> MethodResult:
    """Dispatch with a genetic algorithm, and price as the GA DC-OPF paper does.

    The search chooses every output but the slack's; see :class:`lmplib.dc.OnePass`. The energy
    price is the slack's marginal bid, and the shadow prices are those of the problem without
    losses. A :class:`~lmplib.CaseWarning` says when the dispatch breaks a limit, and when a
    binding limit makes these prices wrong.

    Args:
        case: A connected network with a supplier at its reference bus.
        losses: The loss model, as in :func:`lmplib.dc_opf`.
        bids: ``"linear"`` keeps the case's marginal costs. ``"fixed"`` gives each quadratic cost
            the slope of its regression line over the unit's range, in the result's ``case`` too.
        seed: Fixes the result.
        reference: The slack's bus, if not the case's reference.
        convention: How a branch becomes a susceptance; the paper's is ``"papers"``.
        generations: How many to breed in a run.
        runs: How many to make from new random populations, since one can stall against a limit.
            The best is kept, with its history. Neither count is in our copy of the paper.
        penalty: In $/h for each squared MW past a limit; scaled to the bids by default.
        progress: Whether a long search shows a bar on stderr.
        settings: For :func:`lmplib.search.genetic_algorithm`, whose defaults are the paper's.

    >>> from lmplib import read_case
    >>> from lmplib.methods import ga_dcopf
    >>> found = ga_dcopf(read_case("ieee14"), generations=50)
    >>> bool(abs(found.distance.cost_gap) < 0.01)
    True
    """
    require_case(case)
    require_choice("bids", bids, get_args(Bids))
    require_count("seed", seed, 0)
    require_count("runs", runs, 1)
    require_count("generations", generations, 1)

    def best_run(problem: search.Problem) -> search.SearchResult:
        found = (
            search.genetic_algorithm(problem, own_seed, generations=generations, **settings)
            for own_seed in range(seed * runs, (seed + 1) * runs)
        )
        return min(found, key=lambda run: run.cost)

    case = _with_fixed_bids(case) if bids == "fixed" else case
    market = {"losses": losses, "reference": reference, "convention": convention}
    return search_and_price(case, market, best_run, penalty, runs * generations, progress)


def _with_fixed_bids(case: Case) -> Case:
    curved = case.generators.query("in_service and cost_2 != 0")
    slope = curved.cost_1 + curved.cost_2 * (curved.p_min_mw + curved.p_max_mw)
    refuse(curved, ~np.isfinite(slope), "a fixed bid needs finite output limits")
    return case.edit("generators", cost_1=slope.to_dict(), cost_2=0.0)

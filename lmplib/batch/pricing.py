"""Pricing a table of scenarios: all at once on many workers, or block by block."""

import threading
import uuid
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from lmplib._arrays import Ints
from lmplib.batch.inputs import Inputs, checked_inputs
from lmplib.batch.markets import Model
from lmplib.batch.results import Outcome, Results, Scenarios, count
from lmplib.batch.solving import ScenarioSolver
from lmplib.case.tables import Case
from lmplib.dc.factors import Convention
from lmplib.dc.grid import Losses
from lmplib.dc.security import Secure
from lmplib.errors import LmplibError
from lmplib.parallel import in_parallel, progress_bar, require_workers

# Scenarios are cut into batches by their number alone, so the workers cannot affect a result.
_BATCHES, _SMALLEST_BATCH, _LARGEST_BATCH = 64, 4, 128
# Lossless DC is quick, but starts each batch by finding the limits that bind again.
_SMALLEST_LOSSLESS_BATCH = 16
_worker = threading.local()


def price_scenarios(
    case: Case,
    load_mw: pd.DataFrame,
    load_mvar: pd.DataFrame | None = None,
    *,
    p_min_mw: pd.DataFrame | None = None,
    p_max_mw: pd.DataFrame | None = None,
    model: Model = "dc",
    losses: Losses = "none",
    reference: int | None = None,
    convention: Convention = "matpower",
    secure: Secure = False,
    limit_penalty: float | None = None,
    balance_penalty: float | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Scenarios:
    """Price a case under many loads and unit limits, such as the hours of a year.

    Each scenario is a market of its own: no ramp rate, start-up cost or storage links them.

    In the lossless DC model, scenarios with the same binding limits share one solve, so a year
    may need only a few dozen. Each result is still exact, with the same rule at a corner. Only
    where equal bids leave the dispatch open may it be another optimal one than a single solve's.

    Args:
        case: The network and its bids.
        load_mw: A row for each scenario and a column for each bus whose fixed load changes.
        load_mvar: The same for reactive load, which otherwise stays as in the case.
        p_min_mw, p_max_mw: The same rows, and a column for each generator whose limit changes,
            as with wind and sun. A generator with a column in either table is off where both its
            limits are 0. It then counts as out of service: it has no no-load cost and, in AC, no
            reactive power. So give no column to a synchronous condenser that should stay on.
        model: ``"dc"`` or ``"ac"``.
        reference, balance_penalty: As in :func:`dc_opf`, and in AC too.
        losses, convention, secure, limit_penalty: As in :func:`dc_opf`; DC only.
        workers: As in :func:`run_seeds`. The result does not depend on it.
        progress: Whether to show a bar on stderr.

    >>> import pandas as pd
    >>> from lmplib import price_scenarios, read_case
    >>> case = read_case("pjm5")
    >>> loads = pd.DataFrame({4: [0, 400, 4000]}, index=["night", "day", "absurd"])
    >>> priced = price_scenarios(case, loads, progress=False)
    >>> priced.buses.lmp[4].round(2).tolist(), priced.failures.index.tolist()
    ([10.0, 39.94, nan], ['absurd'])

    At night generator 5 sets the price. With less of it, a more expensive unit does:

    >>> import pandas as pd
    >>> from lmplib import price_scenarios, read_case
    >>> case = read_case("pjm5")
    >>> loads = pd.DataFrame({4: [0, 0]}, index=["windy", "calm"])
    >>> wind = pd.DataFrame({5: [600, 100]}, index=loads.index)
    >>> priced = price_scenarios(case, loads, p_max_mw=wind, progress=False)
    >>> priced.buses.lmp[4].round(2).tolist()
    [10.0, 30.0]
    """
    require_workers(workers)
    options = {
        "model": model,
        "losses": losses,
        "reference": reference,
        "convention": convention,
        "secure": list(secure) if isinstance(secure, Iterator) else secure,
        "limit_penalty": limit_penalty,
        "balance_penalty": balance_penalty,
    }
    market = uuid.uuid4().hex, case, options
    try:
        # Building here refuses a bad case at once, and serves the run if it stays in this process.
        solver = _solver(*market)
        labels, inputs = checked_inputs(solver.network, load_mw, load_mvar, p_min_mw, p_max_mw)
        results = Results(solver.network, labels, keep=None)
        with progress_bar(len(labels), "scenario", progress) as bar:
            for outcome in solver.by_active_sets(inputs):
                results.add(outcome)
                bar.update(count(outcome))
            lossless = (model, losses) == ("dc", "none")
            batches = _batches(results.missing(), len(labels), lossless=lossless)
            tasks = [(market, inputs[batch], batch) for batch in batches]
            for outcomes in in_parallel(_solve_batch, tasks, workers):
                for outcome in outcomes:
                    results.add(outcome)
                bar.update(len(outcomes))
    finally:
        _worker.token = _worker.solver = None
    priced = results.scenarios()
    if len(priced.failures) == len(labels):
        raise LmplibError(f"every scenario failed; the first: {priced.failures.iloc[0]}")
    return priced


class Pricer:
    """Prices a long table block by block in this process, so that memory does not grow with it.

    Args:
        case: The network and its bids.
        keep: The only columns to hold, such as ``"buses.lmp"``, besides shed and spilt load.
        options: Those of :func:`price_scenarios` that describe the market.
    """

    def __init__(self, case: Case, keep: Collection[str] | None = None, **options: Any) -> None:
        self.solver, self._keep = ScenarioSolver(case, options), keep

    def price(
        self,
        load_mw: pd.DataFrame,
        load_mvar: pd.DataFrame | None = None,
        *,
        p_min_mw: pd.DataFrame | None = None,
        p_max_mw: pd.DataFrame | None = None,
    ) -> Scenarios:
        """As :func:`price_scenarios`, but a block in which every scenario fails is no error."""
        network = self.solver.network
        labels, inputs = checked_inputs(network, load_mw, load_mvar, p_min_mw, p_max_mw)
        results = Results(network, labels, self._keep)
        for outcome in self.solver.by_active_sets(inputs):
            results.add(outcome)
        rest = results.missing()
        for outcome in self.solver.one_by_one(inputs[rest], rest):
            results.add(outcome)
        return results.scenarios()


def _batches(positions: Ints, total: int, *, lossless: bool) -> list[Ints]:
    smallest = _SMALLEST_LOSSLESS_BATCH if lossless else _SMALLEST_BATCH
    size = int(np.clip(total // _BATCHES, smallest, _LARGEST_BATCH))
    return [positions[start : start + size] for start in range(0, len(positions), size)]


def _solver(token: str, case: Case, options: dict[str, Any]) -> ScenarioSolver:
    """Each worker builds the market once, and knows it again by its token."""
    if getattr(_worker, "token", None) != token:
        _worker.solver = ScenarioSolver(case, options)
        _worker.token = token
    return _worker.solver


def _solve_batch(
    market: tuple[str, Case, dict[str, Any]], inputs: Inputs, batch: Ints
) -> list[Outcome]:
    """The outcomes of one batch, at their positions in the whole table."""
    solver = _solver(*market)
    solver.restart()
    return list(solver.one_by_one(inputs, batch))

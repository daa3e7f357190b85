"""Many load scenarios, or many seeds, through joblib."""

import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from lmplib._arrays import Floats
from lmplib.ac import AcMarket
from lmplib.arguments import require_choice
from lmplib.case.network import Network
from lmplib.case.result import OptionalTables, Solution
from lmplib.case.tables import Case
from lmplib.dc.factors import Convention
from lmplib.dc.grid import Losses
from lmplib.dc.opf import DcMarket
from lmplib.dc.security import Secure
from lmplib.errors import InputError, LmplibError
from lmplib.parallel import in_parallel

__all__ = ["Scenarios", "price_scenarios", "run_seeds"]

Outcome = TypeVar("Outcome")
Model = Literal["dc", "ac"]
Market = DcMarket | AcMarket
# Scenarios are cut into batches by their number alone, so the workers cannot affect a result.
_BATCHES, _SMALLEST_BATCH, _LARGEST_BATCH = 64, 4, 128
_worker = threading.local()


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios(OptionalTables):
    """One row for each scenario, in the order given. A scenario that failed is a row of NaN.

    Attributes:
        objective: The optimal cost, in $/h.
        buses: The columns of :class:`OpfResult`, each by id: ``buses.lmp`` is scenario by bus.
        generators: Likewise, as in ``generators.p_mw``.
        branches: Likewise, as in ``branches.shadow_price``.
        failures: The reason for each scenario that failed; empty if none did.
        dc_lines: As the other three, if any is in service.
        contingencies: The rows of every scenario's table, each under its scenario's label.
        skipped_outages: As in :class:`OpfResult`.
    """

    objective: pd.Series
    buses: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    failures: pd.Series

    def __repr__(self) -> str:
        return f"<Scenarios: {len(self.objective)}, of which {len(self.failures)} failed>"


def run_seeds(
    run: Callable[[int], Outcome],
    seeds: Iterable[int],
    *,
    workers: int | None = None,
    progress: bool = True,
) -> list[Outcome]:
    """``[run(seed) for seed in seeds]``, in parallel.

    Args:
        run: Must take all its randomness from the seed.
        seeds: One for each run.
        workers: Processes to use; -1 for one a core. None follows ``joblib.parallel_config``,
            which is one process by default, and the cluster under ``backend="dask"``.
        progress: Whether to show a bar on stderr.

    >>> run_seeds(lambda seed: seed**2, range(4), progress=False)
    [0, 1, 4, 9]
    """
    tasks = [(seed,) for seed in seeds]
    return list(in_parallel(run, tasks, [1] * len(tasks), "seed", workers, progress))


def price_scenarios(
    case: Case,
    load_mw: pd.DataFrame,
    load_mvar: pd.DataFrame | None = None,
    *,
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
    """Price a case under many loads. Each worker builds the problem once.

    Args:
        case: The network and its bids.
        load_mw: A row for each scenario and a column for each bus whose fixed load changes.
        load_mvar: The same for reactive load, which otherwise stays as in the case.
        model: ``"dc"`` or ``"ac"``.
        reference, balance_penalty: As in :func:`dc_opf`, and in AC too.
        losses, convention, secure, limit_penalty: As in :func:`dc_opf`; DC only.
        workers: As in :func:`run_seeds`. The result does not depend on it.
        progress: Whether to show a bar on stderr.

    >>> from lmplib import read_case
    >>> loads = pd.DataFrame({4: [0, 400, 4000]}, index=["night", "day", "absurd"])
    >>> priced = price_scenarios(read_case("pjm5"), loads, progress=False)
    >>> priced.buses.lmp[4].round(2).tolist(), priced.failures.index.tolist()
    ([10.0, 39.94, nan], ['absurd'])
    """
    build = partial(
        build_market,
        case,
        model=model,
        many=True,
        losses=losses,
        reference=reference,
        convention=convention,
        secure=list(secure) if isinstance(secure, Iterator) else secure,
        limit_penalty=limit_penalty,
        balance_penalty=balance_penalty,
    )
    token = uuid.uuid4().hex
    # Building here refuses a bad case at once, and serves the run if it stays in this process.
    network = _market(token, build).network
    scenarios = pd.DataFrame(load_mw).index
    if not len(scenarios):
        raise InputError("load_mw has no scenario")
    real = scenario_loads(network, "load_mw", load_mw, scenarios)
    reactive = scenario_loads(network, "load_mvar", load_mvar, scenarios)
    size = int(np.clip(len(scenarios) // _BATCHES, _SMALLEST_BATCH, _LARGEST_BATCH))
    starts = range(0, len(scenarios), size)
    tasks = [(token, build, real[at : at + size], reactive[at : at + size]) for at in starts]
    sizes = [len(task[2]) for task in tasks]
    batches = in_parallel(_solve_batch, tasks, sizes, "scenario", workers, progress)
    outcomes = [outcome for batch in batches for outcome in batch]
    _worker.token = _worker.market = None
    return _collect(network, outcomes, scenarios)


def build_market(case: Case, *, model: Model = "dc", many: bool = False, **options: Any) -> Market:
    """The problem of either model, refusing options that only the other one has."""
    require_choice("model", model, ("dc", "ac"))
    if model == "dc":
        return DcMarket(case, **options)
    losses, convention = options.pop("losses", "none"), options.pop("convention", "matpower")
    if (losses, convention) != ("none", "matpower"):
        raise InputError("losses and convention belong to the DC model; AC has its own losses")
    if options.pop("secure", False) is not False or options.pop("limit_penalty", None) is not None:
        raise InputError("outages and the limit penalty belong to the DC model")
    return AcMarket(case, warm_start=many, **options)


def _market(token: str, build: Callable[[], Market]) -> Market:
    if getattr(_worker, "token", None) != token:
        _worker.market = build()
        _worker.token = token
    return _worker.market


def _solve_batch(
    token: str, build: Callable[[], Market], load_mw: Floats, load_mvar: Floats
) -> list[Solution | str]:
    market = _market(token, build)
    market.restart()
    outcomes: list[Solution | str] = []
    for real, reactive in zip(load_mw, load_mvar, strict=True):
        try:
            outcomes.append(solution := market.solve(real, reactive))
            solution.ranges = None  # it can be large, and scenarios do not report it
        except LmplibError as error:
            outcomes.append(str(error))
    return outcomes


def scenario_loads(
    network: Network, name: str, given: pd.DataFrame | None, scenarios: pd.Index
) -> Floats:
    """A caller's table of loads as a row for each scenario, over all the in-service buses."""
    loads = np.tile(network.rows.buses[name], (len(scenarios), 1))
    if given is None:
        return loads
    table = pd.DataFrame(given)
    if not table.index.equals(scenarios):
        raise InputError(f"{name} must have the same rows as load_mw")
    # Bus ids read from a file's header arrive as text.
    buses = pd.Index([int(bus) if str(bus).isdecimal() else bus for bus in table.columns])
    if buses.has_duplicates:
        raise InputError(f"{name} has two columns for bus {buses[buses.duplicated()][0]}")
    values = table.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    positions = network.positions(buses)
    for row, column in np.argwhere(~np.isfinite(values)):
        raise InputError(f"{name}: scenario {scenarios[row]}, bus {buses[column]} is not a number")
    loads[:, positions] = values
    return loads


def _collect(network: Network, outcomes: list[Solution | str], scenarios: pd.Index) -> Scenarios:
    solved = np.array([isinstance(outcome, Solution) for outcome in outcomes])
    solutions = [outcome for outcome in outcomes if isinstance(outcome, Solution)]
    if not solutions:
        raise LmplibError(f"every scenario failed; the first: {outcomes[0]}")
    tables = {}
    for table in ["buses", "generators", "branches"] + ["dc_lines"] * bool(solutions[0].dc_lines):
        rows, names = getattr(network.rows, table), list(getattr(solutions[0], table))
        ids, live = rows.whole.index, rows.live
        idle = np.nan if table == "buses" else 0.0
        values = np.full((len(scenarios), len(names), len(ids)), idle)
        values[~solved] = np.nan
        for row, solution in zip(np.flatnonzero(solved), solutions, strict=True):
            values[row][:, live] = list(getattr(solution, table).values())
        columns = pd.MultiIndex.from_product([names, ids])
        tables[table] = pd.DataFrame(
            values.reshape(len(scenarios), -1), scenarios, columns, copy=False
        )
    if names := list(solutions[0].contingencies):
        counts = [len(solution.contingencies["branch"]) for solution in solutions]
        pairs = {name: np.concatenate([s.contingencies[name] for s in solutions]) for name in names}
        tables["contingencies"] = pd.DataFrame(pairs, scenarios[solved].repeat(counts))
    costs = [o.objective if isinstance(o, Solution) else np.nan for o in outcomes]
    objective = pd.Series(costs, scenarios, name="objective")
    reasons = [outcome for outcome in outcomes if isinstance(outcome, str)]
    failures = pd.Series(reasons, scenarios[~solved], dtype=str)
    skipped = solutions[0].skipped_outages
    return Scenarios(objective, **tables, failures=failures, skipped_outages=skipped)

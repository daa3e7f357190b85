"""The RBF paper: learn prices from solved markets, and answer in place of the solver."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from lmplib._arrays import Floats, Ints
from lmplib.arguments import require_choice, require_count
from lmplib.batch import Scenarios, price_scenarios
from lmplib.batch.inputs import scenario_loads
from lmplib.batch.markets import Model
from lmplib.case import Case
from lmplib.case.network import Network
from lmplib.errors import CaseWarning, InputError
from lmplib.methods.regimes import RegimeFirst, margins

LEARNERS = ("rbf", "regime-first", "linear")
_MEASURES = ["rms", "median", "largest"]


def rbf_forecaster(
    case: Case,
    load_mw: pd.DataFrame | None = None,
    load_mvar: pd.DataFrame | None = None,
    *,
    priced: Scenarios | None = None,
    learner: Any = "rbf",
    patterns: int = 300,
    spread: float = 0.1,
    held_out: float = 0.2,
    sample: int = 100,
    seed: int = 0,
    model: Model = "ac",
    **options: Any,
) -> "Forecaster":
    """Draw load patterns, solve the market for each, and train a model of the prices.

    A *pattern* is one set of loads. In lossless DC, try :func:`~lmplib.price_scenarios` first:
    it is exact, and needs only one solve for each active set.

    Args:
        case: The grid and its bids.
        load_mw: Loads to cover, as in :func:`~lmplib.price_scenarios`. The patterns are the rows
            in which some bus has its lowest or highest load, and random blends of two rows.
        load_mvar: Their reactive loads, if not the case's own.
        priced: Those rows, already solved; it may hold others too. They are then the patterns.
        learner: ``"rbf"``, a neural network whose size and overlap are chosen by
            cross-validation; ``"regime-first"``, which picks an active set and uses a
            linear fit to that set alone; ``"linear"``; or any scikit-learn regressor.
        patterns: How many to draw.
        spread: Without ``load_mw``, each bus's load is drawn on its own within this share of the
            case's, at a constant power factor.
        held_out: The share of the patterns, counted from the last, that only measures the error.
        sample: How many rows of ``load_mw`` to pick at random and solve, to measure
            ``sample_errors``. No row is picked if ``priced`` is given.
        seed: For the draws.
        model: ``"ac"``, as in the paper, or ``"dc"``.
        options: For :func:`~lmplib.price_scenarios`, such as ``losses`` or ``progress``.
            The units' limits cannot change from row to row.

    Warns:
        CaseWarning: Some patterns, or some rows of the sample, have no solution. They are left out.

    >>> import pandas as pd
    >>> from lmplib import read_case
    >>> from lmplib.methods import rbf_forecaster
    >>> loads = pd.DataFrame({4: [0, 400]})
    >>> forecaster = rbf_forecaster(read_case("pjm5"), loads, model="dc", progress=False)
    >>> forecaster.predict(pd.DataFrame({4: [300, 350]}))[4].round().tolist()
    [40.0, 40.0]
    """
    if not hasattr(learner, "fit"):
        require_choice("learner", learner, LEARNERS)
    require_count("patterns", patterns, 10)
    require_count("sample", sample, 0)
    require_count("seed", seed, 0)
    if not 0 < spread < np.inf:
        raise InputError(f"spread is {spread!r}, not a positive number")
    if not 0 <= held_out < 1:
        raise InputError(f"held_out is {held_out!r}, not at least 0 and below 1")
    if any(options.get(limit) is not None for limit in ("p_min_mw", "p_max_mw")):
        raise InputError(
            "a forecast learns from the loads alone, and cannot follow p_min_mw or p_max_mw; "
            "use price_scenarios for those"
        )

    network, rng = Network(case), np.random.default_rng(seed)
    around_the_case = load_mw is None and priced is None and load_mvar is None
    table = pd.DataFrame(index=[0]) if around_the_case else pd.DataFrame(load_mw)
    if not len(table):
        raise InputError("load_mw has no row")
    given, sampled = _both(network, table, load_mvar), np.zeros(0, int)
    if priced is not None:
        loads, rows = given, _rows_in(priced, table.index)
    else:
        if around_the_case:
            changes = rng.uniform(-spread, spread, (patterns, len(network.buses)))
            loads = given * np.tile(1 + changes, 2)
        else:
            loads = _covering(given, patterns, rng)
            sampled = np.sort(rng.permutation(len(given))[:sample])
        # One call solves the patterns and then the sample, so that the market is built once.
        halves = np.hsplit(np.vstack([loads, given[sampled]]), 2)
        real, reactive = (pd.DataFrame(half, columns=network.buses.index) for half in halves)
        priced = price_scenarios(case, real, reactive, model=model, **options)
        rows = np.arange(len(loads))

    has_solution = priced.objective.notna().to_numpy()
    good = has_solution[rows]
    if not good.all():
        message = f"{(~good).sum()} of {len(good)} patterns have no solution, and are left out"
        warnings.warn(
            f"{message}; a forecast cannot recognise loads that have no solution",
            CaseWarning,
            stacklevel=2,
        )
    forecaster = Forecaster(network, loads[good], priced, rows[good], learner, held_out)
    if len(sampled):
        good = has_solution[len(loads) :]
        if not good.all():
            warnings.warn(
                f"{(~good).sum()} of the {len(good)} sampled rows have no solution, such as row "
                f"{table.index[sampled[~good][0]]}; the forecast for such a row means nothing",
                CaseWarning,
                stacklevel=2,
            )
        exact = pd.DataFrame(priced.buses.lmp).iloc[len(loads) :]
        forecaster._check(given[sampled][good], exact.set_axis(table.index[sampled])[good])
    return forecaster


class Forecaster:
    """A trained model of a market's prices, as :func:`rbf_forecaster` returns it.

    Attributes:
        errors: The ``rms``, ``median`` and ``largest`` error over the held-out patterns and all
            buses, in $/MWh: a row for this ``forecast``, and one for a ``linear`` fit. A blend of
            two rows is milder than either, so these can be far below the errors on real rows.
        sample_errors: The same table for the sampled rows of the caller's own loads, or None if no
            such row was solved. Trust it before ``errors``. A sample can still miss a rare spike.
        sample_prices: The exact prices of those rows, by label and bus id, or None.
        learner: The trained regressor, whose inputs are the loads that vary, scaled from 0 to 1.
    """

    # Also the values of a forecaster that was pickled before it had these attributes.
    sample_errors: pd.DataFrame | None = None
    sample_prices: pd.DataFrame | None = None

    def __init__(
        self,
        network: Network,
        loads: Floats,
        priced: Scenarios,
        rows: Ints,
        learner: Any,
        held: float,
    ) -> None:
        from lmplib.rbf import TrainingRange  # loads scikit-learn

        end = len(rows) - round(held * len(rows))
        if end < 4:
            raise InputError(f"{end} solved patterns are too few to train on")
        self._network, self._range = network, TrainingRange(loads[:end])
        self._reactive = "lmp_q" in priced.buses
        lmp = pd.DataFrame(priced.buses.lmp).iloc[rows].dropna(axis=1)
        self._buses, inputs, prices = lmp.columns, self._inputs(loads), lmp.to_numpy()
        self._middle = loads[:end].mean(axis=0)
        real, reactive = np.hsplit(loads[:end] - self._middle, 2)
        self._mvar_per_mw = (real * reactive).sum(axis=0) / ((real**2).sum(axis=0) + 1e-12)
        if learner == "regime-first":
            room = margins(network.case, priced)[rows[:end]]
            self.learner = RegimeFirst(inputs[:end], prices[:end], room)
        else:
            self.learner = _trained(learner, inputs[:end], prices[:end])
        self._linear = _trained("linear", inputs[:end], prices[:end])
        self.errors = self._errors(inputs[end:], prices[end:])

    def predict(self, load_mw: pd.DataFrame, load_mvar: pd.DataFrame | None = None) -> pd.DataFrame:
        """Prices in $/MWh by row and bus id, for loads as in :func:`~lmplib.price_scenarios`.

        Without ``load_mvar``, each reactive load follows its real load as it did in training.

        Warns:
            ExtrapolationWarning: A row is outside the training range.
        """
        loads, ids = _both(self._network, load_mw, load_mvar), self._network.buses.index
        if load_mvar is None or not self._reactive:
            change = (loads - self._middle)[:, : len(ids)]
            loads[:, len(ids) :] = self._middle[len(ids) :] + self._mvar_per_mw * change
        labels = pd.DataFrame(load_mw).index
        names = [f"the {kind}load of bus {bus}" for kind in ("", "reactive ") for bus in ids]
        self._range.warn_outside(loads, list(labels), names)
        prices = _quietly(self.learner.predict, self._inputs(loads))
        every = self._network.case.buses.index
        return pd.DataFrame(prices, labels, self._buses).reindex(columns=every)

    def _check(self, loads: Floats, exact: pd.DataFrame) -> None:
        """Record the errors on rows of the caller's own, given their exact prices."""
        if len(loads):
            self.sample_prices = exact
            self.sample_errors = self._errors(self._inputs(loads), exact[self._buses].to_numpy())

    def _errors(self, inputs: Floats, prices: Floats) -> pd.DataFrame:
        learners = {"forecast": self.learner, "linear": self._linear}
        errors = pd.DataFrame(np.nan, list(learners), _MEASURES)
        if len(inputs):
            for name, learner in learners.items():
                miss = abs(_quietly(learner.predict, inputs) - prices)
                errors.loc[name] = np.sqrt((miss**2).mean()), np.median(miss), miss.max()
        return errors

    def _inputs(self, loads: Floats) -> Floats:
        used = self._range.varies & np.repeat([True, self._reactive], loads.shape[1] // 2)
        return self._range.normalise(loads)[:, used if used.any() else [0]]


def _both(network: Network, load_mw: pd.DataFrame, load_mvar: pd.DataFrame | None) -> Floats:
    """The real loads of every bus in service, and then the reactive ones."""
    rows, tables = pd.DataFrame(load_mw).index, {"load_mw": load_mw, "load_mvar": load_mvar}
    return np.hstack([scenario_loads(network, *table, rows) for table in tables.items()])


def _covering(given: Floats, patterns: int, rng: np.random.Generator) -> Floats:
    """The rows in which some load is lowest or highest, and then blends of two random rows."""
    extremes = given[np.unique([given.argmin(axis=0), given.argmax(axis=0)])]
    count = max(patterns - len(extremes), len(extremes))
    start, end = given[rng.integers(len(given), size=(2, count))]
    return np.vstack([extremes, start + rng.uniform(0, 0.5, (count, 1)) * (end - start)])


def _rows_in(priced: Scenarios, wanted: pd.Index) -> Ints:
    """The position of each label among the solved scenarios."""
    solved = priced.objective.index
    rows = np.arange(len(solved)) if solved.equals(wanted) else solved.get_indexer_for(wanted)
    if len(rows) != len(wanted) or (rows < 0).any():
        raise InputError("priced must hold each row of load_mw once, under the same label")
    return rows


def _trained(learner: Any, inputs: Floats, prices: Floats) -> Any:
    from sklearn.base import clone
    from sklearn.linear_model import Ridge
    from sklearn.model_selection import GridSearchCV, KFold

    from lmplib.rbf import RbfNetwork

    if learner == "rbf":
        # More neurons than half the patterns swing between them, and one small fold misleads.
        sizes = [size for size in (2, 10, 30, 100, 200) if 2 * size <= len(inputs)]
        folds = list(KFold(4, shuffle=True, random_state=0).split(inputs))
        search = GridSearchCV(
            RbfNetwork(error_goal=0),
            {"max_neurons": sizes, "overlap": [1, 2, 4, 8]},
            scoring="neg_mean_squared_error",
            cv=folds[:1] if len(inputs) > 1000 else folds,
        )
        return _quietly(search.fit, inputs, prices).best_estimator_
    # Loads that move together are collinear, and a trace of ridge keeps their slopes finite.
    return (Ridge(1e-6) if learner == "linear" else clone(learner)).fit(inputs, prices)


def _quietly(work: Any, *arguments: Floats) -> Any:
    """Without ``RbfNetwork``'s own warning, which can name no bus and no label."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ of \d+ patterns are outside")
        return work(*arguments)

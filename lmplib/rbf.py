"""A radial basis function (RBF) neural network that grows until it fits, for scikit-learn."""

import warnings
from collections.abc import Iterator, Sequence
from numbers import Integral, Real
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from lmplib._arrays import Floats
from lmplib.arguments import require_choice
from lmplib.errors import InputError

__all__ = ["ExtrapolationWarning", "RbfNetwork"]

_GROWTH = 1.2  # each size needs a new fit, so a large network grows in larger steps
_SAME = 1e-9  # normalised inputs closer than this differ by rounding alone
_THIN = 0.01  # patterns that spread less than this along a direction teach nothing about it
_SMALLEST_SINGULAR_VALUE = 1e-9  # wide neurons are nearly collinear; this bounds the weights
_RATE_UP, _RATE_DOWN = 1.05, 0.5


class ExtrapolationWarning(UserWarning):
    """A pattern is unlike those that the model was trained on."""


class TrainingRange:
    """The box that holds some patterns, and the directions in which they do not spread."""

    def __init__(self, inputs: Floats) -> None:
        self._low, self._high = inputs.min(axis=0), inputs.max(axis=0)
        # Stretching an input that is constant but for rounding would make a feature of noise.
        self.varies = self._high - self._low > 1e-12 * abs(self._high)
        points = self.normalise(inputs)[:, self.varies]
        self._middle = points.mean(axis=0)
        axes = np.linalg.eigh((points - self._middle).T @ (points - self._middle))[1]
        self._unexplored = axes[:, np.ptp(points @ axes, axis=0) < _THIN]

    def normalise(self, inputs: Floats) -> Floats:
        """Each input scaled to run from 0 to 1 over the training patterns."""
        return (inputs - self._low) / np.where(self.varies, self._high - self._low, 1.0)

    def warn_outside(self, inputs: Floats, rows: Sequence[Any], names: Sequence[str]) -> None:
        """Warn if a row is outside the box, or separates inputs that always moved together."""
        points = self.normalise(inputs)
        outside = (points < -_SAME) | (points > self.normalise(self._high) + _SAME)
        aside = (points[:, self.varies] - self._middle) @ self._unexplored
        strange = outside.any(axis=1) | (np.linalg.norm(aside, axis=1) > 5 * _THIN)
        if not strange.any():
            return
        row = int(strange.argmax())
        at = int(outside[row].argmax())
        reason = (
            f"has {names[at]} at {inputs[row, at]:g}, "
            f"not within {self._low[at]:g} to {self._high[at]:g}"
            if outside[row, at]
            else "separates inputs that always moved together in training"
        )
        count = f"{strange.sum()} of {len(points)} patterns are outside the training range"
        warnings.warn(f"{count}: row {rows[row]} {reason}", ExtrapolationWarning, stacklevel=3)


class RbfNetwork(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A layer of Gaussian neurons, ``exp(-|x - centre|² / width²)``, and a linear output layer.

    Each input is scaled to run from 0 to 1 over the training patterns. The centres come from
    farthest-point clustering: each new cluster starts at the pattern farthest from the earlier
    starts, every pattern joins the nearest start, and a cluster's mean is a centre.

    Neurons are added, one or a fifth more at a time, until least squares meets the error goal.
    Nothing is random.

    The output is smooth, so it cannot follow a jump in price: expect errors near one of about
    half its height, and far more if a tight goal makes the output swing between patterns.

    Args:
        error_goal: The root-mean-square training error at which to stop, in the targets' units.
            If it is not met, ``fit`` gives scikit-learn's ``ConvergenceWarning``. Zero asks for
            all the neurons and epochs, and never warns.
        max_neurons: The most neurons. There are never more than distinct patterns.
        neighbours: A neuron's width is ``overlap`` times the root-mean-square distance to this
            many nearest centres.
        overlap: Larger values give wider neurons and a smoother output.
        solver: How the weights of those neurons are found: ``"least_squares"``, or
            ``"gradient"`` for descent with momentum on the error summed over all patterns.
        learning_rate: The descent's first rate. A step that would raise the error is dropped
            and halves the rate; any other raises it by 5%.
        momentum: The share of each step that is repeated in the next.
        max_epochs: The most steps of the descent.

    Attributes:
        centres_: One row a neuron, in normalised inputs.
        widths_: One for each neuron.
        coef_: The output weights, one row an output; a vector if ``y`` was one.
        intercept_: The bias of each output.
        training_error_: The root-mean-square error on the training patterns.

    >>> import numpy as np
    >>> from lmplib.rbf import RbfNetwork
    >>> load = np.linspace(100, 200, 50)[:, None]
    >>> price = 10 + (load[:, 0] / 100) ** 2
    >>> network = RbfNetwork(error_goal=0.001).fit(load, price)
    >>> network.predict([[150]]).round(2).tolist()
    [12.25]
    """

    def __init__(
        self,
        *,
        error_goal: float = 0.01,
        max_neurons: int = 200,
        neighbours: int = 2,
        overlap: float = 2.0,
        solver: Literal["least_squares", "gradient"] = "least_squares",
        learning_rate: float = 0.3,
        momentum: float = 0.9,
        max_epochs: int = 2000,
    ) -> None:
        self.error_goal = error_goal
        self.max_neurons = max_neurons
        self.neighbours = neighbours
        self.overlap = overlap
        self.solver = solver
        self.learning_rate = learning_rate
        self.momentum = momentum
        self.max_epochs = max_epochs

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn the targets ``y`` from the inputs ``X``. Both have one row a pattern."""
        self._check_settings()
        inputs, given = validate_data(self, X, y, dtype=float, multi_output=True, y_numeric=True)
        targets = np.asarray(given, float).reshape(len(inputs), -1)
        self._range, mean = TrainingRange(inputs), targets.mean(axis=0)
        points, targets = self._range.normalise(inputs), targets - mean

        sizes = _clusterings(points, self.max_neurons)
        for centres in sizes if self.error_goal else list(sizes)[-1:]:
            self.centres_, self.widths_ = centres, self.overlap * _spacing(centres, self.neighbours)
            design = np.column_stack([np.ones(len(points)), self._activations(points)])
            weights = np.linalg.lstsq(design, targets, rcond=_SMALLEST_SINGULAR_VALUE)[0]
            if _rms(design @ weights - targets) <= self.error_goal:
                break
        if self.solver == "gradient":
            weights = self._descend(design, targets)

        outputs = slice(None) if given.ndim == 2 else 0
        self.coef_, self.intercept_ = weights[1:].T[outputs], (mean + weights[0])[outputs]
        self.training_error_ = _rms(design @ weights - targets)
        if 0 < self.error_goal < self.training_error_:
            message = (
                f"the training error is {self.training_error_:.3g} with {len(centres)} neurons, "
                f"above the goal of {self.error_goal:g}"
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """The outputs for each row of ``X``.

        Warns:
            ExtrapolationWarning: An input is outside its training range, or inputs that moved
                together in training no longer do, as with uneven loads after even ones.
        """
        check_is_fitted(self, "coef_")
        inputs = validate_data(self, X, dtype=float, reset=False)
        names = getattr(self, "feature_names_in_", range(inputs.shape[1]))
        self._range.warn_outside(inputs, range(len(inputs)), [f"input {name}" for name in names])
        return self._activations(self._range.normalise(inputs)) @ self.coef_.T + self.intercept_

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_low" in state:  # pickled by the first release
            box = state["_range"] = TrainingRange(np.array([state.pop("_low"), state.pop("_high")]))
            vars(box).update(
                {key: state.pop(key)[box.varies] for key in ("_middle", "_unexplored")}
            )
        super().__setstate__(state)

    def _activations(self, points: Floats) -> Floats:
        return np.exp(-cdist(points, self.centres_, "sqeuclidean") / self.widths_**2)

    def _descend(self, design: Floats, targets: Floats) -> Floats:
        """From zero weights, repeat: step = rate × Σ error × activation + momentum × step."""
        weights = step = np.zeros((design.shape[1], targets.shape[1]))
        rate, errors, rms = self.learning_rate, targets, _rms(targets)
        for _ in range(self.max_epochs):
            if rms <= self.error_goal:
                break
            step = rate * (design.T @ errors) + self.momentum * step
            after = targets - design @ (weights + step)
            if (rms_after := _rms(after)) < rms:
                weights, errors, rms, rate = weights + step, after, rms_after, rate * _RATE_UP
            else:
                step, rate = np.zeros_like(step), rate * _RATE_DOWN
        return weights

    def _check_settings(self) -> None:
        require_choice("solver", self.solver, ("least_squares", "gradient"))
        count = (Integral, lambda value: value >= 1, "a whole number of at least 1")
        positive = (Real, lambda value: 0 < value < np.inf, "a positive number")
        rules: dict[str, tuple[type, Any, str]] = {
            "error_goal": (Real, lambda value: value >= 0, "a number of at least 0"),
            "momentum": (Real, lambda value: 0 <= value < 1, "at least 0 and below 1"),
            **dict.fromkeys(["max_neurons", "neighbours", "max_epochs"], count),
            **dict.fromkeys(["overlap", "learning_rate"], positive),
        }
        for name, (kind, allowed, wanted) in rules.items():
            value = getattr(self, name)
            if not (isinstance(value, kind) and allowed(value)):
                raise InputError(f"{name} is {value!r}, not {wanted}")


def _clusterings(points: Floats, most: int) -> Iterator[Floats]:
    """The centres of ever more clusters, up to ``most`` or one for each distinct point."""
    cluster, distance = np.zeros(len(points), int), np.full(len(points), np.inf)
    founder, due = np.argmin(np.linalg.norm(points - points.mean(axis=0), axis=1)), 1
    for count in range(1, most + 1):
        to_founder = np.linalg.norm(points - points[founder], axis=1)
        cluster[to_founder < distance] = count - 1
        distance = np.minimum(distance, to_founder)
        founder = np.argmax(distance)
        last = count == most or distance[founder] < _SAME
        if last or count == due:
            sums = np.column_stack([np.bincount(cluster, column) for column in points.T])
            yield sums / np.bincount(cluster)[:, None]
            due = max(count + 1, int(_GROWTH * count))
        if last:
            return


def _spacing(centres: Floats, neighbours: int) -> Floats:
    """Each centre's root-mean-square distance to its nearest ones; a lone centre's is 1."""
    if len(centres) == 1:
        return np.ones(1)
    squares = np.sort(cdist(centres, centres, "sqeuclidean"), axis=1)
    return np.sqrt(squares[:, 1 : neighbours + 1].mean(axis=1))


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.vdot(errors, errors) / errors.size))

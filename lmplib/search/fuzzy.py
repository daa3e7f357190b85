"""A Mamdani fuzzy controller for the genetic algorithm's two probabilities."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from lmplib._arrays import Floats
from lmplib.arguments import number_pair
from lmplib.errors import InputError

_INPUTS, _OUTPUTS = ("fitness", "stalled", "variance"), ("crossover", "mutation")
_SETS = ("low", "medium", "high")
_RULES = (
    # While the best improves, recombine what is there; the better it is, the more gently.
    ("low", "low", "any", "high", "medium"),
    ("medium", "low", "any", "high", "low"),
    ("high", "low", "any", "medium", "low"),
    # Once it stalls, mutate; the less variety is left to recombine, the more.
    ("any", "medium", "high", "high", "low"),
    ("any", "medium", "medium", "medium", "medium"),
    ("any", "medium", "low", "medium", "high"),
    ("any", "high", "high", "medium", "medium"),
    ("any", "high", "medium", "low", "high"),
    ("any", "high", "low", "low", "high"),
)


def _memberships(position: Floats) -> Floats:
    """Three triangles that peak at 0, ½ and 1, along a new last axis."""
    return np.maximum(1 - abs(2 * position.clip(0, 1)[..., None] - np.arange(3)), 0)


_POINTS = (np.arange(200) + 0.5) / 200  # for the centroid, by the midpoint rule
_SHAPES = _memberships(_POINTS).T


class FuzzyControl:
    """Sets crossover and mutation from a search's progress: a ``control`` for the GA.

    Each input and output has three triangular sets, ``low``, ``medium`` and ``high``, which peak
    at the start, middle and end of its range. An input beyond its range counts as the nearer end.
    A rule fires as strongly as its weakest condition, and cuts off its output sets at that height.
    Each probability is the centroid of the union, so it stays in the middle two thirds of its
    range. The default ranges and rules are this library's own, and suit a fitness from 0 to 1.

    Args:
        fitness: The range of the best fitness.
        stalled: The range of the generations since the best cost last fell.
        variance: The range of the variance of the fitness; 1/12 is that of an even spread.
        crossover: The range of the crossover probability.
        mutation: The range of the mutation probability.
        rules: Rows of five set names, one for each argument above. A condition may be ``"any"``.
            Every combination of the inputs' sets needs a rule.

    Attributes:
        ranges: ``start`` and ``end`` of the five ranges.
        rules: One row a rule, from 1.

    >>> from lmplib.search import FuzzyControl
    >>> control = FuzzyControl()
    >>> [round(rate, 3) for rate in control(0.5, 0, 0.04)]  # improving
    [0.917, 0.005]
    >>> [round(rate, 3) for rate in control(0.5, 30, 0.0)]  # stalled, and all alike
    [0.583, 0.025]
    """

    def __init__(
        self,
        *,
        fitness: tuple[float, float] = (0.0, 1.0),
        stalled: tuple[float, float] = (0.0, 20.0),
        variance: tuple[float, float] = (0.0, 1 / 12),
        crossover: tuple[float, float] = (0.5, 1.0),
        mutation: tuple[float, float] = (0.0, 0.03),
        rules: pd.DataFrame | Iterable[Sequence[str]] = _RULES,
    ) -> None:
        names = [*_INPUTS, *_OUTPUTS]
        given = zip(names, (fitness, stalled, variance, crossover, mutation), strict=True)
        ends = np.array([_range(name, pair) for name, pair in given])
        self._start, self._span = ends[:, 0], ends[:, 1] - ends[:, 0]
        self.ranges = pd.DataFrame(ends, names, ["start", "end"], copy=True)

        rows = _rules(rules.to_numpy() if isinstance(rules, pd.DataFrame) else rules)
        self.rules = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="rule"), names)
        codes = np.array([[(*_SETS, "any").index(word) for word in row] for row in rows])
        self._conditions = codes[:, :3]
        self._concludes = codes[:, 3:, None] == np.arange(3)  # by rule, output and set

    def __call__(self, fitness: float, stalled: int, variance: float) -> tuple[float, float]:
        """The crossover and mutation probabilities for these three readings."""
        position = (np.array([fitness, stalled, variance]) - self._start[:3]) / self._span[:3]
        if np.isnan(position).any():
            raise InputError("the fuzzy controller was given a reading that is not a number")
        grades = np.ones((3, 4))  # the last column stands for "any"
        grades[:, :3] = _memberships(position)
        strength = grades[np.arange(3), self._conditions].min(axis=1)
        heights = (strength[:, None, None] * self._concludes).max(axis=0)
        union = np.minimum(heights[..., None], _SHAPES).max(axis=1)
        crossover, mutation = self._start[3:] + self._span[3:] * (union @ _POINTS) / union.sum(1)
        return float(crossover), float(mutation)


def _range(name: str, pair: tuple[float, float]) -> tuple[float, float]:
    start, end = number_pair(name, pair)
    if name in _OUTPUTS and not 0 <= start <= end <= 1:
        raise InputError(f"{name} is {pair!r}, not a range of probabilities")
    if name in _INPUTS and not -np.inf < start < end < np.inf:
        raise InputError(f"{name} is {pair!r}, not a finite range from low to high")
    return start, end


def _rules(given: Iterable[Sequence[str]]) -> list[tuple[str, ...]]:
    rules = [tuple(rule) for rule in given]
    for number, rule in enumerate(rules, start=1):
        if len(rule) != 5 or {*rule[:3]} - {*_SETS, "any"} or {*rule[3:]} - {*_SETS}:
            raise InputError(
                f"rule {number} needs three conditions (low, medium, high or any) "
                "and two conclusions (low, medium or high)"
            )
    for sets in product(_SETS, repeat=3):
        if not any(all(rule[n] in (sets[n], "any") for n in range(3)) for rule in rules):
            gap = ", ".join(f"{name} {word}" for name, word in zip(_INPUTS, sets, strict=True))
            raise InputError(f"no rule covers {gap}")
    return rules

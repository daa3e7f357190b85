"""The binary genetic algorithm of the papers."""

from collections.abc import Callable

import numpy as np

from lmplib._arrays import Bools, Floats, Ints
from lmplib.arguments import require_count, require_fraction
from lmplib.errors import InputError
from lmplib.search.problem import Problem, SearchResult, Tracker

RateControl = Callable[[float, int, float], tuple[float, float]]
_MOST_BITS = 52


def reciprocal_fitness(cost: Floats) -> Floats:
    """The papers' fitness, 100 / (1 + cost).

    A cost of −1 or less would have no positive fitness. If there is one, all the costs are first
    raised by the same amount, so that the least changes its sign.
    """
    least = cost.min()
    raised_by = -2 * least if least <= -1 else 0.0
    return 100 / (1 + cost + raised_by)


def genetic_algorithm(
    problem: Problem,
    seed: int,
    *,
    population: int = 40,
    generations: int = 500,
    bits: int = 12,
    gray: bool = False,
    elitism: float = 0.15,
    crossover: float = 0.85,
    mutation: float = 0.01,
    tolerance: float | None = None,
    fitness: Callable[[Floats], Floats] = reciprocal_fitness,
    control: RateControl | None = None,
) -> SearchResult:
    """Search with roulette-wheel selection, one-point crossover, bit mutation and elitism.

    Every generation is evaluated whole, in one call, so a full run takes
    ``population * generations`` evaluations.

    Args:
        problem: What to minimise.
        seed: Fixes the run.
        population: Chromosomes in a generation.
        generations: The most to run, counting the random first one.
        bits: For each variable, which takes 2**bits evenly spaced values between its bounds.
        gray: Whether the bits are a Gray code, in which neighbouring values differ by one bit.
        elitism: The fraction of each generation, best first, that passes on unchanged.
        crossover: The probability that a pair of parents swaps tails.
        mutation: The probability that a bit flips.
        tolerance: Stop once the best and the worst fitness are this close. None never stops early.
        fitness: Turns a generation's costs into slices of the roulette wheel, none negative. The
            default is 100 / (1 + cost). If the least cost is −1 or less, as when a welfare is
            maximised, the default first adds twice its size to every cost.
        control: Sets the two probabilities anew for each generation, from the best fitness, the
            generations since the best cost last fell, and the variance of the fitness.

    Returns:
        The best candidate. Its history adds ``best_fitness``, ``mean_fitness``, ``crossover``
        and ``mutation``.

    >>> from lmplib.search import Problem, genetic_algorithm
    >>> bowl = Problem(lambda x: ((x - 3) ** 2).sum(axis=1), lower=[0, 0], upper=[10, 10])
    >>> genetic_algorithm(bowl, seed=0).x.round(1).tolist()
    [3.0, 3.0]
    """
    require_count("seed", seed, 0)
    require_count("population", population, 2)
    require_count("generations", generations, 1)
    require_count("bits", bits, 1)
    for name, rate in [("elitism", elitism), ("crossover", crossover), ("mutation", mutation)]:
        require_fraction(name, rate)
    if bits > _MOST_BITS:
        raise InputError(f"bits is {bits}, but a float holds only {_MOST_BITS}")

    rng = np.random.default_rng(seed)
    tracker = Tracker(problem)
    span = problem.upper - problem.lower
    elite = round(elitism * population)
    genes = rng.random((population, len(span) * bits)) < 0.5
    stalled = 0
    for _ in range(generations):
        best_before = tracker.cost
        costs = tracker.evaluate(problem.lower + span * _decode(genes, bits, gray))
        shares = _shares(costs, fitness)
        stalled = 0 if tracker.cost < best_before else stalled + 1
        fittest = float(shares.max())
        if control is not None:
            crossover, mutation = control(fittest, stalled, float(shares.var()))
            require_fraction("crossover", crossover)
            require_fraction("mutation", mutation)
        tracker.record(
            best_fitness=fittest,
            mean_fitness=shares.sum() / population,
            crossover=crossover,
            mutation=mutation,
        )
        if tolerance is not None and fittest > 0 and fittest - shares.min() <= tolerance:
            break
        best_first = np.argsort(costs, kind="stable")
        children = _breed(genes, shares, population - elite, crossover, mutation, rng)
        genes = np.concatenate([genes[best_first[:elite]], children])
    return tracker.result()


def _decode(genes: Bools, bits: int, gray: bool) -> Floats:
    """Each chromosome's variables, as fractions of their ranges from 0 to 1."""
    digits = genes.reshape(len(genes), -1, bits)
    if gray:
        digits = np.logical_xor.accumulate(digits, axis=-1)
    place_values = 2.0 ** np.arange(bits)[::-1]
    return digits @ place_values / (2**bits - 1)


def _shares(costs: Floats, fitness: Callable[[Floats], Floats]) -> Floats:
    """Each candidate's fitness; zero for one without a cost."""
    shares, valid = np.zeros(len(costs)), np.isfinite(costs)
    if valid.any():
        shares[valid] = fitness(costs[valid])
    if not 0 <= shares.min() <= shares.max() < np.inf:
        raise InputError("fitness must be finite and not negative, for roulette-wheel selection")
    return shares


def _breed(
    genes: Bools,
    shares: Floats,
    count: int,
    crossover: float,
    mutation: float,
    rng: np.random.Generator,
) -> Bools:
    """``count`` children, by selection, crossover and mutation."""
    pairs = (count + 1) // 2
    mothers, fathers = genes[_spin_wheel(shares, pairs, rng)]
    children = _cross(mothers, fathers, crossover, rng)[:count]
    # The same as a draw for every bit, and far quicker on long chromosomes.
    flip_count = rng.binomial(children.size, mutation)
    flipped = rng.choice(children.size, flip_count, replace=False)
    children.reshape(-1)[flipped] ^= True
    return children


def _spin_wheel(shares: Floats, pairs: int, rng: np.random.Generator) -> Ints:
    """The positions of the mothers and of the fathers, drawn in proportion to their shares."""
    if not shares.any():
        shares = np.ones(len(shares))
    slice_ends = np.cumsum(shares)
    spins = rng.random((2, pairs)) * slice_ends[-1]
    return slice_ends.searchsorted(spins, "right")


def _cross(mothers: Bools, fathers: Bools, crossover: float, rng: np.random.Generator) -> Bools:
    """Two children of each pair, which swap tails with the probability ``crossover``."""
    pairs, length = mothers.shape
    chance, cut = rng.random((2, pairs, 1))
    in_tail = np.arange(length) > cut * (length - 1)
    swapped = in_tail & (chance < crossover)
    daughters = np.where(swapped, fathers, mothers)
    sons = np.where(swapped, mothers, fathers)
    return np.concatenate([daughters, sons])

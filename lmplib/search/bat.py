"""Yang's Bat algorithm (2010), a whole population at a time."""

import numpy as np

from lmplib.arguments import number_pair, require_amount, require_count, require_fraction
from lmplib.errors import InputError
from lmplib.search.problem import Problem, SearchResult, Tracker


def bat_algorithm(
    problem: Problem,
    seed: int,
    *,
    population: int = 20,
    generations: int = 1000,
    frequency: tuple[float, float] = (0.0, 2.0),
    loudness: float = 1.0,
    pulse_rate: float = 0.5,
    alpha: float = 0.9,
    gamma: float = 0.9,
    walk: float = 0.1,
) -> SearchResult:
    """Search by flights at random frequencies, and by short walks around the best so far.

    In each generation a bat adds ``f * (x - best)`` to its velocity. With a probability equal to
    its pulse rate it then tries ``x + velocity``, and otherwise a random point near the best.
    Trials are clipped to the bounds. If the trial is no worse than where it is, the bat moves
    there with a probability equal to its loudness, grows quieter and pulses faster.

    Every generation is evaluated whole, in one call, so all its bats see the same best and a run
    takes ``population * generations`` evaluations.

    Args:
        problem: What to minimise.
        seed: Fixes the run.
        population: The number of bats.
        generations: How many to run, counting the random first one.
        frequency: The range of ``f``. A positive one, as in Yang's equations, drives a bat away
            from the best. A negative one draws it near: his demonstration program has ``(-2, 0)``.
        loudness: Every bat's at the start.
        pulse_rate: The rate that a bat approaches, from zero.
        alpha: Each move multiplies the bat's loudness by this.
        gamma: A move at step t sets the bat's rate to ``pulse_rate * (1 - exp(-gamma * t))``.
        walk: The longest walk at a mean loudness of 1, as a fraction of each variable's range.

    Returns:
        The best candidate evaluated, whether or not a bat moved there. Its history adds the mean
        ``loudness`` and ``pulse_rate``.

    >>> from lmplib.search import Problem, bat_algorithm
    >>> bowl = Problem(lambda x: ((x - 3) ** 2).sum(axis=1), lower=[0, 0], upper=[10, 10])
    >>> bat_algorithm(bowl, seed=0).x.round(1).tolist()
    [3.0, 3.0]
    """
    require_count("seed", seed, 0)
    require_count("population", population, 1)
    require_count("generations", generations, 1)
    for name, value in [("loudness", loudness), ("gamma", gamma), ("walk", walk)]:
        require_amount(name, value)
    require_fraction("pulse_rate", pulse_rate)
    require_fraction("alpha", alpha)
    lowest, highest = number_pair("frequency", frequency)
    if not -np.inf < lowest <= highest < np.inf:
        raise InputError(f"frequency is {frequency!r}, not a finite range from low to high")

    rng = np.random.default_rng(seed)
    tracker = Tracker(problem)
    span = problem.upper - problem.lower
    position = problem.lower + span * rng.random((population, len(span)))
    velocity = np.zeros_like(position)
    loud, rate = np.full(population, float(loudness)), np.zeros(population)
    # The problem may keep what it is shown, and the positions change in place.
    costs = tracker.evaluate(position.copy())
    tracker.record(loudness=loudness, pulse_rate=0.0)
    for step in range(1, generations):
        tuning, pulse, hearing = rng.random((3, population))
        velocity += (lowest + (highest - lowest) * tuning)[:, None] * (position - tracker.x)
        nearby = tracker.x + walk * loud.mean() * span * rng.uniform(-1, 1, position.shape)
        trial = np.where((pulse < rate)[:, None], position + velocity, nearby)
        trial = trial.clip(problem.lower, problem.upper)
        trial_costs = tracker.evaluate(trial)

        moves = (trial_costs <= costs) & np.isfinite(trial_costs) & (hearing < loud)
        position[moves], costs[moves] = trial[moves], trial_costs[moves]
        loud[moves] *= alpha
        rate[moves] = pulse_rate * (1 - np.exp(-gamma * step))
        tracker.record(loudness=loud.sum() / population, pulse_rate=rate.sum() / population)
    return tracker.result()

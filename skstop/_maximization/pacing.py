"""What a reward for the count costs by itself."""

import numpy as np

from skstop._problem.components import Components
from skstop._support.typing import Array


def pacing_values(problem: Components) -> Array:
    """Return the most that `count_reward` at x0 can pay after each step, (n_steps, N + 1).

    Column m is for m components that must all stop by the last date. This much of the value is
    known, and need not be regressed: it holds the steep part of an impact, or a huge penalty.
    """
    counts = np.arange(problem.n_components + 1)
    values = np.zeros((problem.last_step, len(counts)))
    if problem.count_function is None or not problem.may_stop[-1].all():
        return values
    x, left = np.tile(problem.x0, (len(counts), 1)), counts[:, None] - counts
    value = problem.count_reward(problem.last_step, x, counts)
    for step in reversed(range(problem.last_step)):
        values[step] = problem.discount(step, x, x) * value
        is_possible = (left >= 0) & (counts <= problem.may_stop[step].sum())
        worth = problem.count_reward(step, x, counts) + values[step][left]
        value = worth.max(axis=1, where=is_possible, initial=-np.inf)
    return values

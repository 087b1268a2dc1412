"""Deltas to a coordinate that has all but faded by the next date, such as a spike.

The value of going on hardly depends on it, so a regression's slope in it is mostly noise. Taking
the step itself shows how little is left.
"""

import numpy as np

from skstop._maximization.policy import Policy
from skstop._support.parallel import split_rows
from skstop._support.typing import Array

# A coordinate is fleeting if the next state keeps less than this share of a change in it.
MOST_KEPT = 0.1
N_DRAWS, SEED = 64, (0,)


def fleeting(policy: Policy, step: int, x: Array, after: Array) -> Array:
    """Mark the coordinates of the states `x` (n, d), with the statuses `after`, that fade."""
    problem, size = policy.problem, policy.rules.columns.natural_size(x)
    if step == problem.last_step or not problem.source.can_branch:
        return np.zeros(x.shape, dtype=bool)
    calm = np.zeros((len(x), problem.source.n_noise))
    plain = problem.advance(step, x, after, calm)
    moved = (problem.advance(step, _bumped(x, size, k), after, calm) for k in range(x.shape[1]))
    return np.column_stack([(np.abs(y - plain) < MOST_KEPT * size).all(axis=1) for y in moved])


def continuation_slope(policy: Policy, step: int, x: Array, after: Array, k: int) -> Array:
    """Return (n,): the slope in coordinate k of the mean of the next step's fitted value."""
    problem, size = policy.problem, policy.rules.columns.natural_size(x)
    draws = problem.source.scenarios(slice(0, 1), SEED).branches(step, N_DRAWS, False).normalised()

    def mean(x: Array, after: Array) -> Array:
        states, statuses = (np.repeat(each, N_DRAWS, axis=0) for each in (x, after))
        moved = problem.advance(step, states, statuses, np.tile(draws.noise[0], (len(x), 1)))
        values = policy.decide(step + 1, moved, statuses).value
        return (values * problem.discount(step, states, moved)).reshape(len(x), -1) @ draws.weights[
            0
        ]

    bumped, batches = _bumped(x, size, k), split_rows(len(x), N_DRAWS * problem.cost_per_state)
    rises = [mean(bumped[rows], after[rows]) - mean(x[rows], after[rows]) for rows in batches]
    return np.concatenate(rises) / (bumped - x)[:, k]


def _bumped(x: Array, size: Array, k: int) -> Array:
    return x + size * (np.arange(x.shape[1]) == k)

"""The best schedule of stops if only `count_reward` mattered, and the state stayed at x0.

This much of the value is known, and need not be regressed: it holds the steep part of an impact,
or a huge penalty.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skstop._problem.components import Components
from skstop._support.calls import made_up_states
from skstop._support.typing import Array


class Pacing(NamedTuple):
    """The most that `count_reward` can pay after each step."""

    # (n_steps, N + 1): column m is for m alive components that are `due`.
    values: Array
    due: Array  # (N,)

    def of(self, step: int, alive: Array) -> Array:
        """Return (n,) for the masks `alive` that a step leaves."""
        return self.values[step, (alive & self.due).sum(axis=1)]

    def by_count(self, step: int, n_due: Array) -> Array:
        """Return (n, N + 1): what is left once each number of `n_due` (n,) has stopped."""
        n = len(self.due)
        backwards = np.pad(self.values[step, ::-1], (0, n), mode="edge")
        return sliding_window_view(backwards, n + 1)[n - n_due]


@made_up_states()
def solve_pacing(problem: Components) -> Pacing:
    """Run a backward recursion over the number alive."""
    counts, due = np.arange(problem.n_components + 1), problem.due
    values = np.zeros((problem.last_step, len(counts)))
    if problem.count_function is None or not due.any():
        return Pacing(values, due)
    x, left = np.tile(problem.x0, (len(counts), 1)), counts[:, None] - counts
    value = problem.count_reward(problem.last_step, x, counts)
    for step in reversed(range(problem.last_step)):
        values[step] = problem.discount(step, x, x) * value
        is_possible = (left >= 0) & (counts <= (problem.may_stop[step] & due).sum())
        worth = problem.count_reward(step, x, counts) + values[step][left]
        value = worth.max(axis=1, where=is_possible, initial=-np.inf)
    return Pacing(values, due)

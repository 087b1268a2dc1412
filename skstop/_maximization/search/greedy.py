"""Several stops on a date, from O(N) candidates."""

import numpy as np

from skstop._maximization.search.choices import Choices
from skstop._maximization.search.exhaustive import exhaustive
from skstop._support.typing import Array

MOST_REVISIONS = 3


def greedy(choices: Choices) -> tuple[Array, Array]:
    """Rank the single stops, take the best leading group, then revise one decision at a time.

    The groups include none and the best single stop, so the result is never worse than partial
    search. They go on past a loss, so stops that only pay together are found.
    """
    if choices.is_additive:
        return exhaustive(choices)
    order = np.argsort(-choices.toggles(np.zeros_like(choices.allowed)), axis=1)
    worth = np.column_stack([choices.nothing(), choices.prefixes(order)])
    stop, value = np.empty_like(choices.allowed), worth.max(axis=1)
    np.put_along_axis(stop, order, np.arange(order.shape[1]) < worth.argmax(axis=1)[:, None], 1)

    # The neighbours of stopping nothing are the single stops, which have been scored.
    rows = np.flatnonzero(stop.any(axis=1))
    for _ in range(MOST_REVISIONS):
        worth = choices.toggles(stop[rows], rows)
        better = worth.max(axis=1) > value[rows]
        rows, worth = rows[better], worth[better]
        stop[rows, worth.argmax(axis=1)] ^= True
        value[rows] = worth.max(axis=1)
    return stop, value

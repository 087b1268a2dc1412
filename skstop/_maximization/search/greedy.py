"""Several stops on a date, from O(N) candidates."""


import numpy as np

from skstop._maximization.search.additive import as_additive, best_first, best_size
from skstop._maximization.search.choices import Choices
from skstop._maximization.search.exhaustive import exhaustive
from skstop._support.typing import Array

MOST_REVISIONS = 3
# How far from the edge of the best group, in the ranking, a decision may still be in doubt.
DOUBT = 3


def greedy(choices: Choices) -> tuple[Array, Array]:
    """Rank the single stops, take the best leading group, then revise one decision at a time.

    The groups include none and the best single stop, so the result is never worse than partial
    search. They go on past a loss, so stops that only pay together are found.
    """
    if choices.is_additive:
        return exhaustive(choices)
    singles = choices.toggles(np.zeros_like(choices.allowed))
    order = np.argsort(-singles, axis=1)
    stop, value = _best_in_order(choices, order, singles)
    if choices.quota:  # no ranking of single stops shows how many of its members must go
        rival, worth = _best_in_order(choices, best_first(as_additive(choices, singles)), singles)
        stop[worth > value], value = rival[worth > value], np.maximum(worth, value)
    return stop, value


def _best_in_order(choices: Choices, order: Array, singles: Array) -> tuple[Array, Array]:
    worth, sizes = _leading_groups(choices, order, singles), np.arange(order.shape[1]) + 1
    size, value = worth.argmax(axis=1)[:, None], worth.max(axis=1)
    stop, doubtful = np.empty_like(choices.allowed), np.empty_like(choices.allowed)
    np.put_along_axis(stop, order, sizes <= size, 1)
    np.put_along_axis(doubtful, order, np.abs(sizes - size - 0.5) < DOUBT, 1)

    # The neighbours of stopping nothing are the single stops, which have been scored.
    rows = np.flatnonzero(size)
    for _ in range(MOST_REVISIONS):
        worth = choices.toggles(stop[rows], rows, doubtful[rows])
        better = worth.max(axis=1) > value[rows]
        rows, worth = rows[better], worth[better]
        stop[rows, worth.argmax(axis=1)] ^= True
        value[rows] = worth.max(axis=1)
    return stop, value


def _leading_groups(choices: Choices, order: Array, singles: Array) -> Array:
    """Score groups of 0 to N, (n, N + 1), as far as they may be the best.

    A function costs O(N) a group, and most states are nowhere near a stop. So a first round tries
    the whole, doubling sizes, and the best size if single stops added up; the second, the sizes
    around any that looks promising.
    """
    sizes, nothing = np.arange(order.shape[1]) + 1, choices.nothing()[:, None]
    if not choices.functions:
        return np.hstack([nothing, choices.prefixes(order, None, sizes > 0)])
    guess = best_size(as_additive(choices, singles), order)
    n_allowed = choices.allowed.sum(axis=1, keepdims=True)
    tried = (sizes & (sizes - 1) == 0) | (sizes == guess) | (sizes == n_allowed)
    tried[:, 0] = False
    worth = choices.prefixes(order, None, tried)
    worth[:, 0], tried[:, 0] = np.take_along_axis(singles, order[:, :1], 1)[:, 0], True

    best = worth.argmax(axis=1)[:, None] + 1
    around = (best < 2 * sizes) & (sizes < 2 * best) & ~tried
    rows = np.flatnonzero(around.any(axis=1))
    worth[rows] = np.maximum(worth[rows], choices.prefixes(order[rows], rows, around[rows]))
    return np.hstack([nothing, worth])

"""Several stops on a date, from O(N) candidates."""

from dataclasses import replace

import numpy as np

from skstop._maximization.search.choices import Choices, Quota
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
    if choices.quota and choices.by_count is not None:
        paced = _quota_first(order, choices.quota, choices.by_count)
        rival, worth = _best_in_order(choices, paced, singles)
        stop[worth > value], value = rival[worth > value], np.maximum(worth, value)
    return stop, value


def _quota_first(order: Array, quota: Quota, by_count: Array) -> Array:
    """Move ahead as many members as the counts alone would stop.

    No single stop shows that several of them must go now, to escape a penalty later.
    """
    wanted = (quota.by_count + by_count).argmax(axis=1, keepdims=True)
    is_member = quota.members[order]
    waits = ~is_member | (is_member.cumsum(axis=1) > wanted)
    return np.take_along_axis(order, waits.argsort(axis=1, kind="stable"), axis=1)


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
    guess = _best_size_if_additive(choices, order, singles - nothing)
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


def _best_size_if_additive(choices: Choices, order: Array, gains: Array) -> Array:
    """Return (n, 1), from what the single stops gain, (n, N)."""
    if choices.by_count is None:
        return (gains > 0).sum(axis=1, keepdims=True)
    counted = replace(choices, gains=np.zeros(gains.shape), head=None, functions=())
    for_counts = counted.toggles(np.zeros_like(choices.allowed)) - counted.nothing()[:, None]
    own = np.subtract(gains, for_counts, out=np.zeros(gains.shape), where=choices.allowed)
    worth = replace(counted, gains=own).prefixes(order, None, np.ones_like(choices.allowed))
    return worth.argmax(axis=1)[:, None] + 1

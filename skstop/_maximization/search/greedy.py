"""Several stops on a date, from O(N) candidates."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from skstop._maximization.search.additive import as_additive, best_first
from skstop._maximization.search.choices import Choices
from skstop._maximization.search.exhaustive import exhaustive
from skstop._support.typing import Array

MOST_REVISIONS, MOST_RANKINGS = 3, 32
# A share of the value that is not worth another ranking.
NEGLIGIBLE = 1e-5
# How many stops one revision may add or drop.
REACH = 3
# Some states (m,), an order (m, N) for each, and the worth (m, N + 1) of its leading groups.
Ranking = tuple[Array, Array, Array]


def greedy(choices: Choices) -> tuple[Array, Array]:
    """Rank the single stops, take the best leading group, then rank again from there and revise.

    The groups include none and the best single stop, so the result is never worse than partial
    search. They go on past a loss, since some stops only pay together.
    """
    if choices.is_additive:
        return exhaustive(choices)
    nothing, singles = choices.nothing()[:, None], choices.toggles(np.zeros_like(choices.allowed))
    rows, order = np.arange(len(nothing)), np.argsort(-singles, axis=1)
    worth = _leading_groups(choices, order, rows, nothing)
    stop, value = first_of(order, worth.argmax(axis=1)), worth.max(axis=1)
    others: Iterable[Ranking] = _reranked(choices, order, worth) if choices.functions else ()
    if choices.quota:  # no ranking of single stops shows how many of its members must go
        order = best_first(as_additive(choices, singles - nothing))
        others = chain(others, [(rows, order, _leading_groups(choices, order, rows, nothing))])
    for rows, order, worth in others:
        better = worth.max(axis=1) > value[rows]
        stop[rows[better]] = first_of(order[better], worth[better].argmax(axis=1))
        value[rows[better]] = worth[better].max(axis=1)
    # The neighbours of stopping nothing are the single stops, which have been scored.
    rows = np.flatnonzero(stop.any(axis=1))
    for _ in range(MOST_REVISIONS):
        candidate, worth = _best_neighbour(choices, stop[rows], rows)
        better = worth > value[rows]
        rows = rows[better]
        stop[rows], value[rows] = candidate[better], worth[better]
        if not (rows := rows[stop[rows].any(axis=1)]).size:
            break
    return stop, value


def _best_neighbour(choices: Choices, stop: Array, rows: Array) -> tuple[Array, Array]:
    """Drop the stops that are missed least, add those that add most, or trade one for one.

    Like components gain the same alone, but the second may gain nothing once the first has gone.
    And under a limit on the count, only a trade can help.
    """
    toggled, size = choices.toggles(stop, rows), stop.sum(axis=1)
    # The stops first, from the one that is missed most; then the rest, from the best addition.
    loss = toggled.max(axis=1, keepdims=True) - toggled
    order = np.where(stop, -1 - loss, loss).argsort(axis=1)
    change = np.abs(np.arange(stop.shape[1]) + 1 - size[:, None])
    worth = choices.prefixes(order, rows, (change > 0) & (change <= REACH))
    resized, value = first_of(order, worth.argmax(axis=1) + 1), worth.max(axis=1)

    fewer, newcomer = first_of(order, size - 1), first_of(order, size + 1) & ~stop
    worth = choices.toggles(fewer, rows, newcomer).max(axis=1)
    return np.where((worth > value)[:, None], fewer | newcomer, resized), np.maximum(worth, value)


def first_of(order: Array, sizes: Array) -> Array:
    """Mark the first `sizes` (n,) of each `order` (n, N)."""
    marks, (n, width) = np.zeros(order.shape, dtype=bool), order.shape
    reach = np.arange(min(sizes.max(initial=0), width))
    places = order[:, : len(reach)] + width * np.arange(n)[:, None]
    marks.ravel()[places[reach < sizes[:, None]]] = True
    return marks


def _leading_groups(choices: Choices, order: Array, rows: Array, nothing: Array) -> Array:
    """Score the first 0 to N of each `order` (m, N): (m, N + 1)."""
    return np.hstack([nothing[rows], choices.prefixes(order, rows, np.ones(order.shape, bool))])


def _reranked(choices: Choices, order: Array, worth: Array) -> Iterator[Ranking]:
    """Yield other rankings, for the states in which one may still gain.

    Stops that only pay together, as in closing a site, credit the last of them with all their
    gain. Averages over orders share it out. They are Frank-Wolfe steps to the minimum-norm base
    (Fujishige, 1980), whose order holds the best group wherever stops only ever help each other.
    """
    rows, nothing = np.arange(len(order)), worth[:, :1]
    shares, best = _marginal_gains(order, worth), worth.max(axis=1)
    for _ in range(MOST_RANKINGS):
        # If they do, no group gains more than the positive shares.
        bound = nothing[rows, 0] + shares.clip(0).sum(axis=1)
        is_open = bound > best + NEGLIGIBLE * np.abs(best)
        rows, shares, best = rows[is_open], shares[is_open], best[is_open]
        if not rows.size:
            return
        order = np.argsort(np.where(choices.allowed[rows], -shares, np.inf), axis=1)
        worth = _leading_groups(choices, order, rows, nothing)
        yield rows, order, worth
        way = _marginal_gains(order, worth) - shares
        step = -np.vecdot(shares, way) / (np.vecdot(way, way) + 1e-300)
        shares += step.clip(0, 1)[:, None] * way
        best = np.where(step > 0, np.maximum(best, worth.max(axis=1)), np.inf)


def _marginal_gains(order: Array, worth: Array) -> Array:
    """Return what each component (m, N) adds to those before it, or 0 if it may not stop."""
    gains, is_allowed = np.zeros(order.shape), worth[:, 1:] > -np.inf
    added = np.subtract(worth[:, 1:], worth[:, :-1], out=gains.copy(), where=is_allowed)
    np.put_along_axis(gains, order, added, axis=1)
    return gains

"""What each way of stopping is worth: its reward now, plus the continuation value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skstop._regression.network.head import Head
from skstop._support.parallel import split_rows
from skstop._support.typing import Array

BATCH_SIZE = 2**18

# Takes m rows of the states and a stop mask for each, (m, N); returns a worth, (m,).
MaskFunction = Callable[[Array, Array], Array]


class Batch(NamedTuple):
    """The allowed candidates of some states, as m pairs of a state and a candidate."""

    block: slice  # the states, among those being scored
    rows: Array | slice  # the same states, among all
    state: Array  # (m,): an index into the block
    candidate: Array  # (m,)


class Quota(NamedTuple):
    """A worth that depends on how many of some components stop."""

    members: Array  # (N,)
    by_count: Array  # (n, N + 1)


@dataclass(frozen=True)
class Choices:
    """Scores candidate stops in n states. A candidate that is not allowed scores -inf.

    A boolean `stop` (n, N) is worth ``hold + (stop * gains).sum(axis=1)``, plus the `head`, plus
    each of the `functions`, plus the entry of `by_count` for its number of stops, plus that of
    the `quota`.
    """

    allowed: Array  # (n, N)
    hold: Array  # (n,)
    gains: Array  # (n, N)
    head: Head | None = None
    functions: Sequence[MaskFunction] = ()
    by_count: Array | None = None  # (n, N + 1)
    quota: Quota | None = None  # only beside `by_count`

    @property
    def is_additive(self) -> bool:
        """Whether each component's gain is the same whatever the others do."""
        return self.head is None and not self.functions and self.by_count is None

    def nothing(self) -> Array:
        """Score stopping nothing: (n,)."""
        return self.subsets(np.zeros((1, self.allowed.shape[1]), dtype=bool))[:, 0]

    def subsets(self, stops: Array) -> Array:
        """Score the same candidates `stops` (c, N) in every state: (n, c)."""

        def masks(batch: Batch) -> Array:
            return stops.take(batch.candidate, axis=0)

        def sums(head: Head, batch: Batch) -> Array:
            added = stops.astype(head.terms.dtype) @ head.terms[batch.rows]
            base = head.base[batch.rows].take(batch.state, axis=0)
            return base + _pick(added, batch.state, batch.candidate)

        def count(members: Array) -> Array:
            return (stops & members).sum(axis=1)

        allowed = (~self.allowed).astype(np.float32) @ stops.T == 0
        return self._score(None, allowed, self.gains @ stops.T, count, masks, sums)

    def toggles(self, stop: Array, rows: Array | None = None, tried: Any = True) -> Array:
        """Score `stop` (m, N), in these rows or all, with each `tried` decision reversed."""
        sign = 1 - 2 * stop.astype(np.int8)

        def masks(batch: Batch) -> Array:
            toggled = stop[batch.block].take(batch.state, axis=0)
            toggled[np.arange(len(toggled)), batch.candidate] ^= True
            return toggled

        def sums(head: Head, batch: Batch) -> Array:
            changes = _pick(head.terms[batch.rows], batch.state, batch.candidate)
            changes[stop[batch.block][batch.state, batch.candidate]] *= -1
            return changes + head.sums(batch.rows, stop[batch.block]).take(batch.state, axis=0)

        def count(members: Array) -> Array:
            return (stop & members).sum(axis=1, keepdims=True) + sign * members

        gains, allowed = (a if rows is None else a[rows] for a in (self.gains, self.allowed))
        gained = (gains * stop).sum(axis=1, keepdims=True) + sign * gains
        return self._score(rows, allowed & tried, gained, count, masks, sums)

    def prefixes(self, order: Array, rows: Array | None, tried: Array) -> Array:
        """Score the `tried` ones of the first 1, 2, ..., N components of `order` (m, N): (m, N)."""

        def masks(batch: Batch) -> Array:
            ranks = order[batch.block].argsort(axis=1).astype(np.int16)
            return ranks.take(batch.state, axis=0) <= batch.candidate[:, None].astype(np.int16)

        def sums(head: Head, batch: Batch) -> Array:
            leading = order[batch.block].T[: batch.candidate.max() + 1]
            running = _pick(head.terms[batch.rows], np.arange(leading.shape[1]), leading)
            running[0] += head.base[batch.rows]
            for k in range(1, len(running)):  # several times faster than cumsum on this axis
                running[k] += running[k - 1]
            return _pick(running, batch.candidate, batch.state)

        def count(members: Array) -> Array:
            return members[order[:1] if members.all() else order].cumsum(axis=1)

        index = np.arange(len(order)) if rows is None else rows
        allowed = np.logical_and.accumulate(self.allowed[index[:, None], order], axis=1) & tried
        gained = self.gains[index[:, None], order].cumsum(axis=1)
        return self._score(rows, allowed, gained, count, masks, sums)

    def _score(
        self,
        rows: Array | None,
        allowed: Array,
        gained: Array,
        count: Callable[[Array], Array],
        masks: Callable[[Batch], Array],
        sums: Callable[[Head, Batch], Array],
    ) -> Array:
        """Add up the worth of the allowed candidates, in batches of bounded memory."""
        index = np.arange(len(self.hold)) if rows is None else rows
        n_components = self.allowed.shape[1]
        worth = np.where(allowed, self.hold[index, None] + gained, -np.inf)
        if self.by_count is not None:
            worth += self.by_count[index[:, None], count(np.ones(n_components, dtype=bool))]
        if self.quota:
            worth += self.quota.by_count[index[:, None], count(self.quota.members)]
        if self.head is None and not self.functions:
            return worth
        cost = max(allowed.shape[1], n_components) * max(16, n_components * bool(self.functions))
        for block in split_rows(len(index), cost, BATCH_SIZE):
            batch = Batch(block, block if rows is None else rows[block], *allowed[block].nonzero())
            if batch.state.size:
                added = self.head.function(sums(self.head, batch)) if self.head else 0
                for function in self.functions:
                    added = added + function(index[block][batch.state], masks(batch))
                worth[block][allowed[block]] += added
        return worth


def _pick(array: Array, first: Array, second: Array) -> Array:
    """Do ``array[first, second]`` for a 3-D array, but faster."""
    return array.reshape(-1, array.shape[2]).take(first * array.shape[1] + second, axis=0)

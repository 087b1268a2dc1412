"""What each way of stopping is worth: its reward now, plus the continuation value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skstop._parallel import split_rows
from skstop._typing import Array

BATCH_SIZE = 2**18


class Part(NamedTuple):
    """A share of the worth that is a function of a sum over the stopped components.

    Changing one decision changes one term of the sum, so all N single changes cost O(N) together.
    """

    base: Array  # (n, h): the sum when nothing is stopped
    terms: Array  # (n, N, h): what stopping each component adds to it
    worth: Callable[[Array, Array], Array]  # rows (m,) and their sums (m, h) -> (m,)

    @classmethod
    def of_mask(cls, shape: tuple[int, ...], worth: Callable[[Array, Array], Array]) -> "Part":
        """Wrap any function of the stop mask (m, N), which is itself such a sum."""
        terms = np.broadcast_to(np.eye(shape[1], dtype=np.int8), (*shape, shape[1]))
        return cls(np.zeros(shape, np.int8), terms, lambda rows, sums: worth(rows, sums > 0))

    def at(self, stop: Array) -> Array:
        """Return this part's worth (n,) for one candidate per row, `stop` (n, N)."""
        added = (stop[:, None].astype(self.terms.dtype) @ self.terms)[:, 0]
        return self.worth(np.arange(len(stop)), self.base + added)


@dataclass(frozen=True)
class Choices:
    """Scores candidate stops in n states. A candidate that is not allowed scores -inf.

    A boolean `stop` (n, N) is worth ``hold + (stop * gains).sum(axis=1)``, plus the `parts`, plus
    `clearing` if it leaves nothing alive.
    """

    allowed: Array  # (n, N)
    hold: Array  # (n,)
    gains: Array  # (n, N)
    parts: Sequence[Part]
    n_alive: Array  # (n,)
    clearing: Array  # (n,)

    def nothing(self) -> Array:
        """Score stopping nothing: (n,)."""
        return self.subsets(np.zeros((1, self.allowed.shape[1]), dtype=bool))[:, 0]

    def subsets(self, stops: Array) -> Array:
        """Score the same candidates `stops` (c, N) in every state: (n, c)."""

        def sums(base: Array, terms: Array, block: slice, allowed: Array) -> Array:
            return _pick(base[:, None] + stops.astype(terms.dtype) @ terms, allowed)

        allowed = (~self.allowed).astype(np.float32) @ stops.T == 0
        return self._score(slice(None), allowed, self.gains @ stops.T, stops.sum(axis=1), sums)

    def toggles(self, stop: Array, rows: Array | slice = slice(None)) -> Array:
        """Score `stop` (m, N), in these rows, with each one decision reversed: (m, N)."""
        gains, sign = self.gains[rows], np.where(stop, np.int8(-1), np.int8(1))

        def sums(base: Array, terms: Array, block: slice, allowed: Array) -> Array:
            changes = _pick(terms, allowed)
            if stop[block].any():
                base = base + (stop[block, None].astype(terms.dtype) @ terms)[:, 0]
                changes = changes * sign[block][allowed][:, None]
            return changes + np.repeat(base, allowed.sum(axis=1), axis=0)

        gained = (gains * stop).sum(axis=1, keepdims=True) + sign * gains
        n_stops = stop.sum(axis=1, keepdims=True) + sign
        return self._score(rows, self.allowed[rows], gained, n_stops, sums)

    def prefixes(self, order: Array) -> Array:
        """Score stopping the first 1, 2, ..., N components of `order` (n, N): (n, N)."""

        def sums(base: Array, terms: Array, block: slice, allowed: Array) -> Array:
            running = terms[np.arange(len(terms)), order[block].T]
            running[0] += base
            for k in range(1, len(running)):  # several times faster than cumsum on this axis
                running[k] += running[k - 1]
            return running[np.nonzero(allowed)[::-1]]

        allowed = np.logical_and.accumulate(np.take_along_axis(self.allowed, order, 1), axis=1)
        gained = np.take_along_axis(self.gains, order, 1).cumsum(axis=1)
        return self._score(slice(None), allowed, gained, np.arange(order.shape[1]) + 1, sums)

    def _score(
        self,
        rows: Array | slice,
        allowed: Array,
        gained: Array,
        n_stops: Array,
        sums: Callable[[Array, Array, slice, Array], Array],
    ) -> Array:
        """Add up the worth of the allowed candidates, in batches of bounded memory."""
        cleared = self.clearing[rows, None] * (n_stops == self.n_alive[rows, None])
        worth = np.where(allowed, self.hold[rows, None] + gained + cleared, -np.inf)
        index = np.arange(len(self.hold))[rows]
        for part in self.parts:
            cost = max(allowed.shape[1], part.terms.shape[1]) * part.terms.shape[2]
            for batch in split_rows(len(index), cost, budget=BATCH_SIZE):
                block = slice(batch.start, batch.stop)
                at, wanted = block if isinstance(rows, slice) else rows[block], allowed[block]
                if wanted.any():
                    totals = sums(part.base[at], part.terms[at], block, wanted)
                    owners = np.repeat(index[block], wanted.sum(axis=1))
                    worth[block][wanted] += part.worth(owners, totals)
        return worth


def _pick(array: Array, mask: Array) -> Array:
    """Do ``array[mask]`` for a 3-D array and a 2-D mask, but faster."""
    return array.reshape(mask.size, -1).take(np.flatnonzero(mask), axis=0)

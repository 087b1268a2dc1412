"""What each way of stopping is worth: its reward now, plus the continuation value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skstop._regression.network.architecture import WORTH_COMPILING
from skstop._regression.network.head import Head, RowFunction
from skstop._support.parallel import split_rows
from skstop._support.typing import Array

# The entries of the masks that a function is given at once.
MASK_BATCH = 2**18


class Quota(NamedTuple):
    """A worth that depends on how many of some components stop."""

    members: Array  # (N,)
    by_count: Array  # (n, N + 1)


class Candidates(NamedTuple):
    """c ways of stopping in each of m states. Each reverses one decision of an earlier one."""

    rows: Array  # (m,): the states
    start: Array  # (m, N): the stops that they begin from
    parents: Array  # (c,): the earlier candidate, or -1 for the start
    flips: Array  # (m or 1, c): the component that is reversed, or -1 for none
    wanted: Array  # (m, c): those that are allowed, and are to be scored
    # The same as masks (k, N), for k pairs of a state among the m and a candidate.
    masks: Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Choices:
    """Scores candidate stops in n states. A candidate that is not allowed scores -inf.

    A boolean `stop` (n, N) is worth ``hold + (stop * gains).sum(axis=1)``, plus the `head`, plus
    each of the `functions` of it, plus the entry of `by_count` for its number of stops, plus that
    of the `quota`.
    """

    allowed: Array  # (n, N)
    hold: Array  # (n,)
    gains: Array  # (n, N)
    head: Head | None = None
    functions: Sequence[RowFunction] = ()
    by_count: Array | None = None  # (n, N + 1)
    quota: Quota | None = None  # only beside `by_count`

    @property
    def is_additive(self) -> bool:
        """Whether each component's gain is the same whatever the others do."""
        return self.head is None and not self.functions and self.by_count is None

    def worth(self, rows: Array, stop: Array) -> Array:
        """Score one mask (m, N) in each of these rows, by the definition."""
        worth = self.hold[rows] + np.where(stop, self.gains[rows], 0).sum(axis=1)
        for members, by_count in zip(*self._quotas, strict=True):
            worth += by_count[rows, (stop & members).sum(axis=1)]
        for function in [*self.functions, *([self.head.of] if self.head else [])]:
            worth += function(rows, stop)
        return worth

    def nothing(self) -> Array:
        """Score stopping nothing: (n,)."""
        return self.subsets(np.arange(len(self.hold)), 0)[:, 0]

    def subsets(self, rows: Array, n_free: int) -> Array:
        """Score each subset of the first `n_free` components, in the order of `all_subsets`."""
        stops = np.pad(all_subsets(n_free), ((0, 0), (0, self.allowed.shape[1] - n_free)))
        highest = np.frexp(np.arange(len(stops)))[1].astype(int) - 1
        parents = np.arange(len(stops)) - (1 << highest.clip(0))
        barred = ~self.allowed.take(rows, axis=0)
        wanted, none = barred.astype(np.float32) @ stops.T == 0, np.zeros_like(barred)
        return self._score(
            Candidates(rows, none, parents, highest[None], wanted, lambda _, c: stops[c])
        )

    def toggles(self, stop: Array, rows: Array | None = None, tried: Any = True) -> Array:
        """Score `stop` (m, N), in these rows or all, with each `tried` decision reversed."""

        def masks(state: Array, candidate: Array) -> Array:
            toggled = stop.take(state, axis=0)
            toggled[np.arange(len(toggled)), candidate] ^= True
            return toggled

        rows, each = np.arange(len(stop)) if rows is None else rows, np.arange(stop.shape[1])
        wanted = self.allowed.take(rows, axis=0) & tried
        return self._score(Candidates(rows, stop, 0 * each - 1, each[None], wanted, masks))

    def prefixes(self, order: Array, rows: Array | None, tried: Array) -> Array:
        """Score the `tried` ones of the first 1, 2, ..., N components of `order` (m, N): (m, N).

        The components that are allowed must come first.
        """

        def masks(state: Array, candidate: Array) -> Array:
            ranks = order[state[0] : state[-1] + 1].argsort(axis=1).astype(np.int16)
            return ranks.take(state - state[0], axis=0) <= candidate[:, None].astype(np.int16)

        rows, each = np.arange(len(order)) if rows is None else rows, np.arange(order.shape[1])
        wanted, none = (each < self.n_allowed[rows, None]) & tried, np.zeros(order.shape, bool)
        return self._score(Candidates(rows, none, each - 1, order, wanted, masks))

    @cached_property
    def n_allowed(self) -> Array:
        """Count the components (n,) that may stop."""
        return np.count_nonzero(self.allowed, axis=1)

    @cached_property
    def _quotas(self) -> tuple[Array, Array]:
        """The members (q, N) and tables (q, n, N + 1) of `by_count` and the `quota`."""
        n, n_components = self.allowed.shape
        quotas = [] if self.by_count is None else [(np.ones(n_components, bool), self.by_count)]
        quotas += [self.quota] if self.quota else []
        members, tables = ([quota[k] for quota in quotas] for k in (0, 1))
        return (
            np.array(members, dtype=bool).reshape(-1, n_components),
            np.array(tables, dtype=float).reshape(-1, n, n_components + 1),
        )

    def _score(self, candidates: Candidates) -> Array:
        """Return (m, c). A few states are scored by the definition, and wait for no kernel."""
        (n, n_components), functions = self.allowed.shape, self.functions
        work = n * max(n_components, len(candidates.parents)) * (1 + n_components / 16)
        if work < WORTH_COMPILING:
            worth, functions = np.where(candidates.wanted, 0, -np.inf), [self.worth]
        else:
            worth = self._walk(candidates)
        cost = worth.shape[1] * n_components
        for block in split_rows(len(worth), cost, MASK_BATCH) if functions else ():
            state, candidate = candidates.wanted[block].nonzero()
            state += block.start
            for function in functions if state.size else ():
                stop = candidates.masks(state, candidate)
                worth[state, candidate] += function(candidates.rows[state], stop)
        return worth

    def _walk(self, candidates: Candidates) -> Array:
        """Score all but the `functions`."""
        from skstop._maximization.search.kernels import walk  # imports Numba

        rows, start, parents, flips, wanted, _ = candidates
        # One layout for each array, so that the kernel is compiled once.
        tree: Any = map(np.ascontiguousarray, (rows, start, parents, flips, wanted))
        states, found, outputs = walk(*tree, *self._arrays)
        if self.head:
            found += self.head.outer(states, outputs)
        worth = np.full(wanted.shape, -np.inf)
        worth.ravel()[np.flatnonzero(wanted)] = found
        return worth

    @cached_property
    def _arrays(self) -> tuple[Any, ...]:
        shapes = (len(self.hold), 1), (*self.allowed.shape, 1), (0, 0), (2, 0)
        head = self.head[:4] if self.head else [np.zeros(each, np.float32) for each in shapes]
        linear = (np.require(each, float, ["C", "W"]) for each in (self.hold, self.gains))
        features = tuple(range(head[0].shape[1]))
        return *linear, *self._quotas, *map(np.ascontiguousarray, head), features


def all_subsets(n_components: int) -> Array:
    """List every stop mask, the empty one first: (2**N, N)."""
    return (np.arange(2**n_components)[:, None] >> np.arange(n_components)) & 1 == 1

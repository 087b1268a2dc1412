"""The moves that are tried against the policy's own."""

from typing import NamedTuple, Self, cast

import numpy as np

from skstop._maximization.search.exhaustive import all_subsets
from skstop._problem.components import Components
from skstop._problem.contract import Contract
from skstop._problem.problem import Problem
from skstop._support.typing import Array

# With no more components than this, every subset is a rival.
MOST_EXHAUSTIVE = 4


class Rivals(NamedTuple):
    """A list of m moves, each from one of n states."""

    state: Array  # (m,)
    after: Array  # the status that each leads to

    def take(self, rows: Array) -> Self:
        """Keep some moves."""
        return type(self)(self.state[rows], self.after[rows])

    def leading(self, scores: Array, n_kept: int) -> Array:
        """Return the rows of each state's `n_kept` moves with the highest `scores` (m,)."""
        order = np.lexsort((-scores, self.state))
        states = self.state[order]
        return order[np.arange(len(order)) - np.searchsorted(states, states) < n_kept]


def rivals_of(problem: Problem, step: int, status: Array, own: Array) -> Rivals:
    """List allowed moves from each `status` other than `own`, whatever search was fitted."""
    if isinstance(problem, Contract):
        moves = problem.table.moves(step, status)
        afters = np.stack([np.where(move.allowed, move.after, own) for move in moves], axis=1)
    else:
        afters = _masks(cast(Components, problem).may_stop[step], status, own)
    n, k = afters.shape[:2]
    rivals = Rivals(np.repeat(np.arange(n), k), afters.reshape(n * k, *own.shape[1:]))
    is_new = (rivals.after != own[rivals.state]).reshape(n * k, -1).any(axis=1)
    rivals = rivals.take(is_new)
    if not len(rivals.state):
        return rivals
    return rivals.take(np.unique(np.column_stack(rivals), axis=0, return_index=True)[1])


def joined(rivals: Rivals, own: Array) -> Rivals:
    """Return, for each state with several `rivals`, the mask that makes all their changes."""
    changes = np.zeros_like(own)
    np.logical_or.at(changes, rivals.state, rivals.after ^ own[rivals.state])
    states = np.flatnonzero(np.bincount(rivals.state, minlength=len(own)) > 1)
    return Rivals(states, (own ^ changes)[states])


def _masks(may_stop: Array, alive: Array, own: Array) -> Array:
    """Return (n, k, N): every subset, or else none, all, and `own` with one decision reversed."""
    n, n_components = alive.shape
    if n_components <= MOST_EXHAUSTIVE:
        stops = np.tile(all_subsets(n_components), (n, 1, 1))
    else:
        extremes = np.broadcast_to([[False], [True]], (n, 2, n_components))
        stops = np.hstack([extremes, ~own[:, None] ^ np.eye(n_components, dtype=bool)])
    return alive[:, None] & ~(stops & may_stop)

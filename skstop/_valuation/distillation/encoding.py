"""What the auxiliary networks are told of a state, and what they need not learn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skstop._maximization.coupled import CoupledRules
from skstop._regression.auxiliary.architecture import Inputs
from skstop._support.typing import Array

# A penalty counts for at most this much in a score, so that the data can overrule it.
MOST_PRIOR = 30.0


@dataclass(frozen=True)
class Encoding:
    """Reads states at the steps before the last."""

    rules: CoupledRules

    def inputs(self, step: int, x: Array, alive: Array) -> Inputs:
        """Regroup the columns that the solver's own regressions read."""
        problem, columns = self.rules.problem, self.rules.columns
        X = columns.task(step, x, problem.reward(step, x)).X
        padded = np.zeros((len(x), X.shape[1] + 1), np.float32)
        padded[:, :-1] = X
        flags = alive.astype(np.float32)
        share = flags.mean(axis=1)
        time = np.full_like(share, 2 * step / problem.last_step - 1)
        shared = [padded[:, columns.shared], time, 4 * share - 2, 1 / (1 + flags.sum(axis=1))]
        units, gates = padded.take(columns.own, axis=1), flags[:, None]
        if self.rules.stopped_matter:
            units, gates = np.dstack([units, flags]), np.stack([flags, 1 - flags], axis=1)
        return Inputs(np.array([step]), units, np.column_stack(shared), gates / alive.shape[1])

    def free(self, step: int, alive: Array) -> Array:
        """Mark what may be stopped, (n, N)."""
        return alive & self.rules.problem.may_stop[step]

    def most_stops(self, step: int, alive: Array) -> Array:
        """Return (n,)."""
        n_free = self.free(step, alive).sum(axis=1)
        return np.minimum(n_free, 1) if self.rules.maximization == "partial" else n_free

    def known(self, step: int, alive: Array) -> Array:
        """Return the most that `count_reward` at x0 pays from here on, (n,)."""
        worth, index = self._by_count(step, alive)
        return worth.max(axis=1)[index]

    def prior(self, step: int, alive: Array, unit: float) -> Array:
        """Score each number of stops by `count_reward` alone: (n, N + 1), -inf if not allowed."""
        worth, index = self._by_count(step, alive)
        scores = (worth - worth.max(axis=1, keepdims=True)) / unit
        return np.maximum(scores, -MOST_PRIOR, where=scores > -np.inf, out=scores)[index]

    def group_cost(self, step: int, x: Array, alive: Array, stop: Array) -> Array:
        """Return what these stops cost as a group, now and in pacing, above the least: (n,)."""
        problem = self.rules.problem
        paid = problem.together(step, x, alive, stop) + self.rules.pacing.of(step, alive & ~stop)
        return self.known(step, alive) - paid

    def _by_count(self, step: int, alive: Array) -> tuple[Array, Array]:
        """Return a row for each distinct number due and free, and which row (n,) a state has."""
        problem, size = self.rules.problem, alive.shape[1] + 1
        pairs = problem.n_due(alive) * size + self.most_stops(step, alive)
        pairs, index = np.unique(pairs, return_inverse=True)
        n_due, most = np.divmod(pairs, size)
        worth = self._now[step] + self.rules.pacing.by_count(step, n_due)
        return np.where(np.arange(size) <= most[:, None], worth, -np.inf), index

    @cached_property
    def _now(self) -> Array:
        problem = self.rules.problem
        counts = np.arange(problem.n_components + 1)
        x = np.tile(problem.x0, (len(counts), 1))
        return np.array([problem.count_reward(s, x, counts) for s in range(problem.last_step)])

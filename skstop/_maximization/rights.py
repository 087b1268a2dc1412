"""Identical rights: the status is a count and a wait."""

from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from skstop._maximization.base import Decision, Fit, TabularRules
from skstop._problem.queries import read_counts, read_rights_left
from skstop._problem.rights import MinimumMissedError, Rights, most_uses
from skstop._regression.fitted import Task
from skstop._regression.network.architecture import Layout
from skstop._support.typing import Array


class Move(NamedTuple):
    """Using a number of rights, from each of the given statuses."""

    uses: int
    after: Array
    allowed: Array
    # Whether the minimum can justify the move when the reward is not positive.
    owed: Array


class RightsRules(TabularRules):
    """Status ``left * refraction + wait``: the rights left, and the steps until one may be used."""

    @property
    def terms(self) -> Rights:
        return cast(Rights, self.problem.rights)

    @property
    def n_values(self) -> int:
        return (self.terms.n + 1) * self.terms.refraction

    @cached_property
    def layout(self) -> Layout:
        return self.columns.layout(stopped_matter=False, additive=False)

    def tasks(self, step: int, x: Array, alive: Array) -> list[Task]:
        reward = self.problem._reward(step, x)
        return [Task(self.columns.of(step, x, reward), reward[:, 0] > 0)]

    def continuation(self, step: int, x: Array, reward: Array, fit: Fit) -> Array:
        values = fit[0].predict(self.columns.of(step, x, reward), reward[:, 0] > 0)
        # Rights that need not be used are worth at least nothing.
        floor = np.where(self._owed(np.arange(self.n_values)) > 0, -np.inf, 0)
        return np.maximum(values, floor, out=values)

    def maximize(
        self, step: int, reward: Array, continuation: Array, later: Array | None = None
    ) -> Array:
        best = earned = np.full(continuation.shape, -np.inf)
        for move in self._moves(step, np.arange(self.n_values)):
            paid = move.uses * reward
            worth = continuation.take(move.after, axis=1) + paid
            better = (worth > best) & self._permits(move, reward)
            best = np.where(better, worth, best)
            earned = (
                best
                if later is None
                else np.where(better, later.take(move.after, axis=1) + paid, earned)
            )
        return earned

    def decide(self, step: int, x: Array, status: Array, fit: Fit) -> Decision:
        reward, continuation = self.outlook(step, x, fit)
        rows, reward = np.arange(len(x)), reward[:, 0]
        best, after = np.full(len(x), -np.inf), status
        for move in self._moves(step, status):
            worth = continuation[rows, move.after] + move.uses * reward
            better = (worth > best) & self._permits(move, reward)
            best, after = np.where(better, worth, best), np.where(better, move.after, after)
        return Decision(best, after)

    def status(self, step: int, n: int, alive: Any = None, wait: Any = None) -> Array:
        left = read_rights_left(alive, n, self.problem)
        wait = read_counts("wait", 0 if wait is None else wait, n, self.terms.refraction - 1)
        status = left * self.terms.refraction + wait
        if not self._is_feasible(step, status).all():
            raise MinimumMissedError(
                f"At step {step}, minimum={self.terms.minimum} can no longer be met with this "
                "many rights unused. Pass a smaller alive, the number of rights left."
            )
        return status

    def pay(self, step: int, x: Array, status: Array, after: Array) -> Array:
        uses = self._left(status) - self._left(after)
        return uses * self.problem._reward(step, x)[:, 0]

    def stopped(self, status: Array, after: Array) -> Array:
        # Rights are used in order: the first column is the first right.
        left_with_it = np.arange(self.terms.n, 0, -1)
        return (left_with_it <= self._left(status)[:, None]) & (
            left_with_it > self._left(after)[:, None]
        )

    def is_over(self, status: Array) -> Array:
        return self._left(status) == 0

    def _moves(self, step: int, status: Array) -> list[Move]:
        terms = self.terms
        left, wait = np.divmod(status, terms.refraction)
        idle = status - (wait > 0)
        # A status that has already missed the minimum is never reached: it idles, worth nothing.
        feasible = self._is_feasible(step, status)
        moves = [
            Move(0, idle, self._is_feasible(step + 1, idle) | ~feasible, np.ones_like(feasible))
        ]
        is_free = feasible & (wait == 0) & (step >= self.problem._first_step)
        for uses in range(1, min(terms.per_date, terms.n) + 1):
            after = np.maximum(left - uses + 1, 1) * terms.refraction - 1
            allowed = is_free & (uses <= left) & self._is_feasible(step + 1, after)
            moves.append(Move(uses, after, allowed, uses <= self._owed(status)))
        return moves

    @staticmethod
    def _permits(move: Move, reward: Array) -> Array:
        return move.allowed & (move.owed | (reward > 0))

    def _left(self, status: Array) -> Array:
        return status // self.terms.refraction

    def _owed(self, status: Array) -> Array:
        return self._left(status) - (self.terms.n - self.terms.minimum)

    def _is_feasible(self, step: int, status: Array) -> Array:
        """Tell where the minimum can still be met from the start of `step`."""
        first_use = np.maximum(step + status % self.terms.refraction, self.problem._first_step)
        room = most_uses(self.terms, self.problem._last_step - first_use + 1)
        return self._owed(status) <= room

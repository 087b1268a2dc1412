"""The one maximizer of every contract: it tries each move of the contract's table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skstop._maximization.rules import Decision, Fit, TabularRules
from skstop._problem.contract import Contract
from skstop._regression.fitted import Task
from skstop._regression.network.architecture import Layout
from skstop._support.typing import Array

# Reads, from values on the grid (n, S), those of the statuses that a move leads to.
Reader = Callable[[Array], Array]


@dataclass(frozen=True)
class TableRules(TabularRules):
    """One regression has an output for each status on the grid of the next step."""

    problem: Contract

    @cached_property
    def layout(self) -> Layout:
        return self.columns.layout(stopped_matter=False)

    def n_values(self, step: int) -> int:
        return len(self.problem.table.grid(step + 1))

    def tasks(self, step: int, x: Array, alive: Array) -> list[Task]:
        return [self._task(step, x, self.problem.reward(step, x))]

    def continuation(self, step: int, x: Array, reward: Array, fit: Fit) -> Array:
        table, values = self.problem.table, fit[0].predict(self._task(step, x, reward))
        floor = np.where(table.can_idle(step + 1, table.grid(step + 1)), 0, -np.inf)
        return np.maximum(values, floor, out=values)

    def maximize(
        self, step: int, reward: Array, continuation: Array, later: Array | None = None
    ) -> Array:
        best = earned = np.array(-np.inf)
        for _, paid, read in self._options(step, reward, self.problem.table.grid(step)[None]):
            worth = paid + read(continuation)
            if later is not None:
                earned = np.where(worth > best, paid + read(later), earned)
            best = np.maximum(best, worth)
        return best if later is None else earned

    def choose(self, step: int, reward: Array, continuation: Array, status: Array) -> Decision:
        best, after = np.array(-np.inf), status[:, None]
        for moved, paid, read in self._options(step, reward, status[:, None]):
            worth = paid + read(continuation)
            best, after = np.maximum(best, worth), np.where(worth > best, moved, after)
        return Decision(best[:, 0], after[:, 0])

    def relevant(self, status: Array) -> Array:
        return ~self.problem.is_over(status)[:, None]

    def _task(self, step: int, x: Array, reward: Array) -> Task:
        paying = reward[:, 0] > 0 if self.problem.table.has_moneyness else None
        return self.columns.task(step, x, reward)._replace(paying=paying)

    def _options(
        self, step: int, reward: Array, status: Array
    ) -> Iterator[tuple[Array, Array, Reader]]:
        """Yield where each move leads, what it pays or else -inf, and how to read its values.

        `status` is a row (1, S) that all states share, or a column (n, 1).
        """
        table = self.problem.table
        for after, allowed, needs_gain in table.moves(step, status):
            units, column, cost = table.payment(step, status, after)
            price = _pick(reward, np.atleast_2d(column))
            allowed = allowed & ~(needs_gain & (price <= 0))
            paid = np.where(allowed, units * price - cost, -np.inf)
            yield after, paid, _reader(table.grid(step + 1), after)


def _reader(grid: Array, status: Array) -> Reader:
    position = np.interp(status, grid, np.arange(len(grid)))
    low = (position + 1e-9).astype(int)
    share = position - low
    if np.abs(share).max() < 1e-9:
        return lambda values: _pick(values, low)
    high = np.minimum(low + 1, len(grid) - 1)
    return lambda values: (1 - share) * _pick(values, low) + share * _pick(values, high)


def _pick(values: Array, index: Array) -> Array:
    """Take the columns `index`: a row that all states share, or a column with one for each."""
    if len(index) == 1:
        return values.take(index[0], axis=1)
    return np.take_along_axis(values, index, axis=1)

"""A contract on a state that decisions do not move."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skstop._problem.problem import Problem
from skstop._problem.terms.table import Table
from skstop._support.typing import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Contract(Problem):
    """The status is one number, (n,), whose meaning and moves are those of a `Table`."""

    table: Table

    @property
    def n_components(self) -> int:
        return self.table.n_rights

    @property
    def n_masked(self) -> int:
        return 0

    @property
    def n_rewards(self) -> int:
        return self.table.n_rewards

    @property
    def n_statuses(self) -> int:
        return self.table.n_statuses

    @property
    def terms(self) -> Any:
        return self.table.terms

    def shared_payoff(self, x: Array) -> Array:
        return self.reward(self.last_step, x).max(axis=1)

    def start(self, n: int) -> Array:
        return np.full(n, self.table.start)

    def read_status(self, step: int, n: int, given: dict[str, Any]) -> Array:
        return self.table.read_status(step, n, given)

    def describe_move(self, status: Array, after: Array, given: dict[str, Any]) -> Array:
        return self.table.describe_move(status, after, given)

    def pay(self, step: int, x: Array, status: Array, after: Array) -> Array:
        units, column, cost = self.table.payment(step, status, after)
        return units * self.reward(step, x)[np.arange(len(x)), column] - cost

    def stopped(self, status: Array, after: Array) -> Array:
        return self.table.used(status, after)

    def is_over(self, status: Array) -> Array:
        return self.table.is_over(status)

    def advance(self, step: int, x: Array, status: Array, noise: Array) -> Array:
        return self.futures.advance(step, x, noise)

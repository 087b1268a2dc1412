"""Components that ignore each other, each regressed on its own as Longstaff and Schwartz do."""

from functools import cached_property

import numpy as np

from skstop._maximization.base import Fit, TabularRules
from skstop._maximization.components import ComponentRules
from skstop._maximization.search.choices import Choices
from skstop._regression.fitted import Task
from skstop._regression.network.architecture import Layout
from skstop._support.typing import Array


class BasketRules(TabularRules, ComponentRules):
    """The table holds the value of each component while it is alive."""

    @property
    def n_values(self) -> int:
        return self.problem.n_components

    @cached_property
    def layout(self) -> Layout:
        return Layout.dense(self.columns.own.shape[1] + len(self.columns.shared))

    def tasks(self, step: int, x: Array, alive: Array) -> list[Task]:
        return self._tasks(step, x, self.problem._reward(step, x))

    def continuation(self, step: int, x: Array, reward: Array, fit: Fit) -> Array:
        tasks = self._tasks(step, x, reward)
        values = np.hstack([each.predict(*task) for each, task in zip(fit, tasks, strict=True)])
        return np.maximum(values, 0) if self.structure.never_costs else values

    def maximize(
        self, step: int, reward: Array, continuation: Array, later: Array | None = None
    ) -> Array:
        if step == self.problem._last_step:
            return reward
        stop = (reward > continuation) & (step >= self.problem._first_step)
        return np.where(stop, reward, continuation if later is None else later)

    def advance(self, step: int, x: Array, status: Array, noise: Array) -> Array:
        # The table needs every component to move, and where a stopped one lies does not matter.
        return self.problem._advance(step, x, noise)

    def _continuation(self, step: int, x: Array, reward: Array, alive: Array, fit: Fit) -> Choices:
        values = self.continuation(step, x, reward, fit)
        return Choices(alive, alive, (values * alive).sum(axis=1), -values)

    def _tasks(self, step: int, x: Array, reward: Array) -> list[Task]:
        X = np.column_stack([self.columns.of(step, x, reward), np.zeros(len(x))])
        return [
            Task(X[:, np.append(own, self.columns.shared)], paid > 0)
            for own, paid in zip(self.columns.own, reward.T, strict=True)
        ]

"""Components that ignore each other, so that each has a value of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skstop._maximization.indifference import with_margins
from skstop._maximization.rules import NO_MARGIN, Decision, ExogenousRules, Fit
from skstop._problem.components import Components
from skstop._regression.fitted import Task
from skstop._regression.network.architecture import Layout
from skstop._support.typing import Array


@dataclass(frozen=True)
class BasketRules(ExogenousRules):
    """The S values are those of each component while it is alive."""

    problem: Components
    style = "apart"

    @property
    def shares_noise(self) -> bool:
        return self.structure.own_noises

    @cached_property
    def layout(self) -> Layout:
        return Layout.dense(self.columns.blocks.shape[1])

    def n_values(self, step: int) -> int:
        return self.problem.n_components

    def tasks(self, step: int, x: Array, alive: Array) -> list[Task]:
        return self._tasks(step, x, self.problem.reward(step, x))

    def continuation(self, step: int, x: Array, reward: Array, fit: Fit) -> Array:
        tasks = self._tasks(step, x, reward)
        values = np.hstack([each.predict(task) for each, task in zip(fit, tasks, strict=True)])
        values = np.maximum(values, 0) if self.structure.never_costs else values
        return values + self.accrual(step, x)

    def accrual(self, step: int, x: Array) -> Array | float:
        return self.problem.running_reward(step, x) if self.problem.n_running else 0.0

    def maximize(
        self, step: int, reward: Array, continuation: Array, later: Array | None = None
    ) -> Array:
        stop = self._stops(step, reward, continuation)
        return np.where(stop, reward, continuation if later is None else later)

    def choose(
        self,
        step: int,
        reward: Array,
        continuation: Array,
        status: Array,
        margin: Array = NO_MARGIN,
    ) -> Decision:
        value = (self.maximize(step, reward, continuation) * status).sum(axis=1)
        return Decision(value, status & ~self._stops(step, reward, continuation + margin))

    def continuation_value(self, step: int, x: Array, after: Array, fit: Fit) -> Array:
        return (
            (self.reward_and_continuation(step, x, fit)[1] - self.accrual(step, x)) * after
        ).sum(axis=1)

    def with_margins(self, step: int, x: Array, y: Array, fit: Fit, error: float) -> Fit:
        reward, continuation = self.reward_and_continuation(step, x, fit)
        gains = reward - continuation, reward - y - self.accrual(step, x)
        return with_margins(fit, *gains, reward, error / self.problem.last_step)

    def relevant(self, status: Array) -> Array:
        return self.problem.coordinates.moving(status)

    def _stops(self, step: int, reward: Array, continuation: Array) -> Array:
        must_stop = step == self.problem.last_step
        return ((reward > continuation) | must_stop) & self.problem.may_stop[step]

    def _tasks(self, step: int, x: Array, reward: Array) -> list[Task]:
        X, _, numeraire, _ = self.columns.task(step, x, reward)
        X = np.column_stack([X, np.zeros(len(x))])
        return [
            Task(X[:, block], reward[:, k] > 0, None if numeraire is None else numeraire[:, [k]])
            for k, block in enumerate(self.columns.blocks)
        ]


class StackedRules(BasketRules):
    """One network serves all components: they share its hidden layers, and each has its last."""

    style = "stacked"

    @cached_property
    def layout(self) -> Layout:
        return Layout.stacked(self.columns.blocks)

    def _tasks(self, step: int, x: Array, reward: Array) -> list[Task]:
        return [self.columns.task(step, x, reward)]

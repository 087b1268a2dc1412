"""Components that would ignore each other, but for a fee, an impact or one stop a date."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from skstop._maximization.basket import BasketRules
from skstop._maximization.coupled import CoupledRules
from skstop._maximization.rules import Fit, Rules
from skstop._maximization.search import SEARCHES
from skstop._maximization.search.choices import Choices
from skstop._regression.fitted import Regression, Task
from skstop._regression.network.architecture import Layout
from skstop._regression.network.head import Head
from skstop._support.typing import Array

# A share of a reward's usual size.
FINE = 0.1


@dataclass(frozen=True)
class CorrectedRules(CoupledRules):
    """The value is that of the uncoupled components, which is fitted first, plus a correction.

    Only the correction is regressed. It is small and its targets have little noise, since most of
    a step's noise is the same with the coupling and without it.
    """

    uncoupled: BasketRules
    uncoupled_fits: Mapping[int, Fit]

    @property
    def own_fits(self) -> tuple[Rules, Mapping[int, Fit]]:
        return self.uncoupled, self.uncoupled_fits

    def with_own_fits(self, change: Callable[[Mapping[int, Fit]], Mapping[int, Fit]]) -> Self:
        return replace(self, uncoupled_fits=change(self.uncoupled_fits))

    @cached_property
    def layout(self) -> Layout:
        layout, n = super().layout, self.problem.n_components
        described = layout.alive + n, layout.alive + 2 * n
        own = np.column_stack([layout.own, *described])
        # A count favours no component, so weights of their own would only fit noise.
        return replace(
            layout, own=own, exchangeable=layout.exchangeable or self.structure.only_counts
        )

    def tasks(self, step: int, x: Array, alive: Array) -> list[Task]:
        (task,) = super().tasks(step, x, alive)
        return [self._described(task, step, *self._reward_and_uncoupled(step, x))]

    def regressed_values(self, step: int, x: Array, alive: Array, fit: Fit) -> Array:
        reward, later = self._reward_and_uncoupled(step, x)
        alone = (self.uncoupled.maximize(step, reward, later) * alive).sum(axis=1, keepdims=True)
        if step == self.problem.last_step:
            return self.values(step, x, alive, fit) - alone
        choices = self._choices(step, x, alive, fit, reward, later)
        return SEARCHES[self.maximization](choices)[1][:, None] - alone

    def choices(self, step: int, x: Array, alive: Array, fit: Fit) -> Choices:
        return self._choices(step, x, alive, fit, *self._reward_and_uncoupled(step, x))

    def _choices(
        self, step: int, x: Array, alive: Array, fit: Fit, reward: Array, later: Array
    ) -> Choices:
        task = self._described(self.columns.task(step, x, reward), step, reward, later)
        correction = self._continuation(step, x, task, alive, fit)
        later = later - self.uncoupled.accrual(step, x)  # pricing adds it
        hold = correction.hold + np.einsum("nk,nk->n", later, alive)
        whole = replace(correction, hold=hold, gains=correction.gains - later)
        return self._priced(step, x, alive, reward, whole)

    def _trusted(self, regression: Regression, head: Head) -> Head:
        # A search finds any mask on which the network soars, and one such target spoils a fit.
        return head.then(lambda _, output: np.minimum(output, regression.high[0]))

    def _described(self, task: Task, step: int, reward: Array, later: Array) -> Task:
        """Add what each component loses by stopping now, and the share of dates still open to it.

        A coupling sees only these in a component, however unlike their states and rewards are.
        """
        is_open = np.broadcast_to(self.problem.may_stop[step + 1 :].mean(axis=0), later.shape)
        added = self._squeezed(later - reward) - 1, 2 * (is_open - 1)
        return task._replace(X=np.hstack([task.X, *added]))

    def _squeezed(self, money: Array) -> Array:
        """Resolve the small amounts that a coupling can outweigh, and shrink the large ones."""
        return np.arcsinh(money / (FINE * np.median(self.columns.scale[self.columns.own[:, -1]])))

    def _reward_and_uncoupled(self, step: int, x: Array) -> tuple[Array, Array]:
        reward, later = self.uncoupled.reward_and_continuation(
            step, x, self.uncoupled_fits.get(step, ())
        )
        return reward, later.astype(float)

"""Components that would ignore each other, but for a fee, an impact or one stop a date."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skstop._maximization.basket import BasketRules
from skstop._maximization.coupled import CoupledRules
from skstop._maximization.rules import Fit, Rules
from skstop._maximization.search import SEARCHES
from skstop._maximization.search.choices import Choices
from skstop._support.typing import Array

# A share of a reward's usual size.
FINE = 0.1
# From masks that follow the ranking all but strictly to ones that are as good as random.
LEAST_BLUR, MOST_BLUR = 0.02, 10.0


@dataclass(frozen=True)
class CorrectedRules(CoupledRules):
    """The value is that of the untied components, which is fitted first, plus a correction.

    Only the correction is regressed. It is small and its targets have little noise, since most of
    a step's surprise is the same with the tie and without it.
    """

    untied: BasketRules
    untied_fits: Mapping[int, Fit]

    @property
    def own_fits(self) -> tuple[Rules, Mapping[int, Fit]]:
        return self.untied, self.untied_fits

    def with_own_fits(self, change: Callable[[Mapping[int, Fit]], Mapping[int, Fit]]) -> Self:
        return replace(self, untied_fits=change(self.untied_fits))

    def regressed_values(self, step: int, x: Array, alive: Array, fit: Fit) -> Array:
        reward, later = self._untied_outlook(step, x)
        alone = (self.untied.maximize(step, reward, later) * alive).sum(axis=1, keepdims=True)
        if step == self.problem.last_step:
            return self.values(step, x, alive, fit) - alone
        choices = self._with_untied(super().choices(step, x, alive, fit), step, x, alive, later)
        return SEARCHES[self.maximization](choices)[1][:, None] - alone

    def choices(self, step: int, x: Array, alive: Array, fit: Fit) -> Choices:
        _, later = self._untied_outlook(step, x)
        return self._with_untied(super().choices(step, x, alive, fit), step, x, alive, later)

    def _urge_to_stay(self, step: int, x: Array, alive: Array, rng: np.random.Generator) -> Array:
        """Keep those that lose most by stopping, as the search will, but more or less blurred."""
        reward, later = self._untied_outlook(step, x)
        blur = LEAST_BLUR * (MOST_BLUR / LEAST_BLUR) ** rng.random((len(x), 1))
        return self._squeezed(later - reward) + blur * rng.standard_normal(alive.shape)

    def _squeezed(self, money: Array) -> Array:
        """Resolve the small amounts that a tie can outweigh, and shrink the large ones."""
        return np.arcsinh(money / (FINE * np.median(self.columns.scale[self.columns.own[:, -1]])))

    def _untied_outlook(self, step: int, x: Array) -> tuple[Array, Array]:
        reward, later = self.untied.outlook(step, x, self.untied_fits.get(step, ()))
        return reward, later.astype(float)

    def _with_untied(
        self, choices: Choices, step: int, x: Array, alive: Array, later: Array
    ) -> Choices:
        later = later - self.untied.accrual(step, x)  # the choices have it already
        hold = choices.hold + np.einsum("nk,nk->n", later, alive)
        return replace(choices, hold=hold, gains=choices.gains - later)

"""What the backward and forward loops ask of the maximization step."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from skstop._maximization.structure import Structure
from skstop._problem.problem import Problem
from skstop._regression.columns import Columns
from skstop._regression.fitted import Regression, Task
from skstop._regression.network.architecture import Layout
from skstop._support.typing import Array

# The regressions of one step: usually one, and none at the last step.
Fit = Sequence[Regression]
NO_MARGIN = np.zeros(1)


class Decision(NamedTuple):
    """The best move in n states."""

    value: Array  # (n,): what is still to be paid, in money of this step
    after: Array  # the status that the move leads to


@dataclass(frozen=True)
class Rules(ABC):
    """What is regressed at each step, and how the best move is found from it."""

    problem: Problem
    columns: Columns
    structure: Structure

    # How components are regressed; see `Plan.style`.
    style: ClassVar[str] = "jointly"

    @property
    @abstractmethod
    def layout(self) -> Layout:
        """What the columns of a task are, for the default network."""

    @abstractmethod
    def tasks(self, step: int, x: Array, alive: Array) -> list[Task]:
        """Return the regressions of a step, which share the S values of a row equally."""

    @abstractmethod
    def values(self, step: int, x: Array, alive: Array, fit: Fit) -> Array:
        """Return the values (n, S) of all statuses, or of the masks `alive`."""

    def regressed_values(self, step: int, x: Array, alive: Array, fit: Fit) -> Array:
        """Return the part of `values` whose expectation is not known already."""
        return self.values(step, x, alive, fit)

    @abstractmethod
    def decide(self, step: int, x: Array, status: Array, fit: Fit) -> Decision:
        """Maximize the reward now plus the fitted continuation value."""

    @abstractmethod
    def continuation_value(self, step: int, x: Array, after: Array, fit: Fit) -> Array:
        """Return the paper's U (n,): the fitted continuation of one status `after` each move."""

    def on_grid(self, step: int, x: Array, status: Array, value: Array, fit: Fit) -> Array:
        """Interpolate the `value` (n,) of statuses from those that are listed, if they are not."""
        return value

    def with_margins(self, step: int, x: Array, y: Array, fit: Fit, error: float) -> Fit:
        """Tell a `fit` of the targets `y` how much a move must gain for the policy to make it."""
        return fit

    def raised(self, regression: Regression, amount: float) -> Regression:
        """Add to the fitted continuation value of whatever is still alive."""
        return replace(regression, shift=regression.shift + amount * (regression.outputs >= 0))

    @abstractmethod
    def advance(self, step: int, x: Array, alive: Array, noise: Array) -> Array:
        """Move training states to the next step."""

    @abstractmethod
    def relevant(self, status: Array) -> Array:
        """Tell which coordinates the value still depends on: (n, d) or (n, 1)."""

    @abstractmethod
    def exogenous(self) -> "ExogenousRules | None":
        """Return rules that read the same fits for all statuses at once, if there are any."""

    def likely_masks(
        self, step: int, x: Array, alive: Array, later: Fit, rng: np.random.Generator
    ) -> Array:
        """Turn random masks into ones that a policy may leave, to judge by the next step's fit."""
        return alive

    @property
    def own_fits(self) -> "tuple[Rules, Mapping[int, Fit]] | None":
        """The rules and fits of an earlier policy that these build on, if any."""
        return None

    def with_own_fits(self, change: Callable[[Mapping[int, Fit]], Mapping[int, Fit]]) -> Self:
        """Apply a `change` to `own_fits`."""
        return self

    @property
    def shares_noise(self) -> bool:
        """Whether the mean of each value stays the same when all noises take one draw."""
        return False

    @property
    def stopped_matter(self) -> bool:
        """Whether the places where components were stopped affect what is still to be paid."""
        return not self.structure.forgets_stopped


class ExogenousRules(Rules):
    """Rules under which decisions do not move the state.

    One state then has S values, and what the policy earns along a path can be
    worked out backwards for all of them at once.
    """

    @abstractmethod
    def n_values(self, step: int) -> int:
        """Count the continuation values of a step."""

    @abstractmethod
    def continuation(self, step: int, x: Array, reward: Array, fit: Fit) -> Array:
        """Return the fitted continuation values (n, S) at a step before the last."""

    @abstractmethod
    def maximize(
        self, step: int, reward: Array, continuation: Array, later: Array | None = None
    ) -> Array:
        """Choose each status's move by `continuation`; return its reward plus `later`, (n, S).

        `later` is the continuation itself by default.
        """

    @abstractmethod
    def choose(
        self,
        step: int,
        reward: Array,
        continuation: Array,
        status: Array,
        margin: Array = NO_MARGIN,
    ) -> Decision:
        """Choose the move of one status in each state. It must beat waiting by `margin` (S,)."""

    def accrual(self, step: int, x: Array) -> Array | float:
        """Return what going on pays at once; `continuation` includes it, and `later` must."""
        return 0.0

    def reward_and_continuation(self, step: int, x: Array, fit: Fit) -> tuple[Array, Array]:
        """Return the reward and the continuation values of the states `x`."""
        reward = self.problem.reward(step, x)
        if step == self.problem.last_step:
            return reward, np.zeros((len(x), self.n_values(step)))
        return reward, self.continuation(step, x, reward, fit)

    def values(self, step: int, x: Array, alive: Array, fit: Fit) -> Array:
        return self.maximize(step, *self.reward_and_continuation(step, x, fit))

    def decide(self, step: int, x: Array, status: Array, fit: Fit) -> Decision:
        margin = np.hstack([each.margin for each in fit]) if fit else NO_MARGIN
        return self.choose(step, *self.reward_and_continuation(step, x, fit), status, margin)

    def advance(self, step: int, x: Array, alive: Array, noise: Array) -> Array:
        return self.problem.source.advance(step, x, noise)

    def exogenous(self) -> "ExogenousRules":
        return self

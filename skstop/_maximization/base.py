"""The one idea behind components and rights, which the backward and forward loops are built on."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skstop._maximization.structure import Structure
from skstop._problem.problem import Problem
from skstop._regression.columns import Columns
from skstop._regression.fitted import Regression, Task
from skstop._regression.network.architecture import Layout
from skstop._support.typing import Array

# The regressions of one step: usually one, and none at the last step.
Fit = Sequence[Regression]


class Decision(NamedTuple):
    """The best move in n states."""

    value: Array  # (n,): what is still to be paid, in money of this step
    after: Array  # the status that the move leads to


@dataclass(frozen=True)
class Rules(ABC):
    """Which statuses exist, which moves are allowed, and what they pay.

    A status is what past decisions leave behind: a mask of alive components, or the rights left
    and the wait before the next. Statuses come as arrays with a row per state.
    """

    problem: Problem
    columns: Columns
    structure: Structure
    maximization: str

    @property
    @abstractmethod
    def n_values(self) -> int:
        """S: how many continuation values are regressed for each training row."""

    @property
    @abstractmethod
    def layout(self) -> Layout:
        """What the columns of a task are, for the default network."""

    @abstractmethod
    def tasks(self, step: int, x: Array, alive: Array) -> list[Task]:
        """Return the regressions of a step, which share the S values equally."""

    @abstractmethod
    def values(self, step: int, x: Array, alive: Array, fit: Fit) -> Array:
        """Return the values (n, S) whose expectation the step before regresses."""

    @abstractmethod
    def status(self, step: int, n: int, alive: Any = None, wait: Any = None) -> Array:
        """Read a user's description of n statuses; by default, nothing has been used."""

    @abstractmethod
    def decide(self, step: int, x: Array, status: Array, fit: Fit) -> Decision:
        """Maximize the reward now plus the fitted continuation value."""

    @abstractmethod
    def pay(self, step: int, x: Array, status: Array, after: Array) -> Array:
        """Return what a move pays, (n,)."""

    @abstractmethod
    def stopped(self, status: Array, after: Array) -> Array:
        """Return the components or rights that a move stops, (n, N)."""

    @abstractmethod
    def is_over(self, status: Array) -> Array:
        """Tell where nothing more can be paid, (n,)."""

    @property
    def stopped_matter(self) -> bool:
        """Whether the places where components were stopped affect what is still to be paid."""
        return not self.structure.forgets_stopped

    @property
    def cost_per_state(self) -> int:
        """Roughly how many numbers one state takes up, for cutting work into chunks."""
        return max(len(self.problem.x0), self.n_values // 4, self.problem._n_noise // 4, 4)

    def in_market(self, problem: Problem) -> "Rules":
        """Return rules that move and pay as `problem` does, with no shortcut that it may break."""
        return replace(self, problem=problem)

    def relevant(self, status: Array) -> Array:
        """Tell which coordinates the value still depends on: (n, d) or (n, 1)."""
        return ~self.is_over(status)[:, None]

    def advance(self, step: int, x: Array, status: Array, noise: Array) -> Array:
        """Move the states to the next step."""
        return self.problem._advance(step, x, noise)


class TabularRules(Rules):
    """Rules under which decisions do not move the state.

    One state then has a table of S values, and what the policy earns along a path can be
    worked out backwards for all of them at once.
    """

    @abstractmethod
    def continuation(self, step: int, x: Array, reward: Array, fit: Fit) -> Array:
        """Return the fitted continuation values (n, S) at a step before the last."""

    @abstractmethod
    def maximize(
        self, step: int, reward: Array, continuation: Array, later: Array | None = None
    ) -> Array:
        """Choose each move by `continuation` (n, S); return its reward plus `later` (n, S).

        `later` is the continuation itself by default.
        """

    def outlook(self, step: int, x: Array, fit: Fit) -> tuple[Array, Array]:
        """Return the reward and the continuation values of the states `x`."""
        reward = self.problem._reward(step, x)
        if step == self.problem._last_step:
            return reward, np.zeros((len(x), self.n_values))
        return reward, self.continuation(step, x, reward, fit)

    def values(self, step: int, x: Array, alive: Array, fit: Fit) -> Array:
        """Return the table of values (n, S)."""
        return self.maximize(step, *self.outlook(step, x, fit))

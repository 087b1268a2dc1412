"""The regression inputs of a state, and their scaling."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from skstop._problem.problem import Problem
from skstop._regression.hints import Hints
from skstop._regression.network.architecture import Layout
from skstop._support.typing import Array

# With rights, a state of more coordinates than this is read through shared weights.
MOST_DENSE_COORDINATES = 6


@dataclass(frozen=True)
class Columns:
    """Builds, in this order: coordinates, rewards, terminal reward, features and hints.

    One centre and scale per column serves all steps, so a network can start from the last one.
    """

    problem: Problem
    hints: Hints
    center: Array
    scale: Array

    @classmethod
    def measure(cls, problem: Problem, states: list[tuple[int, Array]], hinted: bool) -> Self:
        """Choose the columns and their scaling from sample states of each step."""
        hints = Hints.choose(problem, np.vstack([x for _, x in states])) if hinted else Hints()
        unscaled = cls(problem, hints, np.zeros(1), np.ones(1))
        X = np.vstack([unscaled.of(step, x, problem.reward(step, x)) for step, x in states])
        center, scale = np.transpose([_center_and_scale(column) for column in X.T])
        scale[scale == 0] = scale[: len(problem.x0)].max() or np.abs(center).max() or 1.0
        columns = cls(problem, hints, center, scale)
        for own in columns.own.T:
            # Sampling noise must not make like components look unlike.
            if (
                own.min() >= 0
                and np.ptp(center[own]) + np.ptp(scale[own]) < 0.4 * scale[own].mean()
            ):
                center[own], scale[own] = center[own].mean(), scale[own].mean()
        return columns

    def of(self, step: int, x: Array, reward: Array) -> Array:
        """Return the scaled columns (n, n_columns) of the states `x`, whose rewards are given."""
        problem = self.problem
        terminal = [problem.terminal(x)] if problem.has_terminal else []
        extras = [*terminal, problem.features(step, x), *self.hints.of(problem, x)]
        X = np.column_stack([x, reward[:, : self._n_rewards], *extras])
        X -= self.center
        X /= self.scale
        return X

    @cached_property
    def own(self) -> Array:
        """The columns (N, f) that belong to each component, padded with -1."""
        groups = self.problem.coordinates.groups
        width, units = max(map(len, groups)), np.arange(len(groups))
        blocks = [np.array([group + [-1] * (width - len(group)) for group in groups])]
        if self.hints.solo is not None:
            blocks.append(self._first_ranked - len(groups) + units)
        if self._n_rewards and self.problem.n_masked:
            blocks.append(len(self.problem.x0) + units)
        return np.column_stack(blocks)

    @cached_property
    def shared(self) -> Array:
        """The columns that belong to no component."""
        return np.setdiff1d(np.arange(len(self.center)), self.own)

    def layout(self, stopped_matter: bool, additive: bool) -> Layout:
        """Describe the columns, followed by any alive flags, to the default network."""
        problem, n_columns, n_units = self.problem, len(self.center), len(self.own)
        if not problem.n_masked and n_units <= MOST_DENSE_COORDINATES:
            return Layout.dense(n_columns)
        context = self.shared[self.shared < self._first_ranked]
        if problem.has_terminal:
            context = context[context != len(problem.x0) + self._n_rewards]
        alive = n_columns + np.arange(problem.n_masked)
        scale, center = self.scale[self.own], self.center[self.own]
        offset = (center - np.median(center, axis=0)) / np.median(scale, axis=0)
        profile = np.hstack([np.log(scale), np.arcsinh(offset)])
        size = scale[:, -1] if self._n_rewards == n_units else np.ones(n_units)
        return Layout(
            self.shared, context, self.own, alive, profile, size, stopped_matter, additive
        )

    @property
    def _n_rewards(self) -> int:
        return 0 if self.problem.reward_function is None else self.problem.n_rewards

    @property
    def _first_ranked(self) -> int:
        return len(self.center) - self.hints.n_ranked(self.problem)


def _center_and_scale(column: Array) -> tuple[float, float]:
    """Leave out rows at the median, so that a rare payoff is scaled by its own size."""
    center = np.median(column)
    distances = np.abs(column - center)
    distances = distances[distances > 1e-10 * abs(center)]
    return center, np.sqrt(np.mean(distances**2)) if distances.size else 0.0

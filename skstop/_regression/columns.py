"""The regression inputs of a state, and their scaling."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import rankdata

from skstop._network.architecture import Layout
from skstop._problem import Problem
from skstop._typing import Array

N_RANKED = 8
# With rights, a state of more coordinates than this is read through shared weights.
MOST_DENSE_COORDINATES = 6


@dataclass(frozen=True)
class Columns:
    """Builds, in this order: coordinates, rewards, terminal reward, features, ranked coordinates.

    One centre and scale per column serves all steps, so a network can start from the last one.
    """

    problem: Problem
    center: Array
    scale: Array
    # 1 adds the largest coordinates in order, -1 the smallest, and 0 none.
    ranking: int

    @classmethod
    def measure(cls, problem: Problem, states: list[tuple[int, Array]], rank: bool) -> "Columns":
        """Choose the columns and their scaling from sample states of each step."""
        ranking = _useful_ranking(problem, states) if rank else 0
        unscaled = cls(problem, np.zeros(1), np.ones(1), ranking)
        X = np.vstack([unscaled.of(step, x, problem._reward(step, x)) for step, x in states])
        center = np.median(X, axis=0)
        # Rows at the median are left out, so that a rare payoff is scaled by its own size.
        moves = np.abs(X - center) > 1e-10 * np.abs(center)
        scale = np.sqrt((np.square(X - center) * moves).sum(axis=0) / moves.sum(axis=0).clip(1))
        d = len(problem.x0)
        scale[scale == 0] = scale[:d].max() or np.abs(center).max() or 1.0
        for own in unscaled.own.T:
            # Sampling noise must not make like components look unlike.
            if (
                np.ptp(center[own]) + np.ptp(scale[own]) < 0.4 * scale[own].mean()
                and own.min() >= 0
            ):
                center[own], scale[own] = center[own].mean(), scale[own].mean()
        if ranking:
            ranked = slice(-min(N_RANKED, len(problem._groups)), None)
            scale[ranked] = scale[ranked].max()
        return cls(problem, center, scale, ranking)

    def of(self, step: int, x: Array, reward: Array) -> Array:
        """Return the scaled columns (n, n_columns) of the states `x`, whose rewards are given."""
        problem = self.problem
        blocks = [x, reward[:, : self._n_rewards]]
        if problem.terminal is not None:
            blocks.append(problem._terminal(x))
        blocks.append(problem._features(step, x))
        if self.ranking:
            blocks.append(np.sort(_leaders(problem, x), axis=1)[:, :: -self.ranking][:, :N_RANKED])
        X = np.column_stack(blocks)
        X -= self.center
        X /= self.scale
        return X

    @property
    def _n_rewards(self) -> int:
        if self.problem.reward is None:
            return 0
        return 1 if self.problem.rights else self.problem.n_components

    @cached_property
    def own(self) -> Array:
        """The columns (N, f) that belong to each component, padded with -1."""
        groups = self.problem._groups
        own = np.full((len(groups), max(map(len, groups))), -1)
        for columns, group in zip(own, groups, strict=True):
            columns[: len(group)] = group
        if self.problem.rights or self.problem.reward is None:
            return own
        return np.column_stack([own, len(self.problem.x0) + np.arange(len(groups))])

    @cached_property
    def shared(self) -> Array:
        """The columns that belong to no component."""
        return np.setdiff1d(np.arange(len(self.center)), self.own)

    def layout(self, stopped_matter: bool, additive: bool) -> Layout:
        """Describe the columns to the default network."""
        n_columns, (n_units, _) = len(self.center), self.own.shape
        n_ranked = min(N_RANKED, n_units) * abs(self.ranking)
        context = self.shared[self.shared < n_columns - n_ranked]
        if self.problem.rights and n_units <= MOST_DENSE_COORDINATES:
            return Layout.dense(n_columns)
        if self.problem.terminal is not None:
            context = context[context != len(self.problem.x0) + self._n_rewards]
        alive = np.arange(0) if self.problem.rights else n_columns + np.arange(n_units)
        scale, center = self.scale[self.own], self.center[self.own]
        offset = (center - np.median(center, axis=0)) / np.median(scale, axis=0)
        profile = np.hstack([np.log(scale), np.arcsinh(offset)])
        size = scale[:, -1] if self._n_rewards == n_units else np.ones(n_units)
        return Layout(
            self.shared, context, self.own, alive, profile, size, stopped_matter, additive
        )


def _leaders(problem: Problem, x: Array) -> Array:
    """Return the first coordinate of each component."""
    return x if problem.components is None else x[:, [group[0] for group in problem._groups]]


def _useful_ranking(problem: Problem, states: list[tuple[int, Array]]) -> int:
    """Find whether the payoff follows the largest or the smallest coordinate, or neither."""
    if len(problem._groups) == 1 or not (problem.rights or problem.terminal):
        return 0
    x = np.vstack([x for _, x in states])
    payoff = (
        problem._reward(problem._last_step, x)[:, 0] if problem.rights else problem._terminal(x)
    )
    leaders = _leaders(problem, x[payoff != 0])
    summaries = [leaders.mean(axis=1), leaders.max(axis=1), leaders.min(axis=1)]
    ranks = rankdata([payoff[payoff != 0], *summaries], axis=1) - (len(leaders) + 1) / 2
    return (0, 1, -1)[np.abs(ranks[1:] @ ranks[0]).argmax()]

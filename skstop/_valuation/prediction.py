"""Answering a user's question about some states: values, stops and deltas."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skstop._induction.region import ExtrapolationWarning
from skstop._maximization.policy import Policy
from skstop._maximization.rules import Decision
from skstop._support.parallel import split_rows
from skstop._support.typing import Array

# Half of a finite difference, in standard deviations of the coordinate. Regressors such as trees
# are flat in places, and need a wider one than the network.
NETWORK_BUMP, OTHER_BUMP, EXACT_BUMP = 0.01, 0.15, 1e-4
# Beside zero, a bump in proportion to the coordinate would measure rounding alone.
LEAST_SIZE = 0.02


@dataclass(frozen=True)
class Query:
    """Checked states and statuses at one step."""

    policy: Policy
    step: int
    x: Array
    status: Array
    # The arguments that described the status.
    given: dict[str, Any]
    # What the step was trained on; None at the last step, which is exact.
    region: Array | None

    def value(self) -> Array:
        """Return (n,)."""
        return self._decide().value

    def moves(self) -> Array:
        """Return the best moves, as the problem describes them."""
        return self.policy.problem.describe_move(self.status, self._decide().after, self.given)

    def gradient(self) -> Array:
        """Return (n, d)."""
        rules, d = self.policy.rules, self.x.shape[1]
        is_smooth = all(each.network for each in self.policy.fit_of(self.step))
        share = EXACT_BUMP if self.region is None else NETWORK_BUMP if is_smooth else OTHER_BUMP
        size = rules.columns.natural_size(self.x)
        # A price or a variance must not cross zero, and its tail says little about its own scale.
        is_positive = (self.x >= 0) & (self.region is None or self.region[0] >= 0)
        size = np.where(is_positive, np.clip(self.x, LEAST_SIZE * size, size), size)
        lower, upper = self.x - share * size, self.x + share * size
        lower = np.where(is_positive, np.maximum(lower, 0), lower)

        def value_with(moved: Array, k: int) -> Array:
            return replace(self, x=np.where(np.arange(d) == k, moved, self.x)).value()

        rises = [value_with(upper, k) - value_with(lower, k) for k in range(d)]
        return np.where(self._never_varied(), np.nan, np.column_stack(rises) / (upper - lower))

    def _never_varied(self) -> Array:
        """Mark the coordinates in which the regression cannot know the slope, and say so."""
        if self.region is None:
            return np.zeros(self.x.shape[1], dtype=bool)
        fixed = self.region[0] == self.region[2]
        if fixed.any():
            warnings.warn(
                f"Coordinates {np.flatnonzero(fixed).tolist()} had one value in all samples "
                f"of step {self.step}, so their deltas are NaN. Take a delta from bumped "
                "paths: solver.sensitivity(dataclasses.replace(simulator, paths=simulator.paths * "
                "1.001)).value / (0.001 * x0). Or fit on starts that vary, or with a sampler.",
                ExtrapolationWarning,
                stacklevel=5,
            )
        return fixed

    def _decide(self) -> Decision:
        batches = split_rows(len(self.x), self.policy.problem.cost_per_state)
        parts = [self.policy.decide(self.step, self.x[rows], self.status[rows]) for rows in batches]
        value, after = (np.concatenate(column) for column in zip(*parts, strict=True))
        if not np.isfinite(value).all():
            raise ValueError("X is too large to be valued: the result overflows.")
        return Decision(value, after)


def answer(queries: list[tuple[Array, Query]], question: Callable[[Query], Array]) -> Array:
    """Ask the rows of each step, and put the answers back in the user's order."""
    answers = []
    for _, query in queries:  # a comprehension would shift the place that warnings point to
        answers.append(question(query))
    return np.concatenate(answers)[np.argsort(np.concatenate([rows for rows, _ in queries]))]

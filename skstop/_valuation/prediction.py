"""Answering a user's question about some states: values, stops and deltas."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from skstop._induction.region import ExtrapolationWarning
from skstop._maximization.policy import Policy
from skstop._maximization.rules import Decision
from skstop._support.calls import made_up_states
from skstop._support.parallel import split_rows
from skstop._support.typing import Array
from skstop._valuation.fleeting import continuation_slope, fleeting

# Half of a finite difference, in standard deviations of the coordinate. Regressors such as trees
# are flat in places, and need a wider one than the network.
NETWORK_BUMP, OTHER_BUMP, EXACT_BUMP = 0.03, 0.15, 1e-4
# Beside zero, a bump in proportion to the coordinate would measure rounding alone.
LEAST_SIZE = 0.02
# The value may bend where the best move changes, so a bump that crosses there is cut to this share.
BESIDE_A_KINK = 0.2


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
        return self._decide(self.x).value

    def moves(self) -> Array:
        """Return the best moves, as the problem describes them."""
        after = self._decide(self.x).after
        return self.policy.problem.describe_move(self.step, self.status, after, self.given)

    def continuation(self) -> Array:
        """Return (n,), taking the statuses for those after the move."""
        batches = split_rows(len(self.x), self.policy.problem.cost_per_state)
        parts = [
            self.policy.continuation(self.step, self.x[rows], self.status[rows]) for rows in batches
        ]
        return _finite(np.concatenate(parts))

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

        after = self._decide(self.x).after
        with made_up_states():
            fades = fleeting(self.policy, self.step, self.x, after)
            slopes = [
                self._slope(k, lower[:, k], upper[:, k], after, fades[:, k]) for k in range(d)
            ]
        return np.where(self._never_varied(), np.nan, np.column_stack(slopes))

    def _slope(self, k: int, lower: Array, upper: Array, after: Array, fades: Array) -> Array:
        """Return the slope (n,) in coordinate k, between these ends, or by a step if it `fades`."""
        policy, step, is_k = self.policy, self.step, np.arange(self.x.shape[1]) == k
        ends = [np.where(is_k, end[:, None], self.x) for end in (lower, upper)]
        # At the edge of where the user's functions are defined, the difference is one-sided.
        is_defined = partial(policy.problem.is_defined, step, status=self.status)
        ends = [np.where(is_defined(end)[:, None], end, self.x) for end in ends]
        decisions = [self._decide(end) for end in ends]
        crosses = (decisions[0].after != decisions[1].after).reshape(len(after), -1).any(axis=1)
        if policy.is_network and crosses.any():
            shrunk = (self.x + BESIDE_A_KINK * (end - self.x) for end in ends)
            ends = [np.where(crosses[:, None], *pair) for pair in zip(shrunk, ends, strict=True)]
            decisions = [self._decide(end) for end in ends]
        (low, high), width = ends, (ends[1] - ends[0])[:, k]
        slope = (decisions[1].value - decisions[0].value) / width
        if fades.any():
            paid = [self._effect(end[fades], fades, after[fades]) for end in (low, high)]
            slope[fades] = (paid[1] - paid[0]) / width[fades]
            slope[fades] += continuation_slope(policy, step, self.x[fades], after[fades], k)
        return slope

    def _effect(self, x: Array, rows: Array, after: Array) -> Array:
        """Return what these rows' moves pay in other states, and gain by leading elsewhere."""
        policy, step, status = self.policy, self.step, self.status[rows]
        made, is_allowed = policy.problem.again(step, x, status, after)
        x, made = x.copy(), made.copy()
        x[~is_allowed], made[~is_allowed] = self.x[rows][~is_allowed], after[~is_allowed]
        paid = policy.problem.pay(step, x, status, made)
        if np.array_equal(made, after):
            return paid
        continuation = partial(policy.continuation, step, self.x[rows])
        return paid + continuation(made) - continuation(after)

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

    def _decide(self, x: Array) -> Decision:
        batches = split_rows(len(self.x), self.policy.problem.cost_per_path)
        parts = [self.policy.decide(self.step, x[rows], self.status[rows]) for rows in batches]
        value, after = (np.concatenate(column) for column in zip(*parts, strict=True))
        return Decision(_finite(value), after)


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise ValueError("X is too large to be valued: the result overflows.")
    return values


def answer(queries: list[tuple[Array, Query]], question: Callable[[Query], Array]) -> Array:
    """Ask the rows of each step, and put the answers back in the user's order."""
    answers = []
    for _, query in queries:  # a comprehension would shift the place that warnings point to
        answers.append(question(query))
    return np.concatenate(answers)[np.argsort(np.concatenate([rows for rows, _ in queries]))]

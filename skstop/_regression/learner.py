"""Fits one regression: removes what is known exactly, scales the rest, and calls the regressor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np
from sklearn.base import clone
from sklearn.dummy import DummyRegressor

from skstop._regression import foreign
from skstop._regression.fitted import Regression, Task
from skstop._regression.network.architecture import Layout
from skstop._regression.network.estimator import ValueNetRegressor, fit_to_layout
from skstop._regression.network.importance import Criterion
from skstop._support.seeds import generator
from skstop._support.typing import Array, Regressor, Seed

# With fewer rows than this, their mean is all that can be learned.
FEWEST_ROWS = 5
LARGE_SIDE = 200
ROUNDING = 1e-14
# A delta at step 0 asks this many times more of the fit than a value does.
FIRST_STEP_FACTOR = 10


@dataclass(frozen=True)
class Learner:
    """Fits clones of one regressor."""

    template: Regressor
    # None splits a sample only where both sides are large.
    in_the_money_only: bool | None
    layout: Layout
    criterion: Criterion
    seed: Seed
    # The regressions of an earlier round, by step.
    earlier: Mapping[int, Sequence[Regression]]

    @cached_property
    def _unfitted(self) -> Regressor:
        return clone(self.template)

    def regress(
        self,
        step: int,
        tasks: Sequence[Task],
        y: Array,
        from_x0: Array,
        later: Sequence[Regression],
    ) -> list[Regression]:
        """Regress each task's share of `y` (n, S). `from_x0` (n,) marks the rows on paths from x0.

        Networks start from this step's weights of an earlier round, or else from the `later` ones.
        """
        starts = self.earlier.get(step) or later
        return [
            self._fit_task(step, task, share - task.known, from_x0, start)
            for task, share, start in zip_longest(tasks, np.hsplit(y, len(tasks)), starts)
        ]

    def _fit_task(
        self, step: int, task: Task, y: Array, from_x0: Array, later: Regression | None
    ) -> Regression:
        if task.paying is None or not self._splits(step, task.paying):
            return self._fit(step, task, y, from_x0, later)
        inside, outside = (
            self._fit(step, task.take(side), y[side], from_x0[side], start)
            for side, start in (
                (task.paying, later),
                (~task.paying, later and later.out_of_the_money),
            )
        )
        return replace(inside, out_of_the_money=outside)

    def _splits(self, step: int, paying: Array) -> bool:
        smaller = min(paying.sum(), (~paying).sum())
        if self.in_the_money_only is None:
            # Step 0 is where users read values and deltas, which a seam at the money would spoil.
            return step > 0 and bool(smaller >= min(LARGE_SIDE, len(paying) / 4))
        return bool(self.in_the_money_only and smaller > 0)

    def _fit(
        self, step: int, task: Task, y: Array, from_x0: Array, later: Regression | None
    ) -> Regression:
        X, targets = task.X, np.ascontiguousarray(y.T)  # NumPy is slow at reducing narrow columns
        slack, shift, scale = np.ptp(targets, axis=1) / 2, targets.mean(axis=1), 1.0
        low, high = targets.min(axis=1) - slack, targets.max(axis=1) + slack
        varies = slack > ROUNDING * np.abs(shift)
        distinct, outputs = _distinct_targets(targets, varies)
        seed = int(generator((*self.seed, step)).integers(2**31))
        if not distinct or len(X) < FEWEST_ROWS or (X[0] == X).all():
            regressor, outputs = DummyRegressor().fit(X, y[:, 0]), np.full(y.shape[1], -1)
        elif isinstance(self.template, ValueNetRegressor):
            if self.layout.n_blocks > 1:  # each target has columns of its own
                distinct = list(range(len(targets)))
                outputs = np.where(varies, distinct, -1)
            y = (y if task.numeraire is None else y / task.numeraire)[:, distinct]
            criterion = self.criterion._replace(
                from_x0=from_x0,
                error=self.criterion.error / (1 if step else FIRST_STEP_FACTOR),
                # An earlier round's last weights began at random, and may lie on a plateau.
                trusts_start=step != len(self.earlier) - 1,
            )
            start = later.network if later else None
            regressor = fit_to_layout(self._unfitted, X, y, self.layout, criterion, start, seed)
            shift = np.where(outputs < 0, shift, 0)
        else:
            centered = (y - shift)[:, distinct]
            scale, previous = centered.std(), later and later.regressor
            regressor = foreign.fit(self.template, X, centered / scale, seed, previous)
        regression = Regression(step, regressor, outputs, shift, scale, low, high)
        if self.criterion.is_certain and from_x0.any() and not self.layout.alive.size:
            regression = _exact_on_the_path(regression, task.take(from_x0), targets.T[from_x0])
        if step == 0:  # no earlier step will call it, and meet a NaN while fit can still fail
            regression.predict(task.take(np.arange(len(X)) < 1000))
        return regression


def _exact_on_the_path(regression: Regression, task: Task, y: Array) -> Regression:
    """Make a fit exact at its most common row. On a certain path, errors need not add up."""
    _, firsts, counts = np.unique(task.X, axis=0, return_index=True, return_counts=True)
    own = np.arange(len(y)) == firsts[counts.argmax()]
    if 4 * counts.max() < len(y):  # the rows come from a sampler, and not from that path
        return regression
    miss = y[own] - regression.in_double().predict(task.take(own))
    return replace(regression, shift=regression.shift + miss[0])


def _distinct_targets(targets: Array, varies: Array) -> tuple[list[int], Array]:
    """Return the first of each set of equal, varying targets (S, n), and each one's set or -1."""
    first: dict[bytes, int] = {}
    firsts = [first.setdefault(targets[k].tobytes(), k) for k in np.flatnonzero(varies).tolist()]
    distinct, outputs = list(first.values()), np.full(len(targets), -1)
    outputs[varies] = np.searchsorted(distinct, firsts)
    return distinct, outputs

"""Fits one regression: removes what is known exactly, scales the rest, and calls the regressor."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sklearn.base import clone
from sklearn.dummy import DummyRegressor

from skstop._regression import foreign
from skstop._regression.fitted import Regression, Task
from skstop._regression.network.architecture import Layout
from skstop._regression.network.estimator import ValueNetRegressor
from skstop._support.seeds import generator
from skstop._support.typing import Array, Regressor, Seed

# With fewer rows than this, their mean is all that can be learned.
FEWEST_ROWS = 5
LARGE_SIDE = 200


@dataclass(frozen=True)
class Learner:
    """Fits clones of one regressor."""

    template: Regressor
    # None splits a sample only where both sides are large.
    in_the_money_only: bool | None
    seed: Seed

    def fit(
        self,
        step: int,
        tasks: Sequence[Task],
        y: Array,
        layout: Layout,
        later: Sequence[Regression] | None,
    ) -> list[Regression]:
        """Regress each task's share of `y` (n, S). Networks start from the next step's, `later`."""
        return [
            self._fit_task(step, tasks[k], share, layout, later[k] if later else None)
            for k, share in enumerate(np.hsplit(y, len(tasks)))
        ]

    def _fit_task(
        self, step: int, task: Task, y: Array, layout: Layout, later: Regression | None
    ) -> Regression:
        X, paying = task
        if paying is None or not self._splits(step, paying):
            return self._fit(step, X, y, layout, later)
        inside = self._fit(step, X.compress(paying, 0), y.compress(paying, 0), layout, later)
        later = later and later.out_of_the_money
        outside = self._fit(step, X.compress(~paying, 0), y.compress(~paying, 0), layout, later)
        return replace(inside, out_of_the_money=outside)

    def _splits(self, step: int, paying: Array) -> bool:
        smaller = min(paying.sum(), (~paying).sum())
        if self.in_the_money_only is None:
            # Step 0 is where users read values and deltas, which a seam at the money would spoil.
            return step > 0 and bool(smaller >= min(LARGE_SIDE, len(paying) / 4))
        return bool(self.in_the_money_only and smaller > 0)

    def _fit(
        self, step: int, X: Array, y: Array, layout: Layout, later: Regression | None
    ) -> Regression:
        targets = np.ascontiguousarray(y.T)  # NumPy is slow at reducing narrow columns
        slack, shift, scale = np.ptp(targets, axis=1) / 2, y.mean(axis=0), 1.0
        low, high = targets.min(axis=1) - slack, targets.max(axis=1) + slack
        distinct, outputs = _distinct_targets(targets)
        seed = int(generator((*self.seed, step)).integers(2**31))
        previous = later and later.regressor
        if not distinct or len(X) < FEWEST_ROWS or (X[0] == X).all():
            regressor, outputs = DummyRegressor().fit(X, y[:, 0]), np.full(y.shape[1], -1)
        elif isinstance(self.template, ValueNetRegressor):
            regressor = clone(self.template)
            if regressor.random_state is None:
                regressor.random_state = seed
            warm = previous if isinstance(previous, ValueNetRegressor) else None
            regressor._fit_layout(X, y[:, distinct], layout, warm)  # noqa: SLF001
            shift = np.where(outputs < 0, shift, 0)
        else:
            centered = (y - shift)[:, distinct]
            scale = centered.std()
            regressor = foreign.fit(self.template, X, centered / scale, seed, previous)
        regression = Regression(step, regressor, outputs, shift, scale, low, high)
        if step == 0:  # no earlier step will call it, and meet a NaN while fit can still fail
            regression.predict(X[:1000])
        return regression


def _distinct_targets(targets: Array) -> tuple[list[int], Array]:
    """Return the first of each set of equal, varying targets (S, n), and each one's set or -1."""
    first: dict[bytes, int] = {}
    twins = [
        first.setdefault(target.tobytes(), k) if np.ptp(target) > 0 else -1
        for k, target in enumerate(targets)
    ]
    distinct = list(first.values())
    return distinct, np.where(np.array(twins) < 0, -1, np.searchsorted(distinct, twins))

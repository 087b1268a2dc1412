"""Components whose value is regressed as a whole, with the mask as an input, as in the paper."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from skstop._maximization.basket import BasketRules
from skstop._maximization.masks import ranked_masks
from skstop._maximization.pacing import Pacing
from skstop._maximization.rules import Decision, ExogenousRules, Fit, Rules
from skstop._maximization.search import SEARCHES
from skstop._maximization.search.choices import Choices, Quota
from skstop._problem.components import Components
from skstop._regression.fitted import Regression, Task
from skstop._regression.network.architecture import Layout
from skstop._regression.network.head import Head
from skstop._support.parallel import map_threads, share_rows
from skstop._support.typing import Array

# A loose `tol` is no reason to pass up a clear gain.
MOST_MARGIN = 1e-3


@dataclass(frozen=True)
class CoupledRules(Rules):
    """Prices the ways of stopping, and leaves it to a search to find the best."""

    problem: Components
    maximization: str
    pacing: Pacing

    @cached_property
    def layout(self) -> Layout:
        return replace(
            self.columns.layout(self.stopped_matter), exchangeable=self.structure.exchangeable
        )

    def tasks(self, step: int, x: Array, alive: Array) -> list[Task]:
        task = self.columns.task(step, x, self.problem.reward(step, x))
        known = self.pacing.of(step, alive)[:, None]
        return [task._replace(X=self._with_mask(task.X, alive), known=known)]

    def values(self, step: int, x: Array, alive: Array, fit: Fit) -> Array:
        return self._best(step, x, alive, fit, margin=None).value[:, None]

    def decide(self, step: int, x: Array, status: Array, fit: Fit) -> Decision:
        return self._best(step, x, status, fit, fit[0].margin if fit else None)

    def with_margins(self, step: int, x: Array, y: Array, fit: Fit, error: float) -> Fit:
        # The targets do not tell what a stop gains. It must gain a date's share of the error,
        # or beat the errors that training leaves, whichever is less.
        error = min(error, MOST_MARGIN)
        margin = error / self.problem.last_step, error * y.std()
        return [replace(each, margin=margin) for each in fit]

    def raised(self, regression: Regression, amount: float) -> Regression:
        return replace(regression, per_alive=regression.per_alive + amount)

    def continuation_value(self, step: int, x: Array, after: Array, fit: Fit) -> Array:
        # Stopping nothing is worth what it pays now, and U.
        value = self.choices(step, x, after, fit).nothing() - self.problem.pay(
            step, x, after, after
        )
        return np.maximum(value, 0) if self._is_option else value

    def advance(self, step: int, x: Array, alive: Array, noise: Array) -> Array:
        return self.problem.advance(step, x, alive, noise)

    def likely_masks(
        self, step: int, x: Array, alive: Array, later: Fit, rng: np.random.Generator
    ) -> Array:
        def single_stops(rows: slice) -> Array:
            everyone = np.ones_like(alive[rows])
            return self.choices(step + 1, x[rows], everyone, later).toggles(~everyone)

        problem, gains = self.problem, np.zeros(alive.shape)
        if later:
            gains = np.vstack(map_threads(single_stops, share_rows(len(x), problem.cost_per_state)))
        return ranked_masks(self.pacing, step, alive, gains, self.columns.at_stake, rng)

    def relevant(self, status: Array) -> Array:
        return self.problem.coordinates.moving(status) | self.stopped_matter

    def exogenous(self) -> ExogenousRules | None:
        if not self.structure.separable:
            return None
        return MarginalRules(self.problem, self.columns, self.structure, self)

    def _best(self, step: int, x: Array, alive: Array, fit: Fit, margin: Any) -> Decision:
        """Search. A move must beat waiting by a `margin`: a share of the value, and its cap."""
        if step == self.problem.last_step:
            after = alive & ~self.problem.may_stop[step]
            return Decision(self.problem.pay(step, x, alive, after), after)
        choices = self.choices(step, x, alive, fit)
        stop, value = SEARCHES[self.maximization](choices)
        if margin:
            least = np.minimum(margin[0] * np.abs(value), margin[1])
            stop = stop & (value - choices.nothing() > least)[:, None]
        return Decision(np.maximum(value, 0) if self._is_option else value, alive & ~stop)

    def choices(self, step: int, x: Array, alive: Array, fit: Fit) -> Choices:
        """Price every way of stopping at a step before the last."""
        reward = self.problem.reward(step, x)
        task = self.columns.task(step, x, reward)
        return self._priced(step, x, alive, reward, self._continuation(step, x, task, alive, fit))

    def _priced(self, step: int, x: Array, alive: Array, reward: Array, later: Choices) -> Choices:
        """Add what is paid now to what the ways of stopping are worth `later`."""
        problem = self.problem
        allowed = alive & problem.may_stop[step]
        if self._is_option:
            # Giving up an option for nothing cannot beat holding it, whatever the fit says.
            allowed &= reward > 0
        hold, gains, functions = later.hold, later.gains + reward, later.functions
        if problem.n_running:
            running = problem.running_reward(step, x)
            hold, gains = hold + (running * alive).sum(axis=1), gains - running
        if problem.joint_function is not None and not self.structure.only_counts:
            functions = [
                *functions,
                lambda rows, stop: problem.joint_reward(step, x, alive, stop, rows),
            ]
        choices = Choices(allowed, hold, gains, later.head, functions, later.by_count)
        is_counted = self.structure.only_counts or problem.count_function is not None
        return self._counted(step, x, alive, choices) if is_counted else choices

    @property
    def _is_option(self) -> bool:
        return self.structure.separable and self.structure.never_costs

    def _counted(self, step: int, x: Array, alive: Array, choices: Choices) -> Choices:
        """Add what each number of stops pays now, and in pacing later."""
        problem = self.problem
        if self.structure.only_counts:
            now = np.tile(problem.together_by_count[step], (len(x), 1))
        else:
            now = np.zeros((alive.shape[1] + 1, len(x))).T
            for count in range(choices.n_allowed.max() + 1):
                now[:, count] = problem.count_reward(step, x, np.full(len(x), count))
        if choices.by_count is not None:
            now += choices.by_count
        later = self.pacing.by_count(step, problem.n_due(alive))
        if problem.due.all() or not problem.due.any():
            return replace(choices, by_count=now + later)
        return replace(choices, by_count=now, quota=Quota(problem.due, later))

    def _continuation(self, step: int, x: Array, task: Task, alive: Array, fit: Fit) -> Choices:
        """Price the fitted continuation. With nothing alive it is known, and replaces the fit."""
        (regression,), settled = fit, self._settled(step, x)
        n_alive = np.count_nonzero(alive, axis=1)
        hold, gains = regression.per_alive * n_alive, np.full(alive.shape, -regression.per_alive)
        if regression.is_constant:
            choices = Choices(alive, hold + regression.shift[0], gains)
        elif regression.network is None:
            predict = partial(self._predict, regression, task.X, alive, settled)
            return Choices(alive, hold, gains, functions=[predict])
        else:
            head = regression.network.stop_effects(self._beside(task.X, alive), regression.dtype)
            scale = regression.scale * np.ones(len(x))
            scale *= 1 if task.numeraire is None else task.numeraire[:, 0]
            head = head.then(lambda rows, output: output * scale[rows])
            choices = Choices(alive, hold, gains, self._trusted(regression, head))
        if settled is None:
            return choices
        cleared = choices.head.of(slice(None), alive) if choices.head else regression.shift[0]
        by_count = np.zeros((len(x), alive.shape[1] + 1))
        by_count[np.arange(len(x)), n_alive] = settled - cleared
        return replace(choices, by_count=by_count)

    def _trusted(self, regression: Regression, head: Head) -> Head:
        """Return the network's output, as far as it is believed."""
        return head

    def _settled(self, step: int, x: Array) -> Array | None:
        """Return the value (n,) with nothing alive, if it is known."""
        if not self.structure.settles:
            return None
        if not self.problem.has_terminal:
            return np.zeros(len(x))
        discount = self.problem.discounting.factor(step, x, self.problem.last_step, x)
        return np.asarray(discount * self.problem.terminal(x))

    def _predict(
        self,
        regression: Regression,
        X: Array,
        alive: Array,
        settled: Array | None,
        rows: Array,
        stop: Array,
    ) -> Array:
        after = alive[rows] & ~stop
        values = np.zeros(len(rows)) if settled is None else settled[rows]
        unknown = after.any(axis=1) | (settled is None)
        if unknown.any():
            inputs = self._with_mask(X[rows[unknown]], after[unknown])
            values[unknown] = regression.predict(Task(inputs, None))[:, 0]
        return values

    def _beside(self, X: Array, alive: Array) -> Array:
        """Put the mask right after the `columns`, and before any that a subclass adds."""
        n_columns = len(self.columns.center)
        return np.hstack([X[:, :n_columns], alive, X[:, n_columns:]])

    def _with_mask(self, X: Array, alive: Array) -> Array:
        X = self._beside(X, alive)
        if not self.stopped_matter:
            d = len(self.problem.x0)
            X[:, :d] *= self.problem.coordinates.moving(alive)
            for own in self.columns.own.T:
                X[:, own[own >= d]] *= alive[:, own >= d]
        return X


@dataclass(frozen=True)
class MarginalRules(BasketRules):
    """Reads one value per component off a joint fit: what the whole loses without it."""

    joint: CoupledRules

    def continuation(self, step: int, x: Array, reward: Array, fit: Fit) -> Array:
        alive = self.problem.start(len(x))
        choices = replace(self.joint.choices(step, x, alive, fit), allowed=alive)
        return reward + choices.nothing()[:, None] - choices.toggles(~alive)

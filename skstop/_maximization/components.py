"""The paper's problem: N components, each of which freezes when it is stopped."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from skstop._maximization.base import Decision, Fit, Rules
from skstop._maximization.search import SEARCHES
from skstop._maximization.search.choices import Choices
from skstop._maximization.structure import Structure
from skstop._problem.problem import Problem
from skstop._problem.queries import read_mask
from skstop._regression.fitted import Task
from skstop._regression.network.architecture import Layout
from skstop._support.typing import Array


class ComponentRules(Rules):
    """The status is the mask of alive components (n, N), and is an input of the regression."""

    @property
    def n_values(self) -> int:
        return 1

    @cached_property
    def layout(self) -> Layout:
        additive = self.structure.separable and self.maximization != "partial"
        return self.columns.layout(self.stopped_matter, additive)

    def tasks(self, step: int, x: Array, alive: Array) -> list[Task]:
        X = self.columns.of(step, x, self.problem._reward(step, x))
        return [Task(self._with_mask(X, alive), None)]

    def values(self, step: int, x: Array, alive: Array, fit: Fit) -> Array:
        return self.decide(step, x, alive, fit).value[:, None]

    def status(self, step: int, n: int, alive: Any = None, wait: Any = None) -> Array:
        if wait is not None:
            raise ValueError("wait is for a simulator with Rights; leave it out for components.")
        return read_mask(alive, n, self.problem)

    def decide(self, step: int, x: Array, status: Array, fit: Fit) -> Decision:
        if step == self.problem._last_step:
            after = np.zeros_like(status)
            return Decision(self.pay(step, x, status, after), after)
        stop, value = SEARCHES[self.maximization](self.choices(step, x, status, fit))
        return Decision(np.maximum(value, 0) if self._is_option else value, status & ~stop)

    def pay(self, step: int, x: Array, status: Array, after: Array) -> Array:
        problem, stop = self.problem, self.stopped(status, after)
        paid = (problem._reward(step, x) * stop).sum(axis=1)
        if step == problem._last_step:
            return paid + problem._terminal(x)
        return paid + problem._joint_reward(step, x, status, stop)

    def stopped(self, status: Array, after: Array) -> Array:
        return status & ~after

    def is_over(self, status: Array) -> Array:
        only_stops_pay = self.problem.terminal is None and self.problem.joint_reward is None
        return np.logical_and(only_stops_pay, ~status.any(axis=1))

    def in_market(self, problem: Problem) -> Rules:
        return ComponentRules(problem, self.columns, Structure(), self.maximization)

    def relevant(self, status: Array) -> Array:
        return self.problem._moving(status) | self.stopped_matter

    def advance(self, step: int, x: Array, status: Array, noise: Array) -> Array:
        return self.problem._advance(step, x, noise, self.problem._moving(status))

    def choices(self, step: int, x: Array, alive: Array, fit: Fit) -> Choices:
        """Price every way of stopping at a step before the last."""
        problem, reward = self.problem, self.problem._reward(step, x)
        later = self._continuation(step, x, reward, alive, fit)
        functions = list(later.functions)
        if problem.joint_reward is not None:
            functions.append(lambda rows, stop: problem._joint_reward(step, x, alive, stop, rows))
        allowed = alive & (step >= problem._first_step)
        if self._is_option:
            # Giving up an option for nothing cannot beat holding it, whatever the fit says.
            allowed &= reward > 0
        return replace(later, allowed=allowed, gains=later.gains + reward, functions=functions)

    @property
    def _is_option(self) -> bool:
        return self.structure.separable and self.structure.never_costs

    def _continuation(self, step: int, x: Array, reward: Array, alive: Array, fit: Fit) -> Choices:
        """Price the continuation alone. With nothing alive it is known, and replaces the fit."""
        (regression,), X, problem = fit, self.columns.of(step, x, reward), self.problem
        settled = problem._discount(step, problem._last_step) * problem._terminal(x)
        if regression.is_network:
            inputs = np.hstack([X, alive])
            hold, effects, head = regression.regressor._stop_effects(inputs, regression.dtype)
            if head is None or not self.structure.settles:
                return Choices(alive, alive, hold, effects, head)
            fitted = (
                hold + (effects * alive).sum(axis=1) + head.function(head.sums(slice(None), alive))
            )
            return Choices(alive, alive, hold, effects, head, clearing=settled - fitted)

        def predict(rows: Array, stop: Array) -> Array:
            after, values = alive[rows] & ~stop, settled[rows]
            unknown = after.any(axis=1) | (not self.structure.settles)
            if unknown.any():
                inputs = self._with_mask(X[rows[unknown]], after[unknown])
                values[unknown] = regression.predict(inputs)[:, 0]
            return values

        return Choices(alive, alive, np.zeros(len(x)), np.zeros(alive.shape), functions=[predict])

    def _with_mask(self, X: Array, alive: Array) -> Array:
        X = np.hstack([X, alive])
        if not self.stopped_matter:
            for own in self.columns.own.T:
                X[:, own[own >= 0]] *= alive[:, own >= 0]
        return X

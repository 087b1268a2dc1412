"""The rules of every contract: one regression, with an output for each status."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skstop._maximization import moves
from skstop._maximization.indifference import FIRST_LOOK, are_idle, with_margins
from skstop._maximization.lookups import Lookup, Product, lookup_in
from skstop._maximization.rules import NO_MARGIN, Decision, ExogenousRules, Fit
from skstop._problem.contract import ContractProblem
from skstop._problem.terms.interpolation import corners
from skstop._regression.fitted import Task
from skstop._regression.network.architecture import Layout
from skstop._support.parallel import split_rows
from skstop._support.typing import Array

# With more statuses than this, a decision predicts only those that its moves lead to.
FEW_STATUSES = 64
# The pairs of a status and a state that one batch of decisions may hold.
MOST_PAIRS = 2**21


@dataclass(frozen=True)
class ContractRules(ExogenousRules):
    """The outputs are the statuses on the grid of the next step."""

    problem: ContractProblem

    @cached_property
    def layout(self) -> Layout:
        return self.columns.layout(stopped_matter=False)

    def n_values(self, step: int) -> int:
        return len(self.problem.space.grid(step + 1))

    def tasks(self, step: int, x: Array, alive: Array) -> list[Task]:
        return [self._task(step, x, self.problem.reward(step, x))]

    def reward_and_continuation(self, step: int, x: Array, fit: Fit) -> tuple[Array, Array]:
        """Return the quotes, which stand for the reward here, and the continuation values."""
        reward, space = self.problem.reward(step, x), self.problem.space
        quotes = space.quotes(step, x, reward)
        if step == self.problem.last_step:
            return quotes, moves.final_values(space, quotes)
        return quotes, self.continuation(step, x, reward, fit)

    def continuation(self, step: int, x: Array, reward: Array, fit: Fit) -> Array:
        values = fit[0].predict(self._task(step, x, reward))
        return np.maximum(values, self._floor(step).astype(values.dtype), out=values)

    def maximize(
        self, step: int, reward: Array, continuation: Array, later: Array | None = None
    ) -> Array:
        return moves.maximize(self.problem.space, step, reward, continuation, later)

    def choose(
        self,
        step: int,
        reward: Array,
        continuation: Array,
        status: Array,
        margin: Array = NO_MARGIN,
    ) -> Decision:
        lookup = lookup_in(continuation)
        return moves.choose(self.problem.space, step, reward, lookup, status, margin)

    def decide(self, step: int, x: Array, status: Array, fit: Fit) -> Decision:
        space, margin = self.problem.space, np.ravel(fit[0].margin) if fit else NO_MARGIN
        parts = [
            moves.choose(space, step, quotes, lookup, status[rows], margin)
            for rows, quotes, lookup in self._lookups(step, x, fit)
        ]
        return Decision(*map(np.concatenate, zip(*parts, strict=True)))

    def continuation_value(self, step: int, x: Array, after: Array, fit: Fit) -> Array:
        axes, fields = self.problem.space.axes(step + 1), np.atleast_2d(after.T)
        parts = [
            moves.interpolate(axes, (*fields[:, rows],), lookup, len(quotes))
            for rows, quotes, lookup in self._lookups(step, x, fit)
        ]
        return np.concatenate(parts)

    def on_grid(self, step: int, x: Array, status: Array, value: Array, fit: Fit) -> Array:
        space = self.problem.space
        if space.is_exact:
            return value
        rows, weights, _ = corners(space.axes(step), [*np.atleast_2d(status.T)])
        around = space.grid(step)[np.concatenate(rows)]
        values = self.decide(step, np.tile(x, (len(rows), 1)), around, fit).value
        return sum(map(np.multiply, weights, values.reshape(len(rows), -1)), np.zeros(len(x)))

    def with_margins(self, step: int, x: Array, y: Array, fit: Fit, error: float) -> Fit:
        negligible = error / self.problem.last_step
        if not self.problem.space.has_moneyness:
            return fit
        # A few rows nearly always show that stopping gains much, in every status.
        first = self._gains(step, x[-FIRST_LOOK:], y[-FIRST_LOOK:], fit)
        if not are_idle(*first, 10 * negligible, doubt=-2).any():
            return fit
        return with_margins(fit, *self._gains(step, x, y, fit), negligible)

    def _gains(self, step: int, x: Array, y: Array, fit: Fit) -> tuple[Array, Array, Array]:
        """Return what the best move gains over waiting, by the fit and by `y`; and the reward."""
        space, (reward, continuation) = (
            self.problem.space,
            self.reward_and_continuation(step, x, fit),
        )
        fitted, true = moves.gains_over_first(space, step, reward, np.stack([continuation.T, y.T]))
        # There is no choice where a minimum forces a move, or no right is left.
        is_free = np.isfinite(fitted) & ~space.is_over(space.grid(step))
        return np.where(is_free, fitted, np.nan), true, reward

    def relevant(self, status: Array) -> Array:
        return ~self.problem.is_over(status)[:, None]

    def _task(self, step: int, x: Array, reward: Array) -> Task:
        paying = reward[:, 0] > 0 if self.problem.space.has_moneyness else None
        return self.columns.task(step, x, reward)._replace(paying=paying)

    def _floor(self, step: int) -> Array:
        space = self.problem.space
        return np.where(space.can_idle(step + 1, space.grid(step + 1)), 0, -np.inf)

    def _predicts_few(self, n: int, fit: Fit) -> bool:
        space = self.problem.space
        is_large = moves.is_large(space, n) and space.n_statuses > FEW_STATUSES
        return is_large and bool(fit) and fit[0].has_factors

    def _lookups(self, step: int, x: Array, fit: Fit) -> Iterator[tuple[slice, Array, Lookup]]:
        """Yield batches of rows, with their quotes and the means to read continuation values."""
        problem = self.problem
        if not self._predicts_few(len(x), fit):
            for rows in split_rows(len(x), problem.n_statuses, MOST_PAIRS):
                quotes, continuation = self.reward_and_continuation(step, x[rows], fit)
                yield rows, quotes, lookup_in(continuation)
            return
        for rows in split_rows(len(x), FEW_STATUSES, MOST_PAIRS):
            reward = problem.reward(step, x[rows])
            functions, readout = fit[0].factors(self._task(step, x[rows], reward))
            lookup = Product(functions, readout, self._floor(step).astype(readout.dtype))
            yield rows, problem.space.quotes(step, x[rows], reward), lookup

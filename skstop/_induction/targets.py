"""What each step regresses: an unbiased, low-noise sample of the continuation value."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from skstop._induction.draws import Draws
from skstop._induction.forward import Driver, play
from skstop._induction.plan import Plan
from skstop._induction.sampling import Sample
from skstop._maximization.policy import Policy
from skstop._maximization.rules import ExogenousRules, Rules
from skstop._problem.problem import Problem
from skstop._problem.sources.base import Branches, PathSource, Scenarios
from skstop._support.calls import made_up_states
from skstop._support.parallel import map_chunks, share_rows, split_rows
from skstop._support.typing import Array, Seed


@dataclass(frozen=True)
class Targets(ABC):
    """Makes the regression targets of a step, in seeded chunks."""

    # With the training paths, which the policy does not keep.
    source: PathSource
    plan: Plan
    draws: Draws
    n_jobs: int | None
    seed: Seed

    # Whether a step's targets are built on those of the next, row by row.
    follows_paths = False

    @abstractmethod
    def __call__(self, policy: Policy, step: int, sample: Sample, later: Array | None) -> Array:
        """Return (n, S), in money of `step`. `later` holds the next step's targets."""

    def _map(
        self,
        function: Callable[..., Array],
        problem: Problem,
        sample: Sample,
        n_states: int,
        extra: Callable[[slice], Any],
    ) -> Array:
        cost = n_states * problem.cost_per_state
        chunks = [(sample.take(rows), extra(rows)) for rows in share_rows(len(sample.x), cost)]
        return np.vstack(list(map_chunks(function, chunks, self.n_jobs)))

    def _scenarios(self, step: int) -> Callable[[slice], Scenarios]:
        return partial(self.source.scenarios, seed=(*self.seed, step))


class NextValues(Targets):
    """The next fitted value, as in the paper."""

    def __call__(self, policy: Policy, step: int, sample: Sample, later: Array | None) -> Array:
        is_end = step in (0, policy.problem.last_step - 1)
        n_draws = self.plan.n_end_draws if is_end else self.plan.n_draws
        function = partial(_next_value, policy.only(step + 1), step, self.draws, n_draws)
        n_states = n_draws if self.source.can_branch else 1
        return self._map(function, policy.problem, sample, n_states, self._scenarios(step))


class CarriedCashflows(Targets):
    """What the policy earns from the next step on, carried back along each path."""

    follows_paths = True

    def __call__(self, policy: Policy, step: int, sample: Sample, later: Array | None) -> Array:
        function = partial(_carried_cashflow, policy.only(step + 1), step)
        return self._map(
            function, policy.problem, sample, 1, lambda rows: None if later is None else later[rows]
        )


class SimulatedCashflows(Targets):
    """The same where decisions move the state, so that each step must run the policy anew."""

    def __call__(self, policy: Policy, step: int, sample: Sample, later: Array | None) -> Array:
        function = partial(_simulated_cashflow, policy, step)
        return self._map(function, policy.problem, sample, 1, self._scenarios(step))


def choose_targets(rules: Rules, target: str) -> type[Targets]:
    """Return the kind of targets for `target`, which is "value" or "cashflow"."""
    if target == "value":
        return NextValues
    return CarriedCashflows if isinstance(rules, ExogenousRules) else SimulatedCashflows


@made_up_states()
def expected_values(
    policy: Policy,
    step: int,
    x: Array,
    alive: Array,
    draws: Branches,
    read: Callable[[Policy, int, Array, Array], Array] = Policy.values,
) -> Array:
    """Return the weighted sum (n, S) of the next step's discounted values over `draws`."""
    n_draws, sums = draws.weights.shape[1], []
    for rows in split_rows(len(x), n_draws * policy.problem.cost_per_state):
        # Draw after draw, so that the sum runs over whole blocks of memory.
        states, masks = (np.tile(array[rows], (n_draws, 1)) for array in (x, alive))
        noise = draws.noise[rows].swapaxes(0, 1).reshape(len(states), draws.noise.shape[2])
        moved = policy.rules.advance(step, states, masks, noise)
        values = read(policy, step + 1, moved, masks).T
        weights = draws.weights[rows].T * policy.problem.discount(step, states, moved).reshape(
            n_draws, -1
        )
        sums.append(
            np.einsum(
                "skn,kn->ns", values.reshape(-1, *weights.shape), weights.astype(values.dtype)
            )
        )
    return np.vstack(sums, dtype=float)


@made_up_states()
def _next_value(
    policy: Policy, step: int, draw: Draws, n_draws: int, sample: Sample, paths: Scenarios
) -> Array:
    draws = draw(paths, step, n_draws, slice(None), sample.alive)
    return expected_values(policy, step, sample.x, sample.alive, draws, Policy.regressed_values)


@made_up_states()
def _carried_cashflow(policy: Policy, step: int, sample: Sample, later: Array | None) -> Array:
    rules, n = cast(ExogenousRules, policy.rules), len(sample.x)
    draws = [sample.noise, *policy.problem.source.antithetic(sample.noise)]
    x = np.vstack([rules.advance(step, sample.x, sample.alive, draw) for draw in draws])
    reward, continuation = rules.reward_and_continuation(step + 1, x, policy.fit_of(step + 1))
    discount = policy.problem.discount(step, np.tile(sample.x, (len(draws), 1)), x)[:, None]
    later = None if later is None else later + rules.accrual(step + 1, x[:n])
    earned = discount[:n] * rules.maximize(step + 1, reward[:n], continuation[:n], later)
    # A step and its antithetic are equally likely, so this has mean zero.
    values = (discount * rules.maximize(step + 1, reward, continuation)).reshape(len(draws), n, -1)
    control = values[0] - values.mean(axis=0)
    return earned - control


@made_up_states()
def _simulated_cashflow(policy: Policy, step: int, sample: Sample, paths: Scenarios) -> Array:
    x = policy.rules.advance(step, sample.x, sample.alive, sample.noise)
    driver, earned = Driver(policy.problem.source, paths), np.zeros(len(x))
    for turn in play(policy, policy.problem, driver, step + 1, x, sample.alive):
        earned[turn.rows] += turn.weight * (turn.paid - turn.control)
    return (policy.problem.discount(step, sample.x, x) * earned)[:, None]

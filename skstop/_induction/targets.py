"""What each step regresses: an unbiased, low-noise sample of the continuation value."""

from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from skstop._induction.forward import play
from skstop._induction.sampling import Sample
from skstop._maximization.base import Rules, TabularRules
from skstop._maximization.policy import Policy
from skstop._problem.problem import Problem
from skstop._problem.scenarios import Scenarios
from skstop._support.parallel import map_chunks, split_rows
from skstop._support.typing import Array, Seed


@dataclass(frozen=True)
class Targets:
    """Makes the regression targets of a step, in seeded chunks."""

    # The problem with its training paths, which the policy does not keep.
    problem: Problem
    # "value" or "cashflow"
    kind: str
    n_draws: int
    seed: Seed
    n_jobs: int | None

    def follows_paths(self, rules: Rules) -> bool:
        """Tell whether a step's targets are built on those of the next, row by row."""
        return self.kind == "cashflow" and isinstance(rules, TabularRules)

    def __call__(self, policy: Policy, step: int, sample: Sample, later: Array | None) -> Array:
        """Return (n, S), in money of `step`. `later` holds the next step's targets."""
        rules = policy.rules
        cost = rules.cost_per_state
        if self.kind == "value":
            function = partial(_next_value, policy.only(step + 1), step, self.n_draws)
            cost *= self.n_draws if self.problem._can_branch else 1
        elif self.follows_paths(rules):
            function = partial(_carried_cashflow, policy.only(step + 1), step)
        else:
            function = partial(_simulated_cashflow, policy, step)
        chunks: list[tuple[Any, ...]] = []
        for rows in split_rows(len(sample.x), cost):
            part = Sample(*(array[rows] for array in sample))
            if self.follows_paths(rules):
                chunks.append((part, None if later is None else later[rows]))
            else:
                chunks.append((part, self.problem._scenarios(rows, (*self.seed, step))))
        undiscounted = np.vstack(list(map_chunks(function, chunks, self.n_jobs)))
        return rules.problem._discount(step, step + 1) * undiscounted


def expected_values(policy: Policy, step: int, x: Array, alive: Array, draws: Array) -> Array:
    """Average the next step's fitted values (n, S) over `draws` (n, n_draws, n_noise)."""
    n_draws, means = draws.shape[1], []
    for rows in split_rows(len(x), n_draws * policy.rules.cost_per_state):
        states, masks = (np.repeat(array[rows], n_draws, axis=0) for array in (x, alive))
        noise = draws[rows].reshape(len(states), draws.shape[2])
        values = policy.values(step + 1, policy.rules.advance(step, states, masks, noise), masks)
        means.append(values.reshape(-1, n_draws, values.shape[1]).mean(axis=1))
    return np.vstack(means)


def _next_value(
    policy: Policy, step: int, n_draws: int, sample: Sample, futures: Scenarios
) -> Array:
    """Regress the next fitted value, as the paper does."""
    return expected_values(policy, step, sample.x, sample.alive, futures.branches(step, n_draws))


def _carried_cashflow(policy: Policy, step: int, sample: Sample, later: Array | None) -> Array:
    """Carry back along each path what the policy earns from the next step on."""
    rules, n = cast(TabularRules, policy.rules), len(sample.x)
    x = rules.advance(step, *sample)
    if rules.problem._can_branch:
        x = np.vstack([x, rules.advance(step, sample.x, sample.alive, -sample.noise)])
    reward, continuation = rules.outlook(step + 1, x, policy.fit_of(step + 1))
    earned = rules.maximize(step + 1, reward[:n], continuation[:n], later)
    if not rules.problem._can_branch:
        return earned
    # The step and its mirror image are equally likely, so their difference has mean zero.
    values = rules.maximize(step + 1, reward, continuation)
    return earned - (values[:n] - values[n:]) / 2


def _simulated_cashflow(policy: Policy, step: int, sample: Sample, futures: Scenarios) -> Array:
    """Run the policy from the next step on: decisions move the state, so no path can be reused."""
    x = policy.rules.advance(step, *sample)
    outcome = play(policy, policy.rules, futures, step + 1, x, sample.alive)
    return (outcome.paid - outcome.luck)[:, None]

"""A value for each component alone, in which a toll on stopping stands in for the others."""

from dataclasses import replace
from functools import partial

import numpy as np

from skstop._induction.forward import Driver, play
from skstop._induction.settings import Settings
from skstop._induction.solve import solve
from skstop._maximization.policy import Policy
from skstop._problem.components import Components
from skstop._problem.futures.base import Futures
from skstop._support.seeds import generator, root_seed
from skstop._support.typing import Array, Seed
from skstop._valuation.dual.paths import starts
from skstop._valuation.origin import Origin

N_PILOT_PATHS = 256
# Errors of these values loosen the bound only to second order, so a rough fit will do.
ROUGH_FIT = Settings(
    regressor=None,
    maximization="greedy",
    target="value",
    tol=0.004,
    n_samples=256,
    n_draws=8,
    in_the_money_only=None,
    sampler=None,
    spread=0.0,
    shortcuts=True,
    n_jobs=None,
    verbose=False,
)


def tolled_policy(
    policy: Policy, problem: Components, futures: Futures, origin: Origin, seed: Seed
) -> Policy:
    """Fit, on `futures`, the problem in which each stop pays a toll in place of `count_reward`."""
    reward = partial(_tolled_reward, problem, _tolls(policy, problem, origin, seed))
    # A feature may read the other components.
    alone = replace(problem, count_function=None, reward_function=reward, features_function=None)
    is_from_x0 = origin.step == 0 and (origin.x is None or np.array_equal(origin.x, problem.x0))
    settings = replace(ROUGH_FIT, spread=0.0 if is_from_x0 else 1.0)
    if futures.n_noise > 2:  # the targets are noisy
        settings = replace(settings, n_samples=1024, n_draws=16)
    fitted = solve(replace(alone, futures=futures), settings, root_seed(generator(seed)))
    return fitted.policy.for_problem(alone)


def _tolls(policy: Policy, problem: Components, origin: Origin, seed: Seed) -> Array:
    """Return what the last of the policy's stops on each date usually costs, (n_times,)."""
    scenarios = problem.futures.scenarios(slice(0, N_PILOT_PATHS), seed)
    x, alive = starts(origin, scenarios), np.repeat(origin.status, N_PILOT_PATHS, axis=0)
    tolls = np.zeros(problem.last_step + 1)
    for turn in play(policy, problem, Driver(problem.futures, scenarios), origin.step, x, alive):
        counts = problem.stopped(turn.status, turn.after).sum(axis=1)
        paid = partial(problem.count_reward, turn.step, turn.x)
        costs = paid(np.maximum(counts - 1, 0)) - paid(counts)
        if counts.any():
            # The median, as a poor policy may run into a huge penalty now and then.
            tolls[turn.step] = np.median(np.repeat(costs, counts))
    return tolls


def _tolled_reward(problem: Components, tolls: Array, t: float, x: Array) -> Array:
    step = int(np.searchsorted(problem.schedule.times, t))
    return problem.reward(step, x) - tolls[step]

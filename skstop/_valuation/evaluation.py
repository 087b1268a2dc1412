"""Valuing a policy on paths that it has not seen."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from skstop._induction.forward import play
from skstop._induction.settings import MOST_OUTPUT_NUMBERS
from skstop._maximization.policy import Policy
from skstop._problem.futures.base import Scenarios, Valuing
from skstop._problem.problem import Problem
from skstop._support.checks import check_integer
from skstop._support.parallel import map_chunks, split_rows
from skstop._support.typing import Array, Seed
from skstop._valuation.control import choose_driver, n_nodes
from skstop._valuation.results import Evaluation


class Outcome(NamedTuple):
    """What happened on n paths, in money of the first step."""

    paid: Array  # (n,)
    luck: Array  # (n,)
    stopping_steps: Array  # (n, N), -1 for never


def default_n_paths(policy: Policy, problem: Problem) -> int:
    """Return 100,000, or fewer where the paths are long and wide, or each is very precise."""
    if n_nodes(policy, problem):
        return 20_000 if problem.last_step * len(problem.x0) < 100 else 10_000
    return int(np.clip(10**8 // (problem.last_step * len(problem.x0)), 10_000, 100_000))


def evaluate(
    policy: Policy, problem: Problem, paths: Valuing, seed: Seed, n_jobs: int | None
) -> Evaluation:
    """Run `policy` on some `paths` of `problem`, keeping nothing but the output."""
    policy.problem.check_same(problem)
    most = MOST_OUTPUT_NUMBERS // (problem.n_components + 2)
    n_paths = check_integer("n_paths", paths.n_paths, 2, most)
    market = replace(problem, futures=problem.futures.without_paths())
    # A state and its mirror image. The cut fixes the paths, so it must not depend on the policy.
    batches = split_rows(n_paths, 2 * market.cost_per_state)
    chunks = [(paths.futures.scenarios(rows, seed), (*seed, 1, rows.start)) for rows in batches]
    outcomes = map_chunks(partial(_play_from_start, policy, market), chunks, n_jobs)

    payoffs = np.empty(n_paths)
    stopping_steps = np.empty((n_paths, problem.n_components), dtype=np.int32)
    moments = np.zeros((2, 3, 3))
    for rows, outcome in zip(batches, outcomes, strict=True):
        payoffs[rows] = outcome.paid
        stopping_steps[rows] = outcome.stopping_steps
        columns = np.column_stack(
            [np.ones_like(outcome.paid), outcome.paid - payoffs[0], outcome.luck]
        )
        for half in (0, 1):
            moments[(rows.start + half) % 2] += columns[half::2].T @ columns[half::2]

    mean, stderr = _controlled_mean(moments)
    value = float(np.clip(payoffs[0] + mean, payoffs.min(), payoffs.max()))
    n_independent, times = n_paths, problem.schedule.times
    if paths.groups is not None:
        stderr, n_independent = _grouped_stderr(payoffs, paths.groups)
    return Evaluation(
        value, stderr, n_paths, n_independent, payoffs, stopping_steps, times, paths.in_sample
    )


def _play_from_start(policy: Policy, market: Problem, scenarios: Scenarios, seed: Seed) -> Outcome:
    x = scenarios.start()
    paid, luck = np.zeros(len(x)), np.zeros(len(x))
    stopping_steps = np.full((len(x), market.n_components), -1, dtype=np.int32)
    for turn in play(
        policy, market, choose_driver(policy, market, scenarios, seed), 0, x, market.start(len(x))
    ):
        paid[turn.rows] += turn.weight * turn.paid
        luck[turn.rows] += turn.weight * turn.luck
        changed = np.flatnonzero(
            (turn.status != turn.after).reshape(len(turn.rows), -1).any(axis=1)
        )
        path, component = np.nonzero(market.stopped(turn.status[changed], turn.after[changed]))
        stopping_steps[turn.rows[changed[path]], component] = turn.step
    return Outcome(paid, luck, stopping_steps)


def _controlled_mean(moments: Array) -> tuple[float, float]:
    """Average ``paid - slope * luck`` from two halves' moments of (1, paid, luck).

    Each half takes its slope from the other, so the control's mean stays exactly zero. The slope
    is near 1 for a good fit, and shrinks where the fitted values would add noise.
    """
    total = squares = 0.0
    for own, other in (moments, moments[::-1]):
        covariance = other - np.outer(other[0], other[0]) / other[0, 0]
        slope = covariance[1, 2] / covariance[2, 2] if covariance[2, 2] > 0 else 0.0
        combination = np.array([0, 1, -np.clip(slope, 0, 2)])
        total += own[0] @ combination
        squares += combination @ own @ combination
    n = moments[:, 0, 0].sum()
    return total / n, float(np.sqrt(max(squares - total**2 / n, 0) / (n * (n - 1))))


def _grouped_stderr(payoffs: Array, groups: Array) -> tuple[float, int]:
    """Return the standard error of the mean when only groups are independent, and their count."""
    totals = np.bincount(np.unique(groups, return_inverse=True)[1], payoffs - payoffs.mean())
    n = len(totals)
    if n < 2:
        raise ValueError("A standard error needs paths from two groups or more; give more paths.")
    return float(np.sqrt(np.square(totals).sum() * n / (n - 1)) / len(payoffs)), n

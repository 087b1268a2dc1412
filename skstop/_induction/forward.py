"""The forward loop: run a policy along paths, and add up what it is paid."""

from typing import NamedTuple

import numpy as np

from skstop._maximization.base import Rules
from skstop._maximization.policy import Policy
from skstop._problem.scenarios import Scenarios
from skstop._support.typing import Array


class Outcome(NamedTuple):
    """What happened on n paths, in money of the first step."""

    paid: Array  # (n,)
    luck: Array  # (n,): a control variate, whose mean is zero whatever the policy
    stopping_steps: Array  # (n, N), -1 for never


def play(
    policy: Policy, market: Rules, scenarios: Scenarios, first: int, x: Array, status: Array
) -> Outcome:
    """Follow `policy` from the step `first`, moved and paid by `market`."""
    problem = market.problem
    paid, luck = np.zeros(len(x)), np.zeros(len(x))
    stopping_steps = np.full((len(x), problem.n_components), -1, dtype=np.int32)
    rows, mirrored = np.arange(len(x)), None
    for step in range(first, problem._last_step + 1):
        discount = problem._discount(first, step)
        after, surprise = _decide(policy, step, x, mirrored, status)
        paid[rows] += discount * market.pay(step, x, status, after)
        luck[rows] += discount * surprise
        changed = np.flatnonzero((status != after).reshape(len(x), -1).any(axis=1))
        path, component = np.nonzero(market.stopped(status[changed], after[changed]))
        stopping_steps[rows[changed[path]], component] = step

        running = ~market.is_over(after)
        if step == problem._last_step or not running.any():
            break
        rows, x, status = rows[running], x[running], after[running]
        noise = scenarios.noise(step)[rows]
        if problem._can_branch:
            mirrored = market.advance(step, x, status, -noise)
        x = market.advance(step, x, status, noise)
    return Outcome(paid, luck, stopping_steps)


def _decide(
    policy: Policy, step: int, x: Array, mirrored: Array | None, status: Array
) -> tuple[Array, Array]:
    """Return the next status, and half of what the state is worth over its mirror image.

    One step ago the two were equally likely, so that difference has mean zero.
    """
    n = len(x)
    if mirrored is None:
        return policy.decide(step, x, status).after, np.zeros(n)
    value, after = policy.decide(step, np.vstack([x, mirrored]), np.concatenate([status, status]))
    return after[:n], (value[:n] - value[n:]) / 2

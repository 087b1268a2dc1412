"""The forward loop: run a policy along paths, and add up what it is paid."""

from typing import NamedTuple

import numpy as np

from skstop._policy import Policy
from skstop._rules.base import Rules
from skstop._scenarios import Scenarios
from skstop._typing import Array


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
        value, after = policy.decide(step, x, status)
        paid[rows] += discount * market.pay(step, x, status, after)
        if mirrored is not None:
            # The state and its mirror image were equally likely one step ago.
            luck[rows] += discount * (value - policy.decide(step, mirrored, status).value) / 2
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

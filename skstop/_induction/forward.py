"""The forward loop: run a policy along paths, one date at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skstop._maximization.policy import Policy
from skstop._problem.futures.base import Scenarios
from skstop._problem.problem import Problem
from skstop._support.typing import Array


class Turn(NamedTuple):
    """What happens at one step, on the m paths that can still be paid."""

    step: int
    rows: Array  # (m,): which paths these are
    status: Array
    after: Array
    paid: Array  # (m,), in money of the first step
    luck: Array  # (m,), likewise: a control variate, whose mean is zero whatever the policy


def play(
    policy: Policy, market: Problem, scenarios: Scenarios, first: int, x: Array, status: Array
) -> Iterator[Turn]:
    """Follow `policy` from the step `first`, moved and paid by `market`."""
    rows, states = np.arange(len(x)), [x]
    for step in range(first, market.last_step + 1):
        x, discount = states[0], market.discount(first, step)
        value, after = policy.decide(
            step, np.vstack(states), np.concatenate([status] * len(states))
        )
        value, after = value.reshape(len(states), -1), after[: len(x)]
        paid = market.pay(step, x, status, after)
        # One step ago a state and its twins were equally likely, so this has mean zero.
        luck = value[0] - value.mean(axis=0)
        yield Turn(step, rows, status, after, discount * paid, discount * luck)

        running = ~market.is_over(after)
        if step == market.last_step or not running.any():
            return
        rows, x, status = rows[running], x[running], after[running]
        noise = scenarios.noise(step)[rows]
        draws = [noise, *market.futures.twins(noise)]
        states = [market.advance(step, x, status, draw) for draw in draws]

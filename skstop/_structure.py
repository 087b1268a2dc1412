"""What a problem's functions reveal when they are tried on sample states."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from skstop._problem import Problem
from skstop._sampling import Sample
from skstop._typing import Array


@dataclass(frozen=True)
class Structure:
    """Facts that make a problem easier. Each holds on every state that was tried."""

    # Where a component stopped has no effect on anything that is still to be paid.
    forgets_stopped: bool = False
    # The value is the sum of the values of the alive components, each on its own.
    separable: bool = False
    # With nothing alive, only the terminal reward of the frozen state is left.
    settles: bool = False
    # No reward is negative.
    never_costs: bool = False


def survey(problem: Problem, samples: Iterable[tuple[int, Sample]]) -> Structure:
    """Try the problem's functions at every step. Any NaN raises here, before training."""
    if problem.rights:
        return Structure(forgets_stopped=True)
    forgets = problem.terminal is None
    settles = problem.terminal is None or bool((problem._owners >= 0).all())
    never_costs = True
    for step, (x, alive, noise) in samples:
        none = np.zeros_like(alive)
        after = problem._advance(step, x, noise)
        forgets = forgets and ignores_stopped(problem, step, x, alive, noise)
        settles &= not problem._joint_reward(step, x, none, none).any()
        never_costs &= (
            min(problem._reward(step, x).min(), problem._reward(step + 1, after).min()) >= 0
        )
    separable = forgets and problem.joint_reward is None
    return Structure(bool(forgets), bool(separable), bool(settles), bool(never_costs))


def ignores_stopped(problem: Problem, step: int, x: Array, alive: Array, noise: Array) -> bool:
    """Tell whether moving the stopped components leaves the rewards and the others' step alone."""
    moving = problem._moving(alive)
    stop = alive & np.roll(alive, 2, axis=0)

    def outcome(x: Array) -> Array:
        after = problem._advance(step, x, noise, moving)
        rewards = [problem._reward(step, x) * alive, problem._reward(step + 1, after) * alive]
        joint = problem._joint_reward(step, x, alive, stop)
        return np.column_stack([after * moving, *rewards, joint])

    # Another row's state differs in every random coordinate, and a step ahead in the others.
    elsewhere = np.roll(problem._advance(step, x, noise), 1, axis=0)
    seen = outcome(x)
    difference = np.abs(outcome(np.where(moving, x, elsewhere)) - seen)
    return bool((difference <= 1e-11 * np.abs(seen).max(axis=0)).all())

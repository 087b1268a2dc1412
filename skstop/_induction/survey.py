"""What a problem's functions reveal when they are tried on sample states."""

from collections.abc import Iterable

import numpy as np

from skstop._induction.sampling import Sample
from skstop._maximization.structure import Structure
from skstop._problem.components import Components
from skstop._problem.problem import Problem
from skstop._support.seeds import generator
from skstop._support.typing import Array, Seed


def survey(problem: Problem, samples: Iterable[tuple[int, Sample]]) -> Structure:
    """Try the problem's functions at every step. Any NaN raises here, before training."""
    if not isinstance(problem, Components):
        return Structure(forgets_stopped=True)
    forgets = not (problem.has_terminal or problem.futures.hide_interaction(problem.coordinates))
    settles = not problem.has_terminal or bool((problem.coordinates.owners >= 0).all())
    never_costs = True
    for step, (x, alive, noise) in samples:
        none, after = np.zeros_like(alive), problem.futures.advance(step, x, noise)
        forgets = forgets and ignores_stopped(problem, step, x, noise, (step,))
        settles &= not problem.joint_reward(step, x, none, none).any()
        least = min(problem.reward(step, x).min(), problem.reward(step + 1, after).min())
        never_costs &= bool(least >= 0)
    return Structure(forgets, forgets and not problem.has_joint_reward, settles, never_costs)


def ignores_stopped(problem: Components, step: int, x: Array, noise: Array, seed: Seed) -> bool:
    """Tell whether moving the stopped components leaves the rewards and the others' step alone."""
    rng, shape = generator(seed), (len(x), problem.n_components)
    alive = rng.random(shape) < rng.random((len(x), 1))
    moving, stop = problem.coordinates.moving(alive), alive & (rng.random(shape) < 0.5)

    def outcome(stopped_at: Array) -> Array:
        state = np.where(moving, x, stopped_at)
        after = problem.futures.advance(step, state, noise, moving)
        rewards = [problem.reward(step, state) * alive, problem.reward(step + 1, after) * alive]
        joint = problem.joint_reward(step, state, alive, stop)
        return np.column_stack([after * moving, *rewards, joint])

    # Another row's state differs in each random coordinate, and x0 in those that run like clocks.
    seen, places = (
        outcome(x),
        [np.roll(problem.futures.advance(step, x, noise), 1, axis=0), problem.x0],
    )
    tolerance = 1e-11 * np.abs(seen).max(axis=0)
    return all((np.abs(outcome(place) - seen) <= tolerance).all() for place in places)

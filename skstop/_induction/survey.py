"""What a problem's functions reveal when they are tried on sample states."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import orth

from skstop._induction.sampling import Sample
from skstop._maximization.structure import Structure
from skstop._problem.path_simulator import PathSimulator
from skstop._problem.problem import Problem
from skstop._support.seeds import generator
from skstop._support.typing import Array, Seed

N_TESTED_PATHS = 4096
# In standard errors.
DECISIVE_SCORE = 6.0


def survey(problem: Problem, samples: Iterable[tuple[int, Sample]]) -> Structure:
    """Try the problem's functions at every step. Any NaN raises here, before training."""
    if problem.rights:
        return Structure(forgets_stopped=True)
    forgets = problem.terminal is None
    if forgets and isinstance(problem, PathSimulator):
        forgets = not _predict_each_other(problem)
    settles = problem.terminal is None or bool((problem._owners >= 0).all())
    never_costs = True
    for step, (x, alive, noise) in samples:
        none, after = np.zeros_like(alive), problem._advance(step, x, noise)
        forgets = forgets and ignores_stopped(problem, step, x, noise, (step,))
        settles &= not problem._joint_reward(step, x, none, none).any()
        least = min(problem._reward(step, x).min(), problem._reward(step + 1, after).min())
        never_costs &= bool(least >= 0)
    return Structure(forgets, forgets and problem.joint_reward is None, settles, never_costs)


def ignores_stopped(problem: Problem, step: int, x: Array, noise: Array, seed: Seed) -> bool:
    """Tell whether moving the stopped components leaves the rewards and the others' step alone."""
    rng, shape = generator(seed), (len(x), problem.n_components)
    alive = rng.random(shape) < rng.random((len(x), 1))
    moving, stop = problem._moving(alive), alive & (rng.random(shape) < 0.5)

    def outcome(stopped_at: Array) -> Array:
        state = np.where(moving, x, stopped_at)
        after = problem._advance(step, state, noise, moving)
        rewards = [problem._reward(step, state) * alive, problem._reward(step + 1, after) * alive]
        joint = problem._joint_reward(step, state, alive, stop)
        return np.column_stack([after * moving, *rewards, joint])

    # Another row's state differs in each random coordinate, and x0 in those that run like clocks.
    seen, places = outcome(x), [np.roll(problem._advance(step, x, noise), 1, axis=0), problem.x0]
    tolerance = 1e-11 * np.abs(seen).max(axis=0)
    return all((np.abs(outcome(place) - seen) <= tolerance).all() for place in places)


def _predict_each_other(problem: PathSimulator) -> bool:
    """Tell whether one recorded component foretells the direction or size of another's step.

    Recorded paths cannot be moved to see what follows, so this is a statistical test.
    """
    paths = problem.paths[:N_TESTED_PATHS]
    paths = (paths - paths.mean(axis=0)) / np.where(np.ptp(paths, axis=0) > 0, paths.std(axis=0), 1)
    for component, group in enumerate(problem._groups):
        known = np.isin(problem._owners, (component, -1))
        scores = []
        for step in range(problem._last_step):
            own = paths[:, step, known]
            span = orth(np.column_stack([np.ones(len(own)), own, own**2]))
            surprise = _unexplained(paths[:, step + 1, group], span)
            surprise = np.hstack([surprise, _unexplained(np.abs(surprise), span)])
            others = _unexplained(paths[:, step, ~known], span)
            noise = np.sqrt(np.square(surprise).T @ np.square(others) + 1e-12)
            scores.append(surprise.T @ others / noise)
        pooled = np.sum(scores, axis=0) / np.sqrt(len(scores))
        if np.abs([*scores, pooled]).max(initial=0) > DECISIVE_SCORE:
            return True
    return False


def _unexplained(columns: Array, span: Array) -> Array:
    return columns - span @ (span.T @ columns)

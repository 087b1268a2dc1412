"""How noisy a target is over many noises, and whether stratified draws make it less so.

The payoff of the last date stands in for the values, which are not fitted yet.
"""

from typing import NamedTuple

import numpy as np

from skstop._induction.draws import Draws, StratifiedDraws, can_stratify
from skstop._induction.sampling import Sample
from skstop._problem.problem import Problem
from skstop._regression.network import link
from skstop._support.typing import Array, Seed

N_DRAWS = 16
# The trial takes about this many numbers a draw, and from 64 to 512 states.
TRIED_NUMBERS = 2**14
# Finding a direction takes the square of the number of noises.
MOST_NOISES = 4096


class Noise(NamedTuple):
    """The relative standard error of a mean over `N_DRAWS` of some `draws`."""

    error: float
    draws: Draws
    # The standard deviation of the payoff's logarithm, where that is what may be regressed.
    log_spread: float = 0.0


def least_noise(problem: Problem, last: Sample, seed: Seed) -> Noise:
    """Try plain and stratified draws on a sample of the `last` step, and return the better."""
    source, step, kinds = problem.source, problem.last_step - 1, [Draws()]
    if not (source.can_branch and can_stratify(N_DRAWS, source.n_noise)):
        return Noise(0.0, Draws())
    if source.n_noise <= MOST_NOISES:
        kinds.append(StratifiedDraws(coordinates=problem.coordinates, loadings=_loadings(problem)))

    n = int(np.clip(TRIED_NUMBERS // problem.cost_per_state, 64, 512))
    x, alive = (np.tile(each[:n], (2, 1)) for each in (last.x, last.alive))
    scenarios, found = source.scenarios(slice(0, len(x)), seed), []
    states, masks = (np.repeat(each, N_DRAWS, axis=0) for each in (x, alive))
    for draws in kinds:
        noise, weights = draws(scenarios, step, N_DRAWS, slice(None), alive)
        moved = problem.advance(step, states, masks, noise.reshape(len(states), -1))
        means = (_payoff(problem, moved, masks).reshape(weights.shape) * weights).sum(axis=1)
        first, second = means.reshape(2, -1)
        size = np.abs(means).mean() + np.abs(first + second) / 2 + 1e-300
        found.append(Noise(float(np.sqrt(2 * np.mean(((first - second) / size) ** 2))), draws))
    spread = np.log(np.abs(means)).std() if link.is_wide(means) else 0.0
    return min(found, key=lambda each: each.error)._replace(log_spread=float(spread))


def _payoff(problem: Problem, x: Array, alive: Array) -> Array:
    """Return (n,). A contract is used where its reward is high, which bends even a linear one."""
    reward = problem.reward(problem.last_step, x)
    if alive.size:
        return problem.terminal(x) + (reward * alive).sum(axis=1)
    return np.maximum(reward - np.median(reward, axis=0), 0).sum(axis=1)


def _loadings(problem: Problem) -> Array:
    """Return how far each coordinate moves from x0 with each noise, (d, n_noise)."""
    bumps = np.eye(problem.source.n_noise) / 100
    x, step = np.tile(problem.x0, (len(bumps), 1)), problem.last_step // 2
    return (problem.source.advance(step, x, bumps) - problem.source.advance(step, x, -bumps)).T

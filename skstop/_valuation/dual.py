"""The information-relaxation upper bound.

Someone who sees the whole path, but pays back each step's surprise ``V(next x) - E V(next x)``,
earns at least the true value on average. The surprises have mean zero for any V, so the bound
holds however bad the fit. The inner mean is an unbiased average, whose noise can only raise it.
"""

from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from skstop._induction.settings import MOST_DRAWS
from skstop._induction.survey import BrokenShortcutError, Survey
from skstop._induction.targets import expected_values
from skstop._maximization.policy import Policy
from skstop._maximization.rules import TabularRules
from skstop._maximization.search.exhaustive import all_subsets
from skstop._maximization.structure import Structure
from skstop._problem.futures.base import Branches
from skstop._problem.futures.simulated import RandomScenarios
from skstop._problem.problem import Problem
from skstop._support.checks import check_integer
from skstop._support.parallel import map_chunks, split_rows
from skstop._support.typing import Array, Seed
from skstop._valuation.results import UpperBound

MOST_NODES = 100_000
MOST_PATHS = 10_000_000
LEAST_TRIED = 64
# By the number of noises: a weighted rule needs few draws.
WEIGHTED_DRAWS = {1: 16, 2: 55}


def upper_bound(
    policy: Policy, n_paths: Any, n_draws: Any, seed: Seed, n_jobs: int | None
) -> UpperBound:
    """Average the pathwise optimum over `n_paths` paths; None picks a size from the problem."""
    rules, problem = policy.rules, policy.problem
    problem.futures.check_branching("An upper bound")
    structure = rules.structure
    while True:
        try:
            return _bound(policy, structure, n_paths, n_draws, seed, n_jobs)
        except BrokenShortcutError as broken:
            (structure,) = broken.args


def _bound(
    policy: Policy, structure: Structure, n_paths: Any, n_draws: Any, seed: Seed, n_jobs: int | None
) -> UpperBound:
    """Rely on the shortcuts of `structure`, and raise if one fails on the bound's own paths."""
    problem = policy.problem
    tabular = policy.rules.tabulated() if structure.forgets_stopped else None
    is_table = tabular is not None
    shared = policy.rules.shares_noise and structure.own_noises == policy.rules.structure.own_noises
    policy = replace(policy, rules=tabular or policy.rules)
    n_nodes = problem.last_step if is_table else _count_nodes(problem, structure)
    if n_draws is None:
        n_draws = int(np.clip(8192 // n_nodes, 128 if n_nodes < 2000 else 32, 1024))
        n_draws = WEIGHTED_DRAWS.get(1 if shared else problem.futures.n_noise, n_draws)
    n_draws = check_integer("n_draws", n_draws, 1, MOST_DRAWS)
    if n_paths is None:
        n_paths = int(np.clip(2 * 10**7 // (n_nodes * n_draws), 50, 1000))
    n_paths = check_integer("n_paths", n_paths, 2, MOST_PATHS)

    cost = n_draws * problem.cost_per_state * -(-n_nodes // problem.last_step)
    chunks = [(problem.futures.scenarios(rows, seed),) for rows in split_rows(n_paths, cost)]
    solve = partial(
        _best_in_table if is_table else _best_in_tree, policy, structure, (n_draws, shared)
    )
    best = np.concatenate(list(map_chunks(solve, chunks, n_jobs)))
    return UpperBound(
        float(best.mean()), float(best.std(ddof=1) / np.sqrt(n_paths)), n_paths, n_paths
    )


def _best_in_table(
    policy: Policy, structure: Structure, drawing: tuple[int, bool], scenarios: RandomScenarios
) -> Array:
    """Solve each path by dynamic programming over the table of statuses."""
    rules, problem = cast(TabularRules, policy.rules), policy.problem
    path = _confirmed_path(problem, structure, scenarios)
    n = len(path[0])
    unmasked = np.ones((n, problem.n_components), dtype=bool)
    best = policy.values(problem.last_step, path[-1], unmasked)
    for step in reversed(range(problem.last_step)):
        draws = scenarios.branches(step, *drawing)
        surprise = _surprise(policy, step, path[step], unmasked, path[step + 1], draws)
        later = problem.discount(step, path[step], path[step + 1])[:, None] * best - surprise
        later += rules.accrual(step, path[step])
        reward = problem.reward(step, path[step])
        best = rules.maximize(step, reward, later)
    return rules.choose(0, reward, later, problem.start(n)).value


def _best_in_tree(
    policy: Policy, structure: Structure, drawing: tuple[int, bool], scenarios: RandomScenarios
) -> Array:
    """Solve each path by following every history of stops, since stops move the state."""
    problem = policy.problem
    _confirmed_path(problem, structure, scenarios)
    subsets, n = all_subsets(problem.n_components), scenarios.n_paths
    # One entry per history: masks (m, N), states (m, n, d) and earnings so far (m, n).
    alive, x, earned = problem.start(1), scenarios.start()[None], np.zeros((1, n))

    def today(step: int, x: Array) -> Array:
        states = x.reshape(-1, x.shape[-1])
        factor = problem.discounting.factor(0, problem.x0[None], step, states)
        return np.broadcast_to(factor, len(states)).reshape(-1, n)

    def flat(x: Array, *masks: Array) -> list[Array]:
        return [x.reshape(-1, x.shape[-1]), *(np.repeat(mask, n, axis=0) for mask in masks)]

    for step in range(problem.last_step):
        stops = subsets[~(subsets @ ~problem.may_act[step])]
        parent, stop = np.nonzero(~(~alive @ stops.T))
        before, alive, x = alive[parent], alive[parent] & ~stops[stop], x[parent]
        paid = problem.pay(step, *flat(x, before, alive)).reshape(-1, n)
        earned = earned[parent] + today(step, x) * paid
        if structure.forgets_stopped:
            alive, x, earned = _merge_equal_masks(alive, x, earned)

        states, masks = flat(x, alive)
        draws = scenarios.branches(step, *drawing).take(np.tile(np.arange(n), len(x)))
        moved = problem.advance(step, states, masks, np.tile(scenarios.noise(step), (len(x), 1)))
        surprise = _surprise(policy, step, states, masks, moved, draws).reshape(-1, n)
        earned, x = earned - today(step, x) * surprise, moved.reshape(x.shape)
    paid = problem.pay(problem.last_step, *flat(x, alive, alive & ~problem.may_act[-1])).reshape(
        -1, n
    )
    return (earned + today(problem.last_step, x) * paid).max(axis=0)


def _merge_equal_masks(alive: Array, x: Array, earned: Array) -> tuple[Array, Array, Array]:
    """Keep the best earnings of each mask, and the state of the first history that has it."""
    _, first, mask_of = np.unique(alive, axis=0, return_index=True, return_inverse=True)
    best = np.full((len(first), earned.shape[1]), -np.inf)
    np.maximum.at(best, mask_of.ravel(), earned)
    return alive[first], x[first], best


def _count_nodes(problem: Problem, structure: Structure) -> int:
    """Count the histories that one path needs, and refuse if they are too many."""
    n, n_dates = problem.n_components, problem.last_step - problem.schedule.first_step
    if not structure.forgets_stopped:
        n_nodes = 1 + sum((dates + 1) ** n for dates in range(1, n_dates + 1))
    else:
        # A move between two masks costs far less than the inner mean of a mask.
        n_nodes = problem.last_step * (2**n + 3**n // 32)
    if n_nodes > MOST_NODES:
        raise ValueError(
            f"No upper bound for {n} components on {n_dates + 1} dates: they interact, or are tied "
            f"by joint_reward or terminal, so each path has over {MOST_NODES:,} stopping histories "
            "to search, and a partial search would not be a bound. Use fewer components or dates."
        )
    return int(n_nodes)


def _surprise(
    policy: Policy, step: int, x: Array, alive: Array, moved: Array, draws: Branches
) -> Array:
    """Return how far discounted values (n, S) at `moved` lie above the `draws`': on average, 0."""
    weight = draws.weights.sum(axis=1) * policy.problem.discount(step, x, moved)
    realised = weight[:, None] * policy.values(step + 1, moved, alive)
    return realised - expected_values(policy, step, x, alive, draws)


def _confirmed_path(problem: Problem, structure: Structure, scenarios: RandomScenarios) -> Array:
    """Return the paths (n_times, n, d) on which nothing stops, after trying the shortcuts there."""
    path = [scenarios.start()]
    for step in range(problem.last_step):
        path.append(problem.futures.advance(step, path[-1], scenarios.noise(step)))
    survey = Survey(problem, np.array(path), (*scenarios.seed, problem.last_step))
    # Each state is tried with several places for the stopped components.
    copies = -(-LEAST_TRIED // scenarios.n_paths) if problem.n_masked else 0
    for step in range(problem.last_step):
        x, noise = (np.tile(each, (copies, 1)) for each in (path[step], scenarios.noise(step)))
        survey.confirm(structure, step, x, noise)
    return survey.places

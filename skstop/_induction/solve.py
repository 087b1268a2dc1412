"""A whole fit: probe, plan, run the backward loop, check, and do more work if that asks for it."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from skstop._induction.backward import backward_induction
from skstop._induction.bias import debiased
from skstop._induction.check import Check, check, is_better
from skstop._induction.plan import Plan
from skstop._induction.planning import draws_of, is_biased, make_plan, more_work, uncoupled_settings
from skstop._induction.probes import Facts, find_facts
from skstop._induction.sampling import Design, Visited
from skstop._induction.settings import Settings
from skstop._induction.shortcuts import BrokenShortcutError, watched
from skstop._induction.targets import choose_targets
from skstop._maximization.choice import make_rules
from skstop._maximization.policy import Policy
from skstop._maximization.rules import Rules
from skstop._maximization.structure import Structure
from skstop._problem.components import Components
from skstop._problem.problem import Problem
from skstop._regression.columns import Columns
from skstop._regression.learner import Learner
from skstop._regression.network.estimator import ValueNetRegressor
from skstop._regression.network.importance import Criterion
from skstop._support.calls import made_up_states
from skstop._support.parallel import threads
from skstop._support.seeds import Stream
from skstop._support.typing import Array


class Solution(NamedTuple):
    """One round, checked."""

    plan: Plan
    policy: Policy
    regions: Array  # (n_steps, 3, d)
    check: Check
    visited: Visited


@made_up_states()
def solve(problem: Problem, settings: Settings, seed: int) -> Solution:
    """Fit with every shortcut that holds. One that fails on the way is dropped."""
    facts = find_facts(problem, settings, seed)
    while True:
        try:
            with threads(settings.n_jobs):
                solution = _in_rounds(facts, settings, seed)
        except BrokenShortcutError as broken:
            facts = replace(facts, structure=broken.left)
        else:
            return solution._replace(policy=solution.policy.for_problem(facts.probe.problem))


def _in_rounds(facts: Facts, settings: Settings, seed: int) -> Solution:
    """Return the best round. Each goes on from the one before."""
    plan = make_plan(facts, settings)
    rules, unit = _rules(plan, facts, settings), 0.0
    if plan.style == "corrected":
        uncoupled = _solve_uncoupled(plan, facts, settings, seed)
        # A correction may be next to nothing, so its error is held to a part of the whole value.
        rules, unit = uncoupled.policy.corrected(rules), abs(uncoupled.check.value) / 10
    best = last = _round(plan, rules, unit, None, facts, settings, seed)
    while more := more_work(last.plan, last.check, facts, settings):
        if more.target == last.plan.target:
            last = _round(more, rules, unit, last, facts, settings, seed)
        else:  # other targets are regressed in another way
            last = _round(more, _rules(more, facts, settings), 0.0, None, facts, settings, seed)
        best = last if is_better(last.check, best.check) else best
    return best._replace(check=best.check._replace(n_attempts=last.plan.round))


def _solve_uncoupled(plan: Plan, facts: Facts, settings: Settings, seed: int) -> Solution:
    """Fit the components without what couples them, for a correction to build on."""
    problem = cast(Components, facts.problem).uncoupled()
    solution = solve(problem, uncoupled_settings(settings), seed + 1)
    if solution.plan.style != "stacked":  # that fit has met an interaction
        raise BrokenShortcutError(Structure(settles=plan.structure.settles))
    return solution


def _round(
    plan: Plan,
    rules: Rules,
    unit: float,
    earlier: Solution | None,
    facts: Facts,
    settings: Settings,
    seed: int,
) -> Solution:
    """Run the backward loop, from the `earlier` round's weights and the states that it met."""
    source, index, draws = facts.problem.source, plan.round, draws_of(plan, facts)
    visited, weights = (earlier.visited, earlier.policy.fits) if earlier else ({}, {})
    design = Design(
        facts.problem,
        facts.starts,
        settings.focus,
        settings.sampler,
        (seed, Stream.DESIGN, index),
        visited,
    )
    targets = choose_targets(rules, plan.target)(
        source, plan, draws, settings.n_jobs, (seed, Stream.TARGETS, index)
    )
    regressor = ValueNetRegressor(plan.width) if settings.regressor is None else settings.regressor
    criterion = Criterion(
        error=plan.error,
        unit=unit,
        is_certain=not facts.is_random,
        is_correction=plan.style == "corrected",
    )
    learner = Learner(
        regressor,
        plan.in_the_money_only,
        rules.layout,
        criterion,
        (seed, Stream.REGRESSORS, index),
        weights,
    )
    policy, regions = backward_induction(
        rules, design, targets, learner, facts.probe, settings.verbose
    )
    found, visited, residuals = check(
        policy, source, draws, plan, settings, (seed, Stream.CHECK, index)
    )
    if is_biased(plan, found, facts):
        policy, verdict_only = debiased(policy, residuals), replace(plan, removes_bias=False)
        fresh = check(policy, source, draws, verdict_only, settings, (seed, Stream.CHECK, index, 1))
        found, visited = fresh.check._replace(bias=found.error), fresh.visited
    facts.probe.confirm_along(rules.structure, visited, source)
    return Solution(plan, policy, np.array(regions), found, visited)


def _rules(plan: Plan, facts: Facts, settings: Settings) -> Rules:
    """Return the plan's rules, with their columns scaled on the pilot sample."""
    problem = watched(facts.probe.problem, plan.structure)
    is_apart = plan.style in ("stacked", "apart")
    columns = Columns(problem).measured(
        facts.pilot, settings.uses_network, is_apart, plan.structure.exchangeable
    )
    rules = make_rules(columns, plan.structure, plan.maximization, plan.style)
    step, x, _ = facts.pilot[0]
    if (
        plan.in_the_money_only
        and rules.tasks(step, x, problem.masks(problem.start(len(x))))[0].paying is None
    ):
        raise ValueError(
            "in_the_money_only needs one reward per regression: Rights, or components that do "
            "not interact, paid by reward alone, with target='cashflow' and without partial "
            "search."
        )
    return rules

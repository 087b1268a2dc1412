"""Every choice of a fit: from the facts and the options to a plan, and from a plan to more work."""

from dataclasses import replace
from math import hypot
from typing import NamedTuple, cast

import numpy as np

from skstop._induction.check import ALARM, Check
from skstop._induction.draws import ComonotonicDraws, Draws, StratifiedDraws
from skstop._induction.plan import Plan
from skstop._induction.probes import Facts
from skstop._induction.settings import Settings, most_samples
from skstop._problem.components import Components
from skstop._regression.foreign import last_step
from skstop._regression.network.estimator import ValueNetRegressor
from skstop._support.seeds import FEWEST_NODES

# The `tol` for which the sizes below were measured.
USUAL_TOL = 0.002
MOST_AUTO_EXHAUSTIVE = 5
MOST_ROUNDS, GROWTH = 3, 3
FEWEST_SAMPLES, FEWEST_CHECK_PATHS = 192, 256
# By the number of noises: the nodes of a quadrature that leaves next to no noise.
NODES = {1: 8, 2: 16, 3: 61, 4: 61}
END_FACTOR = 4
# Paths of so many numbers in all take a fraction of a second.
SMALL_CHECK = 2**21


class Size(NamedTuple):
    """The work on one step."""

    n_samples: float
    n_draws: int


def make_plan(facts: Facts, settings: Settings) -> Plan:
    """Choose how to fit, and guess the work that `tol` takes."""
    problem, structure = facts.problem, facts.structure
    target = settings.target or ("value" if settings.uses_network else "cashflow")
    maximization = _maximization(facts, settings)
    style = _style(facts, settings, maximization, target)
    if isinstance(problem, Components) and not (
        style in ("jointly", "corrected") and settings.uses_network
    ):
        structure = replace(structure, exchangeable=False)  # confirming it would be idle work
    is_one_normal = style in ("stacked", "apart") and (
        structure.comonotonic or structure.own_noises
    )
    may_add_samples = settings.uses_network and settings.n_samples is None
    # Where another round is cheap, it is better than taking a bias off: it mends the policy too.
    is_costly = style in ("jointly", "corrected") or (
        style == "statuses" and problem.source.n_noise > 1
    )
    splits = settings.in_the_money_only
    plan = Plan(
        str(problem),
        _describe_regressor(settings),
        _describe_states(facts, settings),
        structure,
        style,
        maximization,
        target,
        False if splits is None and (settings.uses_network or target == "value") else splits,
        width=ValueNetRegressor().width,
        error=settings.tol / 2,
        is_recorded=not problem.source.can_branch,
        n_noises=1 if is_one_normal else problem.source.n_noise,
        is_stratified=not is_one_normal and isinstance(facts.noise.draws, StratifiedDraws),
        n_samples=0,
        n_draws=0,
        n_end_draws=0,
        check_draws=0,
        check_paths=0,
        removes_bias=is_costly and _takes_means(facts, settings, target),
        # Where more work gains little, it only takes the place of a warning.
        goal=settings.tol * (1 if may_add_samples else ALARM),
        most_rounds=MOST_ROUNDS,
    )
    plan = _sized(plan, _first_size(plan, facts, settings), facts, settings)
    if style != "corrected":
        return plan
    # Many components leave few samples, and a search finds whatever noise a wide network fits.
    return replace(plan, width=int(np.clip((plan.n_samples / 8) ** 0.5, 8, plan.width)))


def draws_of(plan: Plan, facts: Facts) -> Draws:
    """Return the draws that the plan describes."""
    if plan.n_noises == facts.problem.source.n_noise:
        return facts.noise.draws
    if plan.structure.own_noises:
        return Draws(shared=True)
    return ComonotonicDraws(coupling=cast(Components, facts.probe.problem).comonotonic)


def is_biased(plan: Plan, found: Check, facts: Facts) -> bool:
    """Tell whether the value is clearly off, yet by so little a step that the policy is sound.

    An exponential utility magnifies an error in money by as much as it spreads the payoffs.
    """
    most = 1.5 * found.tol * facts.problem.last_step**0.5 * max(facts.noise.log_spread, 1)
    is_clear = max(3 * found.noise, found.tol / 4) < abs(found.error) < most
    return plan.removes_bias and is_clear and not found.blames_grid


def more_work(plan: Plan, found: Check, facts: Facts, settings: Settings) -> Plan | None:
    """Return the plan of another round, if the check asks for one and anything can be raised."""
    error = found.error - found.grid_error
    is_off = abs(error) > plan.goal + 2.5 * found.noise
    is_in_doubt = found.is_sharp and hypot(error, 1.4 * found.noise) > 2 * plan.goal
    if plan.round == plan.most_rounds or not (is_off or is_in_doubt):
        return None
    if plan.is_recorded and plan.target == "value" and settings.target is None:
        # With one noisy draw a step, errors must not add up over the dates.
        more = make_plan(facts, replace(settings, target="cashflow"))
    else:
        size = Size(GROWTH * plan.n_samples, _more_draws(plan))
        more = _sized(replace(plan, error=plan.error / GROWTH), size, facts, settings)
    is_same = (more.target, more.n_samples) == (plan.target, plan.n_samples)
    # The errors of another regressor add up over the dates, however many samples it has.
    if not settings.uses_network and (is_same or (plan.target == "value" and plan.n_draws >= 8)):
        return None
    return replace(more, round=plan.round + 1)


def uncoupled_settings(settings: Settings) -> Settings:
    """Return the options of the fit that a correction builds on."""
    return replace(settings, maximization="greedy", n_samples=None, n_draws=None)


def _maximization(facts: Facts, settings: Settings) -> str:
    if not isinstance(facts.problem, Components):
        return "exhaustive"
    is_few = facts.problem.n_components <= MOST_AUTO_EXHAUSTIVE
    return settings.maximization or ("exhaustive" if is_few else "greedy")


def _takes_means(facts: Facts, settings: Settings, target: str) -> bool:
    """Tell whether the default network regresses the mean of the next value over many draws."""
    return settings.uses_network and target == "value" and facts.problem.source.can_branch


def _style(facts: Facts, settings: Settings, maximization: str, target: str) -> str:
    problem, structure = facts.problem, facts.structure
    if not isinstance(problem, Components):
        return "statuses"
    has_network_values = settings.uses_network and target == "value"
    if structure.separable and maximization != "partial":
        return "stacked" if has_network_values else "apart" if target == "cashflow" else "jointly"
    can_correct = structure.forgets_stopped and problem.n_components > 1
    return "corrected" if can_correct and _takes_means(facts, settings, target) else "jointly"


def _first_size(plan: Plan, facts: Facts, settings: Settings) -> Size:
    problem, fineness = facts.problem, USUAL_TOL / settings.tol
    n_steps, n = problem.last_step, problem.n_components
    if not (settings.uses_network and plan.target == "value"):
        # Few dates mean long, noisy steps, and leave the time for more samples.
        budget = min(200_000 if plan.target == "value" else 400_000, 12_000_000 / len(problem.x0))
        return Size(np.clip(budget / n_steps, 4_096, 16_384) * fineness**2, 16)
    if not facts.is_random:
        # One draw is the mean. Most paths soon coincide, so only the others trace the function.
        return Size(1_024 * fineness**0.5, 1)
    # A search over many ways of stopping turns a target's noise into a bias.
    is_searched = plan.style == "jointly" and n > 1 and not plan.structure.separable
    if problem.source.can_branch and 0 < plan.n_noises <= (4 if is_searched else 2):
        # Targets have next to no noise, so the samples need only trace the function, which each
        # of many dates changes less.
        n_samples = 128 * min(_n_inputs(plan, facts), 4) ** 2 * np.clip(100 / n_steps, 0.5, 1)
        return Size(n_samples * fineness**0.5, NODES[plan.n_noises])
    if plan.style == "corrected":
        # Each component of a row teaches the shared layers.
        fewest = np.clip(24_576 / n, 256, 1_024)
        return Size(np.clip(25_000 * min(20 / n, 1) / n_steps, fewest, 4_096) * fineness**2, 4)
    if is_searched:
        noise = facts.noise.error * n_steps**0.5 if problem.source.can_branch else np.inf
        return Size(np.clip(160_000 * noise, 1_536, 8_192) * fineness**2, 16)
    return Size(np.clip(40_000 / n_steps, 1_024, 8_192) * fineness**2, 16)


def _n_inputs(plan: Plan, facts: Facts) -> int:
    """Count the columns that one value is a function of."""
    problem = facts.problem
    n_payments = problem.n_rewards + problem.n_running + problem.has_terminal
    if plan.style != "stacked":
        return len(problem.x0) + n_payments + facts.n_features
    n_own, n_free = (
        max(map(len, problem.coordinates.groups)),
        np.sum(problem.coordinates.owners < 0),
    )
    return int(n_own + n_free + n_payments // problem.n_components + facts.n_features)


def _more_draws(plan: Plan) -> int:
    """Double the draws, or go to a quadrature where one is within reach."""
    fewest = FEWEST_NODES.get(plan.n_noises, np.inf)
    if fewest > 4 * plan.n_draws:
        return min(2 * plan.n_draws, 16)
    return int(max(2 * plan.n_draws + (plan.n_noises > 1), fewest))


def _sized(plan: Plan, size: Size, facts: Facts, settings: Settings) -> Plan:
    """Fill in the sizes, as far as the user has left them to the fit."""
    problem, source, most = facts.problem, facts.problem.source, most_samples(facts.problem)
    budget = int(np.clip(size.n_samples, FEWEST_SAMPLES, most))
    n_samples, n_draws = (
        source.n_samples(settings.n_samples, budget, most),
        settings.n_draws or size.n_draws,
    )
    fewest = FEWEST_NODES.get(plan.n_noises, np.inf)
    is_quadrature = source.can_branch and n_draws >= fewest
    if not source.can_branch:
        check_draws, check_paths = 1, source.most_paths
    elif plan.target == "cashflow":
        # Cashflows leave little for the check to find, since they are what the policy earns.
        check_draws, check_paths = 2, n_samples // 8
    else:
        # Means about as precise as the targets', for half the work of one step's targets.
        check_draws = int(NODES[plan.n_noises] if is_quadrature else 16)
        check_paths = n_samples * n_draws // (2 * check_draws)
    check_paths = min(max(check_paths, FEWEST_CHECK_PATHS), source.most_paths)
    cheap_paths = SMALL_CHECK // (problem.cost_per_path * check_draws * problem.last_step)
    return replace(
        plan,
        n_samples=n_samples,
        n_draws=n_draws,
        n_end_draws=n_draws * (END_FACTOR if is_quadrature and not settings.n_draws else 1),
        check_draws=check_draws,
        check_paths=check_paths,
        bias_paths=max(2 * check_paths, cheap_paths) * plan.removes_bias,
    )


def _describe_regressor(settings: Settings) -> str:
    if settings.regressor is None:
        return "the default network, of width {width}"
    return f"the given {type(last_step(settings.regressor)).__name__}"


def _describe_states(facts: Facts, settings: Settings) -> str:
    if settings.sampler is not None:
        return "from the given sampler"
    if not facts.problem.source.can_branch:
        return "on the recorded paths that are not held out"
    if facts.starts is None:
        return "on paths from x0"
    return f"on paths of which {settings.focus:.0%} start at x0, and the rest around it"


def cure(plan: Plan, found: Check, settings: Settings) -> str:
    """Say what a user can do about a result that is not confirmed."""
    if found.blames_grid:
        return "Keep the contract's status at more values. A larger tol accepts this result."
    if plan.is_recorded:
        change = "more paths, or a simpler regressor"
    elif not settings.uses_network:
        change = "target='cashflow', " * (plan.target == "value") + "a richer regressor, or None"
    elif settings.sampler is not None or settings.spread != 1:
        change = "the default sampler and spread"
    else:
        change = "a wider ValueNetRegressor, or features= that describe the payoff"
    more = f", or n_samples above {plan.n_samples:,}" * (not plan.is_recorded)
    return (
        f"Do not rely on predict_value; evaluate tells what the policy earns. Try {change}{more}. "
        "A larger tol accepts this result."
    )

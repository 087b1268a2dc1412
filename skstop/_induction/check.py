"""A fit's check of itself: that its policy earns what its value says.

The difference is the sum of the regressions' errors along the policy's paths. Those are drawn
towards the states that carry the value, so that a rare payoff or a heavy tail is seen too.
"""

from dataclasses import dataclass
from functools import partial
from math import hypot
from typing import NamedTuple, cast

import numpy as np

from skstop._induction.bias import Residuals
from skstop._induction.draws import Draws
from skstop._induction.forward import Driver, play
from skstop._induction.plan import Plan
from skstop._induction.sampling import Visited
from skstop._induction.settings import Settings
from skstop._maximization.policy import Policy
from skstop._problem.problem import Problem
from skstop._problem.sources.base import Branches, PathSource, Scenarios
from skstop._support.calls import made_up_states
from skstop._support.money import show_money
from skstop._support.parallel import map_chunks, share_rows
from skstop._support.seeds import generator
from skstop._support.statistics import stderr_of_mean
from skstop._support.typing import Array, Seed

# A value that is off by this many times `tol`, noise aside, is not confirmed.
ALARM = 2.5
# Value targets pass each step's error on, and errors this many times `tol` may cancel at x0.
MOST_MISFIT = 10
# This share of the paths is drawn without regard to the value.
DEFENSIVE_SHARE = 0.2
FEWEST_PATHS = 64
# The runs of paths whose states are kept.
MOST_KEPT = 4


class AccuracyWarning(UserWarning):
    """`fit` could not confirm its result. The solver's `check_` has the figures.

    Examples
    --------
    To make a result that is not confirmed an error:

    >>> import warnings
    >>> from sklearn.linear_model import LinearRegression
    >>> from skstop import AccuracyWarning, MultipleStoppingSolver
    >>> from skstop.problems import make_american_puts
    >>> too_simple = MultipleStoppingSolver(LinearRegression(), target="value", random_state=0)
    >>> with warnings.catch_warnings(action="error", category=AccuracyWarning):
    ...     too_simple.fit(make_american_puts(1, n_steps=3))
    Traceback (most recent call last):
    skstop.AccuracyWarning: The fitted value at x0 is ...
    """


class Check(NamedTuple):
    """What `fit` found when it ran its policy from `x0`."""

    value: float
    earned: float
    stderr: float
    # What errors are relative to: the size of the value, unless gains and losses cancel in it.
    size: float
    tol: float
    n_paths: int
    # Whether nearly all paths should earn the value, so that much `noise` is itself a fault.
    is_sharp: bool
    # The usual error of one step's regression, relative to `size`, where it is measured.
    misfit: float = 0.0
    n_attempts: int = 1
    # Whether the paths are the user's own, so that no more can be drawn.
    is_recorded: bool = False
    # The part of `error` that comes of interpolating between statuses, which no work removes.
    grid_error: float = 0.0
    # What had been taken off the value, relative to `size`, before these paths were drawn.
    bias: float = 0.0

    @property
    def error(self) -> float:
        """How far the fitted value lies above what the policy earns, relative to `size`."""
        return (self.value - self.earned) / self.size

    @property
    def noise(self) -> float:
        """The standard error of `error`."""
        return self.stderr / self.size

    @property
    def is_clear(self) -> bool:
        """Whether more paths would hardly change the verdict."""
        margin = abs(self.error) - ALARM * self.tol
        return margin > 3 * self.noise or margin < -2 * self.noise

    @property
    def confirmed(self) -> bool:
        """Whether the two agree, noise aside, to a small multiple of `tol`."""
        return self._fault() is None

    @property
    def blames_grid(self) -> bool:
        """Whether interpolating between statuses is most of the error."""
        return abs(self.grid_error) > max(abs(self.error - self.grid_error), self.tol)

    def _fault(self) -> str | None:
        if abs(self.error) > ALARM * self.tol + 3 * self.noise:
            return "That is too far apart" + ", mostly by interpolation" * self.blames_grid
        if self.is_recorded and self.noise > 2 * ALARM * self.tol:
            return f"The {self.n_paths:,} paths that it has not seen are too few for this tol"
        if self.is_sharp and self.noise > 2 * ALARM * self.tol:
            return "That is too noisy to tell: rare events carry much of the value"
        if self.is_sharp and abs(self.error) > 2 * ALARM * self.tol:
            return "That may be noise, but is too far apart to confirm"
        if self.misfit > MOST_MISFIT * self.tol:
            return f"But each step's regression is off by about {self.misfit:.0%} of the value"
        return None

    def __repr__(self) -> str:
        verdict = self._fault() or "That confirms it"
        return (
            f"The fitted value at x0 is {show_money(self.value)}, and its policy earns "
            f"{show_money(self.earned)} ± {show_money(self.stderr, 2)}: they differ by "
            f"{self.error:+.2%} ± {self.noise:.2%}, where tol is {self.tol:.2%}. {verdict}"
        )


@dataclass(frozen=True)
class ImportanceDriver(Driver):
    """Follows a branch with a chance in proportion to its value."""

    problem: Problem
    n_draws: int
    draws: Draws
    seed: Seed

    def branches(self, step: int, rows: Array, x: Array, status: Array) -> Branches:
        return self.draws(self.scenarios, step, self.n_draws, rows, self.problem.masks(status))

    def follow(self, step: int, values: Array, weights: Array) -> tuple[Array, Array]:
        mass = weights * np.abs(values)
        total = mass.sum(axis=1, keepdims=True)
        by_value = np.divide(mass, total, out=weights.copy(), where=total > 0)
        chances = (1 - DEFENSIVE_SHARE) * by_value + DEFENSIVE_SHARE * weights
        lots = generator((*self.seed, step)).random((len(values), 1))
        picked = (chances.cumsum(axis=1)[:, :-1] < lots).sum(axis=1)
        rows = np.arange(len(values))
        return picked, weights[rows, picked] / chances[rows, picked]


def is_better(new: Check, old: Check) -> bool:
    """Prefer the round that clearly earns more, or else the one whose value is nearer to that."""
    gain = new.earned - old.earned
    if abs(gain) > ALARM * old.tol * old.size + 3 * hypot(new.stderr, old.stderr):
        return gain > 0
    return abs(new.error) + 2 * new.noise <= abs(old.error) + 2 * old.noise


class Totals(NamedTuple):
    """What each path adds up to, (n,), in money of the first step."""

    value: Array
    # What is paid, less the control variate; what is paid; and the sum of the payments' sizes.
    earned: Array
    paid: Array
    turnover: Array
    # The mean product of two residuals in a row: a regression's error lasts, and noise does not.
    autocovariance: Array
    # The part of the residuals that comes of interpolating between statuses.
    gridded: Array


class Run(NamedTuple):
    """Some paths' `Totals` (6, n), their sums of `Residuals`, and the states met."""

    totals: Array
    residuals: Array
    visited: Visited


class Findings(NamedTuple):
    """The verdict, and what another round or a correction can use."""

    check: Check
    visited: Visited
    residuals: Residuals


def check(
    policy: Policy, source: PathSource, draws: Draws, plan: Plan, settings: Settings, seed: Seed
) -> Findings:
    """Run a quarter of the plan's paths, and more unless those settle the matter."""
    most, run = (
        min(plan.check_paths, source.most_paths),
        partial(_run, policy, draws, plan.check_draws),
    )
    cost = policy.problem.cost_per_path * plan.check_draws
    # With precise means, nearly all paths earn the fitted value, unless it is wrong somewhere.
    is_sharp, runs = plan.target == "value" and not plan.is_recorded, list[Run]()

    def extended(first: int, last: int) -> Check:
        batches = share_rows(last - first, cost)
        shifted = [slice(first + rows.start, first + rows.stop) for rows in batches]
        chunks = [(source.scenarios(rows, seed), (*seed, 0, rows.start)) for rows in shifted]
        runs.extend(map_chunks(run, chunks, settings.n_jobs))
        totals = np.hstack([each.totals for each in runs])
        return _summary(Totals(*totals), source.groups, settings.tol, is_sharp)

    found = extended(0, min(max(most // 4, FEWEST_PATHS), most) if is_sharp else most)
    n_paths = found.n_paths if found.is_clear else most
    may_be_off = abs(found.error) > max(1.5 * found.noise, found.tol / 4) or found.noise > plan.goal
    if plan.removes_bias and may_be_off:
        # A bias takes more paths to measure than to notice, and those cost less than a round.
        enough = int(found.n_paths * (4 * found.noise / plan.goal) ** 2)
        n_paths = max(n_paths, min(enough, plan.bias_paths))
    if n_paths > found.n_paths:
        found = extended(found.n_paths, n_paths)
    if settings.uses_network or plan.target != "value":
        found = found._replace(misfit=0.0)
    visited = {
        step: cast(tuple[Array, Array], tuple(map(np.vstack, zip(*met, strict=True))))
        for step in runs[0].visited
        if (met := [each.visited[step] for each in runs[:MOST_KEPT] if step in each.visited])
    }
    return Findings(
        found, visited, Residuals(*np.sum([each.residuals for each in runs], axis=0) / n_paths)
    )


@made_up_states()
def _run(policy: Policy, draws: Draws, n_draws: int, scenarios: Scenarios, seed: Seed) -> Run:
    problem, x = policy.problem, scenarios.start()
    driver = ImportanceDriver(problem.source, scenarios, problem, n_draws, draws, seed)
    totals, visited = np.zeros((6, len(x))), {}
    value, earned, paid, turnover, autocovariance, gridded = totals
    expected, last_residual = np.zeros((2, len(x)))
    by_step = np.zeros((3, problem.last_step + 1))
    for turn in play(policy, problem, driver, 0, x, problem.start(len(x))):
        rows, weight = turn.rows, turn.weight
        if turn.step == 0:
            value[:] = expected[:] = turn.value
        earned[rows] += weight * (turn.paid - turn.control)
        paid[rows] += weight * turn.paid
        turnover[rows] += weight * np.abs(turn.paid)
        residual = weight * (turn.value - turn.control) - expected[rows]
        autocovariance[rows] += residual * last_residual[rows] / max(problem.last_step - 1, 1)
        expected[rows], last_residual[rows] = weight * (turn.value - turn.paid), residual
        if turn.step > 0:
            gridded[rows] += weight * (
                policy.on_grid(turn.step, turn.x, turn.status, turn.value) - turn.value
            )
        if turn.step == problem.last_step:
            gridded[rows] += weight * (turn.value - turn.paid)
        visited[turn.step] = turn.x, (alive := problem.masks(turn.after))
        n_alive = alive.sum(axis=1) if alive.size else 1 - problem.is_over(turn.after)
        by_step[:, turn.step] = (
            residual.sum(),
            np.abs(expected[rows]) @ (n_alive > 0),
            weight @ n_alive,
        )
    return Run(totals, by_step, visited)


def _summary(totals: Totals, groups: Array | None, tol: float, is_sharp: bool) -> Check:
    value, earned, _, turnover, autocovariance, gridded = np.mean(totals, axis=1).tolist()
    n_paths = len(totals.value)
    stderr, covariance_stderr = (
        stderr_of_mean(each, groups)
        for each in (totals.earned - totals.value, totals.autocovariance)
    )
    # Where gains and losses cancel, the value is no measure of the amounts at stake.
    at_stake = max(min(turnover, 2 * totals.paid.std()) / 10, turnover / 1000)
    size = max(abs(value), abs(earned), at_stake) or 1.0
    misfit = max(autocovariance - 2 * covariance_stderr, 0) ** 0.5 / size
    found = Check(value, earned, float(stderr), float(size), tol, n_paths, is_sharp, float(misfit))
    return found._replace(grid_error=float(gridded / size))

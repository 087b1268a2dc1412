"""A fit's check of itself: that its policy earns what its value says.

The difference is the sum of the regressions' errors along the policy's paths. Those are drawn
towards the states that carry the value, so that a rare payoff or a heavy tail is seen too.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from skstop._induction.effort import Effort
from skstop._induction.forward import Driver, play
from skstop._induction.sampling import Visited
from skstop._induction.settings import Settings
from skstop._maximization.policy import Policy
from skstop._maximization.rules import Rules
from skstop._problem.futures.base import Branches, Futures, Scenarios
from skstop._support.parallel import map_chunks, split_rows
from skstop._support.seeds import generator
from skstop._support.typing import Array, Seed

# A value that is off by this many times `tol`, noise aside, is not confirmed.
ALARM = 2.5
# This share of the paths is drawn without regard to the value.
UNGUIDED = 0.2
FEWEST_PATHS = 64
# By the number of noises.
DRAWS = {1: 8, 2: 16}


class AccuracyWarning(UserWarning):
    """`fit` could not confirm its result. The solver's `check_` has the figures."""


class Check(NamedTuple):
    """What `fit` found when it ran its policy from `x0`."""

    value: float
    earned: float
    stderr: float
    # What errors are relative to: the size of the value, unless gains and losses cancel in it.
    size: float
    tol: float
    n_paths: int
    # The most `noise` that still confirms anything; infinite where noise is to be expected.
    most_noise: float
    n_attempts: int = 1

    @property
    def error(self) -> float:
        """How far the fitted value lies above what the policy earns, relative to `size`."""
        return (self.value - self.earned) / self.size

    @property
    def noise(self) -> float:
        """The standard error of `error`."""
        return self.stderr / self.size

    @property
    def confirmed(self) -> bool:
        """Whether the two agree, noise aside, to a small multiple of `tol`."""
        return (
            self.noise <= self.most_noise and abs(self.error) <= ALARM * self.tol + 3 * self.noise
        )

    def __repr__(self) -> str:
        return (
            f"The fitted value at x0 is {self.value:,.6g}, and its policy earns {self.earned:,.6g} "
            f"± {self.stderr:.2g}: they differ by {self.error:+.2%} ± {self.noise:.2%}, where tol "
            f"is {self.tol:.2%}"
        )


@dataclass(frozen=True)
class GuidedDriver(Driver):
    """Follows a branch with a chance in proportion to its value."""

    n_draws: int
    rules: Rules
    seed: Seed

    def branches(self, step: int, rows: Array, x: Array, status: Array) -> Branches:
        return self.rules.branches(self.scenarios, step, self.n_draws).take(rows)

    def follow(self, step: int, values: Array, weights: Array) -> tuple[Array, Array]:
        mass = weights * np.abs(values)
        total = mass.sum(axis=1, keepdims=True)
        guided = np.divide(mass, total, out=weights.copy(), where=total > 0)
        chances = (1 - UNGUIDED) * guided + UNGUIDED * weights
        lots = generator((*self.seed, step)).random((len(values), 1))
        picked = (chances.cumsum(axis=1)[:, :-1] < lots).sum(axis=1)
        rows = np.arange(len(values))
        return picked, weights[rows, picked] / chances[rows, picked]


def check(
    policy: Policy, futures: Futures, settings: Settings, effort: Effort, seed: Seed
) -> tuple[Check, Visited]:
    """Run more and more paths until the verdict is clear, or their share of the time is spent."""
    n_draws = futures.n_branches(DRAWS.get(policy.rules.n_felt, 8) if settings.uses_network else 2)
    work = effort.n_samples * (
        futures.n_branches(effort.n_draws) if effort.target == "value" else 2
    )
    most = min(max(work // (2 * n_draws), 4 * FEWEST_PATHS), futures.most_paths)
    n_paths, done = min(max(most // 4, FEWEST_PATHS), most), 0
    # The default network's paths nearly all earn its value, unless it is wrong somewhere.
    is_sharp = settings.uses_network and n_draws > 1
    most_noise = 2 * ALARM * settings.tol if is_sharp else np.inf
    totals: list[Array] = []
    visited: Visited = {}
    while True:
        batches = split_rows(n_paths - done, policy.problem.cost_per_state * n_draws // 4)
        shifted = [slice(done + rows.start, done + rows.stop) for rows in batches]
        chunks = [(futures.scenarios(rows, seed), (*seed, 0, rows.start)) for rows in shifted]
        for total, met in map_chunks(partial(_run, policy, n_draws), chunks, settings.n_jobs):
            totals.append(total)
            visited = visited or met
        result = _summary(np.hstack(totals), settings.tol, most_noise)
        margin = abs(result.error) - ALARM * result.tol
        is_clear = margin > 3 * result.noise or margin < -2 * result.noise
        if is_clear or n_paths == most:
            return result, visited
        n_paths, done = most, n_paths


def _run(policy: Policy, n_draws: int, scenarios: Scenarios, seed: Seed) -> tuple[Array, Visited]:
    """Return each path's fitted value, earnings and turnover, (3, n), and the states met."""
    problem, x = policy.problem, scenarios.start()
    driver = GuidedDriver(problem.futures, scenarios, n_draws, policy.rules, seed)
    totals, visited = np.zeros((3, len(x))), {}
    for turn in play(policy, problem, driver, 0, x, problem.start(len(x))):
        if turn.step == 0:
            totals[0] = turn.value
        totals[1, turn.rows] += turn.weight * (turn.paid - turn.luck)
        totals[2, turn.rows] += turn.weight * np.abs(turn.paid)
        visited[turn.step] = turn.x, turn.after.reshape(len(turn.x), -1)[:, : problem.n_masked]
    return totals, visited


def _summary(totals: Array, tol: float, most_noise: float) -> Check:
    value, earned, turnover = totals.mean(axis=1).tolist()
    n_paths = totals.shape[1]
    stderr = float(np.std(totals[1] - totals[0]) / np.sqrt(max(n_paths - 1, 1)))
    size = max(min(abs(value), abs(earned)), turnover / 10) or abs(value - earned) or 1.0
    return Check(value, earned, stderr, size, tol, n_paths, most_noise)

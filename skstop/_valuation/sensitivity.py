"""What a policy gains in slightly changed problems, on the same paths.

Each path keeps the decisions that it makes in the fitted problem. The changed problem could do
better only where two moves are all but equal, so this is right to first order, and has none of the
noise of decisions that flip. That argument fails where the change carries a path across a jump, of
the state or of a reward. From there on, that path decides anew.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from skstop._induction.forward import PlainDriver, play
from skstop._maximization.policy import Policy
from skstop._problem.problem import Problem
from skstop._problem.sources.base import Scenarios
from skstop._support.typing import Array, Seed
from skstop._valuation.batches import N_BATCHES, map_with_progress, mean_and_stderr, summing
from skstop._valuation.control import MANY_DRAWS, n_nodes
from skstop._valuation.pairing import Pairing, pair_paths
from skstop._valuation.results import Estimate
from skstop._valuation.views import view_of


def sensitivities(
    policy: Policy,
    own: Problem,
    others: Sequence[Problem],
    n_paths: Any,
    seed: Seed,
    n_jobs: int | None,
    verbose: bool,
) -> list[Estimate]:
    """Return what `policy` earns in each of the `others`, less what it earns in `own`."""
    # As many as keep a dozen changes within three evaluations.
    is_long = own.last_step * len(own.x0) > (99 if 0 < n_nodes(policy, own) < MANY_DRAWS else 5000)
    default = 2**15 if is_long else 2**16
    chunks = [(each,) for each in pair_paths(own, others, n_paths, default, seed)]
    markets = [each.without_paths() for each in (own, *others)]
    compare, sums = partial(_compare, policy, markets), np.zeros((N_BATCHES, len(markets)))
    for more in map_with_progress(compare, chunks, n_jobs, "Comparing" if verbose else None):
        sums += more
    counts = sums[:, 0]
    sizes = int(counts.sum()), int(np.count_nonzero(counts))
    return [
        Estimate(float(mean), float(stderr), *sizes, _title="Change in value")
        for mean, stderr in zip(*mean_and_stderr(sums[:, 1:], counts), strict=True)
    ]


def _compare(policy: Policy, markets: list[Problem], pairing: Pairing) -> Array:
    """Return, by batch, the number of paths and then the gain in each changed market."""
    (own, *others), ((scenarios, *bumped), batches) = markets, pairing()
    shadows = [_Shadow(policy, *each) for each in zip(others, bumped, strict=True)]
    x, view = scenarios.start(), view_of(own)
    after, paid = own.start(len(x)), np.zeros(len(x))
    values = np.vstack([x.T, view.stakes(0, x, after).T])
    turns = play(policy, own, PlainDriver(own.source, scenarios), 0, x, after.copy())
    for step in range(own.last_step + 1):
        if (turn := next(turns, None)) is not None:
            paid[turn.rows] += turn.weight * turn.paid
            after[turn.rows] = turn.after
            values[:, turn.rows] = np.vstack([turn.x.T, view.stakes(step, turn.x, turn.status).T])
        seen = _Seen(values)
        for shadow in shadows:
            shadow.follow(step, seen, after)
    gains = np.column_stack([np.ones(len(x)), *(shadow.paid - paid for shadow in shadows)])
    return summing(batches) @ gains


class _Shadow:
    """The paths of a changed market, which copy the fitted market's decisions while they can."""

    def __init__(self, policy: Policy, market: Problem, scenarios: Scenarios) -> None:
        self.market, self.scenarios, self.view = market, scenarios, view_of(market)
        self.policy, self.x = policy.for_problem(market), scenarios.start()
        n = len(self.x)
        self.rows, self.status, self.weight = np.arange(n), market.start(n), np.ones(n)
        self.is_free, self.paid = np.zeros(n, dtype=bool), np.zeros(n)

    def follow(self, step: int, seen: "_Seen", decided: Array) -> None:
        """Make one step, given what every path has `seen` and `decided` in the fitted market."""
        market, rows, x, status = self.market, self.rows, self.x, self.status
        if not len(rows):
            return
        own = np.vstack([x.T, self.view.stakes(step, x, status).T])
        if len(own) == len(seen.values):
            self.is_free[seen.jumps(own, rows, ~self.is_free)] = True
        else:  # a new kind of payment, which the decisions have never weighed
            self.is_free[:] = True
        after, is_allowed = market.again(step, x, status, decided.take(rows, axis=0))
        free = self.is_free = self.is_free | ~is_allowed
        if free.any():
            after[free] = self.policy.decide(step, x[free], status[free]).after
        self.paid[rows] += self.weight * market.pay(step, x, status, after)

        running = ~market.is_over(after) & (step < market.last_step)
        if not running.all():
            rows, x, after = rows[running], x[running], after[running]
            self.rows, self.weight, self.is_free = rows, self.weight[running], free[running]
        if len(rows):
            noise = self.scenarios.noise(step).take(rows, axis=0)
            self.x, self.status = market.advance(step, x, after, noise), after
            self.weight *= market.discount(step, x, self.x)


class _Seen:
    """The states and the stakes of the fitted market's paths, a row for each of them, (k, n)."""

    def __init__(self, values: Array) -> None:
        self.values, self.mean, self.spread = values, values.mean(axis=1), values.std(axis=1)
        self.rounding = 1e-9 * (self.spread + np.abs(self.mean))

    def jumps(self, own: Array, rows: Array, is_held: Array) -> Array:
        """Find the held paths on which `own` (k, m) differs from these far more than is usual.

        A false alarm only costs time and noise.
        """
        change = np.abs(own - self.values.take(rows, axis=1)) * is_held
        found = [np.empty(0, dtype=int)]
        for k in np.flatnonzero(change.max(axis=1) > self.rounding):
            total, spread = change[k].sum(), self.spread[k]
            unusual = 8 * total / np.count_nonzero(change[k] > self.rounding[k])
            # Where a flat reward jumps, every change is a jump, and it is its rarity that shows.
            rare = max(0.1 * spread, 4 * total / len(rows), self.rounding[k])
            (at,) = np.nonzero(change[k] > min(unusual, rare))
            # A smooth change grows in the tails too.
            distance = np.abs(self.values[k, rows[at]] - self.mean[k]) / (spread or 1)
            found.append(at[change[k, at] > np.minimum(unusual * (1 + distance), rare)])
        return np.concatenate(found)

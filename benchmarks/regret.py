"""What a policy loses, by pricing each of its decisions with exact continuation values.

The optimum less the policy's value is the mean, over the policy's own paths, of the sum of what
each move gives up against the best one. Right moves add nothing, so there is almost no noise.
"""

import warnings
from typing import NamedTuple

import numpy as np

from benchmarks.lots import LotPolicy, Lots, simulate
from skstop import ExtrapolationWarning
from skstop.reference._market import Market, make_grid

# Keeps the paths apart from those that any policy was fitted on.
FRESH_STREAM = 1


class Regret(NamedTuple):
    """A share of the value, in percent, with its standard error."""

    percent: float
    stderr: float

    def __str__(self) -> str:
        return f"{self.percent:.2g}% ± {self.stderr:.1g}"


class ExactValues:
    """The value of going on from each level and price, in money of time 0."""

    def __init__(self, lots: Lots, n_points: int) -> None:
        simulator = lots.simulator
        self.lots, self.grid = lots, make_grid(simulator, simulator.x0, n_points)
        market, last = Market(simulator, self.grid), lots.last_step
        self.continuation = {last: np.zeros((len(lots.levels(last + 1)), len(self.grid)))}
        later = np.zeros((len(lots.levels(last + 1)), len(market.last_grid)))
        for step in range(last, -1, -1):
            gain = lots.gain(step, market.states(step)[:, 0])
            value = np.full((len(lots.levels(step)), len(gain)), -np.inf)
            for move in lots.moves(step):
                rows, ends = lots.rows(step, move)
                value[rows] = np.maximum(value[rows], later[ends] + move * gain)
            if step:
                later = market.expect(step - 1, value) / market.discount(step - 1, step)
                self.continuation[step - 1] = later
        self.value = float(np.interp(simulator.x0[0], self.grid, value[0]))

    def regret(self, policies: list[LotPolicy], n_paths: int) -> Regret:
        """Return the mean regret of some policies, all on the same fresh paths."""
        paths = simulate(self.lots.simulator, n_paths, np.random.default_rng([0, FRESH_STREAM]))
        losses = np.mean([self._losses(policy, paths) for policy in policies], axis=0)
        percent = 100 * losses / self.value
        return Regret(percent.mean(), percent.std(ddof=1) / np.sqrt(n_paths))

    def _losses(self, policy: LotPolicy, paths: np.ndarray) -> np.ndarray:
        lots, losses = self.lots, np.zeros(paths.shape[1])
        levels = np.zeros(paths.shape[1], dtype=int)
        for step in range(lots.first_step, lots.last_step + 1):
            prices, moves = paths[step], np.array(lots.moves(step))[:, None]
            # A few paths leave the trained region, and what that costs is part of the regret.
            with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
                chosen = policy(step, prices, levels)
            ends = np.vstack([chosen, levels + moves])
            worth = (ends - levels) * lots.gain(step, prices) + self._going_on(step, prices, ends)
            losses += worth.max(axis=0) - worth[0]
            levels = chosen
        return losses

    def _going_on(self, step: int, prices: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Interpolate the continuation; minus infinity where the terms can no longer be met."""
        table, rows = self.continuation[step], ends - self.lots.levels(step + 1).start
        place = np.interp(prices, self.grid, np.arange(len(self.grid)))
        below = np.minimum(place.astype(int), len(self.grid) - 2)
        share, safe = place - below, rows.clip(0, len(table) - 1)
        values = (1 - share) * table[safe, below] + share * table[safe, below + 1]
        return np.where(rows == safe, values, -np.inf)

"""A one-factor contract restated in whole lots, for the exact recursion and for the peer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skstop import MultipleStoppingSolver, Rights, Simulator, Storage, Swing

# policy(step, prices (n,), levels (n,)) gives the levels after that step's moves.
LotPolicy = Callable[[int, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Lots:
    """A level that starts at 0, moves by one lot a date at most, and ends in a range."""

    simulator: Simulator
    lot: float
    capacity: int
    final: tuple[int, int]
    is_storage: bool = False

    @property
    def last_step(self) -> int:
        """The step of the last date."""
        return len(self.simulator.times) - 1

    @property
    def first_step(self) -> int:
        """The step of the first date."""
        return len(self.simulator.times) - len(self.simulator.dates)

    def moves(self, step: int) -> tuple[int, ...]:
        """Return the changes of level that a step allows, with waiting first."""
        if step < self.first_step:
            return (0,)
        return (0, 1, -1) if self.is_storage else (0, 1)

    def levels(self, step: int) -> range:
        """Return the levels before a step that can be reached, and can still meet the terms."""
        n_past = max(step - self.first_step, 0)
        n_left = len(self.simulator.dates) - n_past
        highest = min(n_past, self.capacity, self.final[1] + n_left * self.is_storage)
        return range(max(self.final[0] - n_left, 0), highest + 1)

    def rows(self, step: int, move: int) -> tuple[slice, slice]:
        """Return which of a step's levels may make a move, and where in the next's they land."""
        now, later = self.levels(step), self.levels(step + 1)
        start = max(now.start, later.start - move)
        stop = max(min(now.stop, later.stop - move), start)
        return (
            slice(start - now.start, stop - now.start),
            slice(start + move - later.start, stop + move - later.start),
        )

    def gain(self, step: int, prices: np.ndarray) -> np.ndarray:
        """Return what one lot up pays, in money of time 0."""
        t = self.simulator.times[step]
        reward = np.ravel(self.simulator.reward(t, prices[:, None]))
        return (-1 if self.is_storage else 1) * self.lot * np.exp(-self.simulator.rate * t) * reward

    def policy_of(self, solver: MultipleStoppingSolver) -> LotPolicy:
        """Restate a solver's `predict_policy` in lots."""

        def policy(step: int, prices: np.ndarray, levels: np.ndarray) -> np.ndarray:
            x = prices[:, None]
            if isinstance(self.simulator.rights, Rights):
                return levels + solver.predict_policy(x, step, self.capacity - levels).sum(axis=1)
            moves = solver.predict_policy(x, step, status=levels * self.lot) / self.lot
            if not np.allclose(moves, moves.round(), atol=1e-6):
                raise ValueError("The policy moves parts of a lot, which cannot be priced here.")
            return levels + moves.round().astype(int)

        return policy


def in_lots(simulator: Simulator) -> Lots:
    """Restate terms whose totals are whole multiples of the one limit per date."""
    match simulator.rights:
        case Rights(n=n, minimum=minimum, per_date=1, refraction=1):
            return Lots(simulator, 1, n, (minimum, n))
        case Swing(total=(low, high), per_date=(0, lot)) if low % lot == high % lot == 0:
            return Lots(simulator, lot, int(high / lot), (int(low / lot), int(high / lot)))
        case Storage(capacity=capacity, injection=1, withdrawal=1, initial=0, final=0):
            return Lots(simulator, 1, int(capacity), (0, 0), is_storage=True)
    raise ValueError(f"{simulator.rights} cannot be stated in whole lots.")


def simulate(simulator: Simulator, n_paths: int, rng: np.random.Generator) -> np.ndarray:
    """Return prices (n_times, n_paths)."""
    times, prices = simulator.times, np.empty((len(simulator.times), n_paths))
    prices[0] = simulator.x0[0]
    for step, dt in enumerate(np.diff(times)):
        noise = rng.standard_normal((n_paths, 1))
        prices[step + 1] = simulator.process.step(times[step], dt, prices[step, :, None], noise).T
    return prices

"""The training distribution: the states and masks on which each step is regressed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import isqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from skstop._problem.problem import Problem
from skstop._support.checks import check_array
from skstop._support.saving import Immutable
from skstop._support.seeds import generator
from skstop._support.typing import Array, Seed
from skstop.processes._parameters import per_coordinate

# A user's sampler, with its first argument, the simulator, already given.
Sampler = Callable[[int, int, np.random.Generator], Any]

N_PILOT_PATHS = 4096
# The share of each step's states that is drawn like the starts, unless whole paths are needed.
SHARE_RESTARTED = 0.2
# In standard deviations.
LEVELS = np.array([-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0])


@dataclass(frozen=True, eq=False)
class UniformSampler(Immutable):
    """One fixed training law, as in the paper: uniform states, and masks by coin flips.

    Parameters
    ----------
    low, high : float or array-like of shape (d,)
        The corners of the box.
    """

    low: Any
    high: Any

    def __post_init__(self) -> None:
        self._set(**per_coordinate(low=self.low, high=self.high))
        if (self.low > self.high).any():
            raise ValueError(f"low must not exceed high; got {self.low} and {self.high}.")

    def __call__(
        self, simulator: Any, step: int, n: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Draw states (n, d) and masks (n, N)."""
        d = len(simulator.x0)
        if len(self.low) not in (1, d):
            raise ValueError(f"The sampler's low and high must be numbers or have {d} entries.")
        x = rng.uniform(self.low, self.high, (n, d))
        return x, rng.random((n, simulator.n_components)) < 0.5


class Sample(NamedTuple):
    """The training rows of one step."""

    x: Array  # (n, d)
    alive: Array  # (n, N): the mask after this step's stops; (n, 0) with rights
    noise: Array  # what moves each row to its place in the next step's sample

    def take(self, rows: slice) -> "Sample":
        """Keep some rows."""
        return Sample(*(array[rows] for array in self))


@dataclass(frozen=True)
class Design:
    """Draws training samples: paths of the process from x0, and from starts spread around it.

    The starts cover what the process reaches by the horizon. Some move together and some barely
    apart, so that the diagonal and the neighbourhood of x0 are seen in any dimension.
    """

    problem: Problem
    spread: float
    # The share of the paths that start exactly at x0.
    focus: float
    sampler: Sampler | None
    seed: Seed

    @property
    def _is_dispersed(self) -> bool:
        return self.spread > 0 and self.sampler is None

    @cached_property
    def _reach(self) -> Array:
        """Return each coordinate's furthest quantile over time, at each of `LEVELS`."""
        scenarios = self.problem.futures.scenarios(slice(0, N_PILOT_PATHS), (*self.seed, 0))
        x, x0 = scenarios.start(), self.problem.x0
        ranks, history = (ndtr(LEVELS) * len(x)).astype(int), [x[: len(LEVELS)]]
        for step in range(self.problem.last_step):
            x = self.problem.futures.advance(step, x, self.spread * scenarios.noise(step))
            history.append(np.sort(x, axis=0)[ranks])
        quantiles, is_low = np.array(history), LEVELS[:, None] < 0

        def furthest(quantiles: Array) -> Array:
            return np.where(is_low, quantiles.min(axis=0), quantiles.max(axis=0))

        # A strong drift leaves one side of x0 bare. There, the same spread is laid around x0:
        # as a ratio for a coordinate that is never negative, so that it stays so.
        medians, is_positive = quantiles[:, LEVELS == 0], quantiles.min(axis=(0, 1)) >= 0
        ratios = np.divide(quantiles, medians, out=np.ones_like(quantiles), where=medians > 0)
        reach = furthest(quantiles)
        around = furthest(np.where(is_positive, x0 * ratios, x0 + quantiles - medians))
        low_bare, high_bare = np.abs(reach - x0)[[0, -1]] < np.abs(around - x0)[[0, -1]] / 3
        reach = np.where(np.where(is_low, low_bare, high_bare), around, reach)
        reach[LEVELS == 0] = x0
        return reach

    def _starts(self, n: int, rng: np.random.Generator) -> Array:
        d = len(self.problem.x0)
        # Each start has a move common to all coordinates, and its own width around that.
        common = rng.uniform(-2.5, 2.5, (n, 1)) * rng.choice([0.0, 0.4, 1.0], (n, 1))
        apart = np.clip(rng.uniform(-0.2, 1.5, (n, 1)), 0, None) * rng.standard_normal((n, d))
        levels = (common + apart).T
        return np.column_stack([np.interp(levels[k], LEVELS, self._reach[:, k]) for k in range(d)])

    def _masks(self, n: int, rng: np.random.Generator) -> Array:
        # Coin flips would never show a full or a nearly empty mask at large N.
        alive = rng.random((n, self.problem.n_masked)) < rng.uniform(0, 1.2, (n, 1))
        if self.problem.n_masked:  # an empty mask teaches little, so most get one component back
            alive[np.arange(n), rng.integers(self.problem.n_masked, size=n)] |= rng.random(n) < 0.9
        return alive

    def _from_sampler(
        self, sampler: Sampler, step: int, n: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        drawn = sampler(step, n, rng)
        x, alive = drawn if isinstance(drawn, tuple) else (drawn, None)
        x, shape = check_array("The sampler's states", x), (n, len(self.problem.x0))
        if x.shape != shape:
            raise ValueError(f"sampler must return states of shape {shape}; got {x.shape}.")
        if alive is None or not self.problem.n_masked:
            return x, self._masks(n, rng)
        return x, self.problem.read_status(step, n, {"alive": alive})

    def backwards(self, n: int, freeze: bool, whole_paths: bool) -> Iterator[tuple[int, Sample]]:
        """Yield each step's sample, from the last step but one down to 0.

        With `freeze`, half of the paths stop their components at random, so that frozen
        coordinates lie where they can really lie. With `whole_paths`, row i is one path.
        """
        problem, last = self.problem, self.problem.last_step
        scenarios = problem.futures.scenarios(slice(0, n), (*self.seed, 1))
        rng = generator((*self.seed, 2))
        x = scenarios.start().copy()
        if self.sampler is not None:
            x = self._from_sampler(self.sampler, 0, n, rng)[0]
        elif self._is_dispersed:
            x = np.where(rng.random((n, 1)) < self.focus, x, self._starts(n, rng))
        freezes = freeze & (rng.random((n, 1)) < 0.5)
        # Mean lifetimes run from a twentieth of the horizon to five times it.
        lifetimes = rng.exponential(
            last * 0.05 * 100 ** rng.random((n, 1)), (n, self.problem.n_masked)
        )

        def advance(step: int, x: Array) -> Array:
            moving = (
                problem.coordinates.moving(~freezes | (lifetimes >= step + 1)) if freeze else None
            )
            return problem.futures.advance(step, x, scenarios.noise(step), moving)

        for step, states in _replay_backwards(advance, x, last):
            rng = generator((*self.seed, 3, step))
            alive = np.where(freezes, lifetimes >= step + 1, self._masks(n, rng))
            x = states.copy()
            if not whole_paths and self.sampler is not None:
                x, alive = self._from_sampler(self.sampler, step, n, rng)
            elif not whole_paths and self._is_dispersed:
                restarted = rng.random(n) < SHARE_RESTARTED
                x[restarted] = self._starts(restarted.sum(), rng)
            yield step, Sample(x, alive, scenarios.noise(step))


def _replay_backwards(
    advance: Callable[[int, Array], Array], x: Array, n_steps: int
) -> Iterator[tuple[int, Array]]:
    """Yield the states of a simulation in reverse, holding only about 2 sqrt(n_steps) of them."""
    stride = isqrt(n_steps)
    checkpoints = []
    for step in range(n_steps):
        if step % stride == 0:
            checkpoints.append((step, x))
        x = advance(step, x)
    while checkpoints:
        segment = [checkpoints.pop()]
        for step in range(segment[0][0], min(segment[0][0] + stride, n_steps) - 1):
            segment.append((step + 1, advance(step, segment[-1][1])))
        yield from reversed(segment)

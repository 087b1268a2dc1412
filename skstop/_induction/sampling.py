"""The training distribution: the states and masks on which each step is regressed."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from math import isqrt
from typing import Any, NamedTuple

import numpy as np

from skstop._induction.starts import Starts
from skstop._maximization.policy import Policy
from skstop._problem.problem import Problem
from skstop._support.checks import check_array
from skstop._support.saving import Immutable
from skstop._support.seeds import generator
from skstop._support.typing import Array, Seed
from skstop.processes._parameters import per_coordinate

# A user's sampler, with its first argument, the simulator, already given.
Sampler = Callable[[int, int, np.random.Generator], Any]

# Unless whole paths are needed, these shares of each step's states are drawn like the starts, and
# from the states that an earlier policy has visited.
SHARE_RESTARTED, SHARE_REVISITED = 0.2, 0.3
# At step 0, this share of the rows leaves x0 by a part of one step.
SHARE_NEAR = 0.4
# Paths of no more numbers than this are kept whole, and not simulated twice.
FEW_NUMBERS = 2**20
# The states and masks that a policy has met, by step.
Visited = Mapping[int, tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class UniformSampler(Immutable):
    """One fixed training law, as in the paper: uniform states, and masks by coin flips.

    Parameters
    ----------
    low, high : float or array-like of shape (d,)
        The corners of the box.

    Examples
    --------
    >>> from skstop import MultipleStoppingSolver, UniformSampler
    >>> from skstop.problems import make_american_puts
    >>> solver = MultipleStoppingSolver(sampler=UniformSampler(15, 80), random_state=0)
    >>> solver.fit(make_american_puts(1, n_steps=3)).predict([[40]]).round(1)
    array([2.2])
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
    from_x0: Array  # (n,): the rows on paths from x0
    is_loose: Array  # (n,): the rows whose state would suit any mask

    def take(self, rows: slice) -> "Sample":
        """Keep some rows."""
        return Sample(*(array[rows] for array in self))


@dataclass(frozen=True)
class Design:
    """Draws training samples: paths of the process from x0, and from starts spread around it."""

    problem: Problem
    starts: Starts | None
    # The share of the paths that start exactly at x0.
    focus: float
    sampler: Sampler | None
    seed: Seed
    visited: Visited = field(default_factory=dict)

    def _from_sampler(
        self, sampler: Sampler, step: int, n: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        drawn = sampler(step, n, rng)
        x, alive = drawn if isinstance(drawn, tuple) else (drawn, None)
        x, shape = check_array("The sampler's states", x), (n, len(self.problem.x0))
        if x.shape != shape:
            raise ValueError(f"sampler must return states of shape {shape}; got {x.shape}.")
        problem = self.problem
        return x, problem.random_masks(n, rng) if alive is None else problem.read_masks(alive, n)

    def backwards(self, n: int, freeze: bool, whole_paths: bool) -> Iterator[tuple[int, Sample]]:
        """Yield each step's sample, from the last step but one down to 0.

        With `freeze`, half of the paths stop their components at random, so that frozen
        coordinates lie where they can really lie. With `whole_paths`, row i is one path.
        """
        problem, last = self.problem, self.problem.last_step
        scenarios = problem.source.scenarios(slice(0, n), (*self.seed, 1))
        rng = generator((*self.seed, 2))
        x, from_x0 = scenarios.start().copy(), np.ones(n, dtype=bool)
        if self.sampler is not None:
            x = self._from_sampler(self.sampler, 0, n, rng)[0]
        elif self.starts:
            from_x0 = rng.random(n) < self.focus
            x = np.where(from_x0[:, None], x, self.starts.draw(n, rng))
        freezes = freeze & (rng.random((n, 1)) < 0.5)
        # Mean lifetimes run from a twentieth of the horizon to five times it.
        lifetimes = rng.exponential(
            last * 0.05 * 100 ** rng.random((n, 1)), problem.masks(problem.start(n)).shape
        )

        def advance(step: int, x: Array) -> Array:
            moving = (
                problem.coordinates.moving(~freezes | (lifetimes >= step + 1)) if freeze else None
            )
            return problem.source.advance(step, x, scenarios.noise(step), moving)

        for step, states in _replay_backwards(advance, x, last):
            rng = generator((*self.seed, 3, step))
            alive = np.where(freezes, lifetimes >= step + 1, problem.random_masks(n, rng))
            sample = Sample(
                states.copy(), alive, scenarios.noise(step), from_x0.copy(), ~freezes[:, 0]
            )
            yield step, sample if whole_paths else self._mixed(step, sample, rng)

    def with_likely_masks(self, step: int, sample: Sample, policy: Policy) -> Sample:
        """Turn the loose masks into ones that a `policy` of the later steps may leave."""
        rows, alive = sample.is_loose, sample.alive.copy()
        if rows.any():
            rng = generator((*self.seed, 4, step))
            alive[rows] = policy.likely_masks(step, sample.x[rows], alive[rows], rng)
        return sample._replace(alive=alive)

    def _mixed(self, step: int, sample: Sample, rng: np.random.Generator) -> Sample:
        """Replace rows by states that need not lie on the paths."""
        x, alive, _, from_x0, is_loose = sample
        if self.sampler is not None:
            x, alive = self._from_sampler(self.sampler, step, len(x), rng)
            return sample._replace(x=x, alive=alive, is_loose=np.zeros_like(is_loose))
        lot = rng.random(len(x))
        if self.starts:
            restarted = lot < SHARE_RESTARTED
            x[restarted], from_x0[restarted] = self.starts.draw(restarted.sum(), rng), False
            if step == 0:
                # Deltas are read beside x0, where starts that span the horizon may be sparse.
                near = np.flatnonzero(from_x0 & (lot < SHARE_RESTARTED + SHARE_NEAR))
                move = self.problem.source.advance(0, x[near], sample.noise[near]) - x[near]
                x[near] = self.starts.snap(x[near] + rng.random((len(near), 1)) * move)
        if self.starts and step > 0 and step in self.visited:
            states, masks = self.visited[step]
            rows = np.flatnonzero(lot > 1 - SHARE_REVISITED)[: 4 * len(states)]
            picked = rng.integers(len(states), size=len(rows))
            x[rows], alive[rows], from_x0[rows] = states[picked], masks[picked], False
            is_loose[rows] = False
        return sample


def _replay_backwards(
    advance: Callable[[int, Array], Array], x: Array, n_steps: int
) -> Iterator[tuple[int, Array]]:
    """Yield the states of a simulation in reverse, holding about 2 sqrt(n_steps) large ones."""
    stride = isqrt(n_steps) if x.size * n_steps > FEW_NUMBERS else 1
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

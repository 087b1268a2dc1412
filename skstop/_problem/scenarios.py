"""A batch of futures: what drives each path over each step."""

from dataclasses import dataclass

import numpy as np

from skstop._support.seeds import balanced_normals, generator
from skstop._support.typing import Array, Seed


@dataclass(frozen=True)
class RandomScenarios:
    """Normals made on demand: any step can be asked for, in any order, with the same answer."""

    x0: Array
    n_paths: int
    n_noise: int
    seed: Seed

    def start(self) -> Array:
        """Return the states at time 0, (n_paths, d)."""
        return np.tile(self.x0, (self.n_paths, 1))

    def noise(self, step: int) -> Array:
        """Return what drives each path from `step` to the next, (n_paths, n_noise)."""
        return generator((*self.seed, step, 0)).standard_normal((self.n_paths, self.n_noise))

    def branches(self, step: int, n_draws: int) -> Array:
        """Return other draws of the same step, (n_paths, n_draws, n_noise)."""
        rng = generator((*self.seed, step, 1))
        return balanced_normals(rng, self.n_paths, n_draws, self.n_noise)


@dataclass(frozen=True)
class RecordedScenarios:
    """A user's paths (n_paths, n_times, d). What drives a step is the next state itself."""

    paths: Array

    def start(self) -> Array:
        """Return the states at time 0, (n_paths, d)."""
        return self.paths[:, 0]

    def noise(self, step: int) -> Array:
        """Return the states after `step`, (n_paths, d)."""
        return self.paths[:, step + 1]

    def branches(self, step: int, n_draws: int) -> Array:
        """Return the one recorded draw of the step, (n_paths, 1, d)."""
        return self.noise(step)[:, None]


Scenarios = RandomScenarios | RecordedScenarios

"""Seeds and normal draws."""

from enum import IntEnum
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import ndtri

from skstop._support.typing import Array, Seed


class Stream(IntEnum):
    """The uses of a seed. They never share random numbers, so valuation is out of sample."""

    DESIGN = 0
    TARGETS = 1
    REGRESSORS = 2
    EVALUATION = 3
    SCORE = 4
    BOUND = 5


def root_seed(random_state: Any) -> int:
    """Turn a `random_state` into an integer, without touching NumPy's global generator."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    raise ValueError(
        "random_state must be None, a non-negative integer, or a NumPy Generator or RandomState; "
        f"got {random_state!r}."
    )


def generator(seed: Seed) -> np.random.Generator:
    """Open the stream that `seed` names."""
    return np.random.default_rng(np.random.SeedSequence(seed[0], spawn_key=seed[1:]))


def balanced_normals(rng: np.random.Generator, n_rows: int, n_draws: int, size: int) -> Array:
    """Draw normals (n_rows, n_draws, size) whose averages over a row have little noise.

    A row is a randomly shifted Latin hypercube and its mirror image. Each draw on its own is
    exactly standard normal, so an average has no bias, whatever is averaged.
    """
    n_pairs = -(-n_draws // 2)
    lattice = rng.permuted(np.tile(np.arange(n_pairs) / n_pairs, (size, 1)), axis=1).T
    uniforms = lattice + rng.random((n_rows, 1, size))
    uniforms -= uniforms >= 1
    normals = ndtri(np.maximum(uniforms, 1e-17))
    return np.concatenate([normals, -normals], axis=1)[:, :n_draws]

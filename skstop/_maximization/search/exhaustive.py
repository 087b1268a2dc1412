"""Algorithm 1: try every subset."""

import numpy as np

from skstop._maximization.search.choices import Choices
from skstop._support.parallel import split_rows
from skstop._support.typing import Array


def all_subsets(n_components: int) -> Array:
    """List every stop mask, the empty one first: (2**N, N)."""
    return (np.arange(2**n_components)[:, None] >> np.arange(n_components)) & 1 == 1


def exhaustive(choices: Choices) -> tuple[Array, Array]:
    """Return the best subset to stop and its worth."""
    if choices.is_additive:
        # Nothing couples the components, so each has its own best decision.
        stop = choices.allowed & (choices.gains > 0)
        return stop, choices.hold + (choices.gains * stop).sum(axis=1)
    n, n_components = choices.allowed.shape
    subsets = all_subsets(n_components)
    best, value = np.zeros(n, dtype=int), np.full(n, -np.inf)
    for batch in split_rows(len(subsets), n, budget=2**19):
        worth = choices.subsets(subsets[batch])
        best = np.where(worth.max(axis=1) > value, batch.start + worth.argmax(axis=1), best)
        value = np.maximum(value, worth.max(axis=1))
    return subsets[best], value

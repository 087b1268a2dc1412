"""How much each training row counts.

An error costs in proportion to the value at `x0`. Where values are far larger than that, states
are rare, and only the relative error matters. Without this, a few far states would set the fit.
"""

from typing import NamedTuple

import numpy as np

from skstop._support.typing import Array

# The level of a value that paths from x0 hardly ever meet, as a share of the mean of all rows.
LEAST_LEVEL = 3e-3


class Criterion(NamedTuple):
    """Which rows count in a fit, and when its training may stop."""

    # (n,): the rows that lie on paths from x0. None counts all rows alike.
    from_x0: Array | None = None
    # The error at which training may stop, as a share of the targets' spread.
    error: float = 0.0
    # The least spread that `error` is a share of: targets may be a small part of a value.
    unit: float = 0.0
    # Whether the targets are a small change to a value that is known already.
    is_correction: bool = False
    # Whether nothing is random, so that the paths from x0 are one, and its targets are exact.
    is_certain: bool = False
    # Whether to be content with the error of the weights that training goes on from.
    trusts_start: bool = True


def importance(values: Array, from_x0: Array | None, is_steered: bool) -> Array:
    """Return weights (G, n, 1), of mean square 1, for rows with these `values` (G, n, S).

    If decisions steer the state, the policy makes for the valuable rows, which then set the level.
    """
    size = np.abs(values).mean(axis=2, keepdims=True)
    if from_x0 is None or not from_x0.any():
        return np.ones_like(size)
    level = size[:, from_x0].mean(axis=1, keepdims=True)
    if is_steered:
        level = np.mean(size[:, from_x0] ** 2, axis=1, keepdims=True) / (level + 1e-300)
    level = np.maximum(level, LEAST_LEVEL * size.mean(axis=1, keepdims=True))
    weight = 1 / (1 + size / np.where(level > 0, level, 1))
    return weight / np.sqrt(np.mean(weight**2, axis=1, keepdims=True))

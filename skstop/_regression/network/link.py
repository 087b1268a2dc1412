"""Fitting the logarithm, for values that span orders of magnitude.

An exponential utility of many components is tiny where it matters and near 1 elsewhere. Its
logarithm is close to a sum, and fitting that makes the error relative everywhere.
"""

import numpy as np

from skstop._regression.network.objective import Objective
from skstop._support.typing import Array

# The ratio of the largest target to the smallest from which the logarithm is worth trying.
WIDE_RANGE = 100


def common_sign(y: Array) -> int:
    """Return 1 or -1 if all of `y` has that sign, and otherwise 0."""
    return int(y.min() > 0) - int(y.max() < 0)


def is_wide(y: Array) -> bool:
    """Tell whether `y` has one sign and a wide range."""
    return bool(common_sign(y) and np.abs(y).max() > WIDE_RANGE * np.abs(y).min())


def mean_correction(basis: Array, residual: Array) -> Array:
    """Return the change of the last layer that turns a mean logarithm into a mean's logarithm."""
    shortfall = np.expm1(residual.clip(max=1)) - residual.clip(max=1)
    return (
        Objective(shortfall, np.ones_like(shortfall), 1 / shortfall.shape[1]).project(basis).readout
    )


def exponentiate(sign: int, logarithm: Array) -> Array:
    """Undo the logarithm, in double precision."""
    return sign * np.exp(logarithm.clip(max=500), dtype=float)

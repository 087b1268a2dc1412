"""Noncentral chi-square draws from one normal each, by a table of quantiles."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import chndtr, ndtri

from skstop._support.typing import Array

N_ROWS, NORMALS = 96, np.linspace(-7.5, 7.5, 301)
# From this mean on, the root of a draw is normal to a part in 10,000.
LARGE_MEAN = 2_000.0


@dataclass(frozen=True)
class ChiSquares:
    """The laws of m coordinates, each with its own degrees of freedom.

    A table holds quantiles over their mean, so interpolating keeps the mean exact and the sign.
    """

    degrees: Array  # (m,)
    tables: Array  # (n_distinct, N_ROWS, len(NORMALS))
    table_of: Array  # (m,)

    @classmethod
    def of(cls, degrees: Array) -> Self:
        """Tabulate the laws."""
        distinct, table_of = np.unique(degrees, return_inverse=True)
        return cls(degrees, np.array([_table(each) for each in distinct.tolist()]), table_of)

    def draw(self, noncentrality: Array, normals: Array) -> Array:
        """Return the quantiles (n, m) at which the `normals` lie."""
        angle = np.arctan(np.sqrt(noncentrality) / _middle_root(self.degrees))
        row, down = _place(angle / (np.pi / 2), N_ROWS)
        column, right = _place((normals - NORMALS[0]) / np.ptp(NORMALS), len(NORMALS))
        corner = (self.table_of * N_ROWS + row) * len(NORMALS) + column
        above, below = (
            (1 - right) * self.tables.take(left) + right * self.tables.take(left + 1)
            for left in (corner, corner + len(NORMALS))
        )
        return (self.degrees + noncentrality) * (above + down * (below - above))

    def expected_terms(self, noncentrality: Array, drawn: Array) -> Array:
        """Return the mean of a law's Poisson count of extra terms, given what was `drawn`."""
        # A ratio of Bessel functions: a close bound at a higher order, then the recurrence down.
        square, order = noncentrality * drawn, np.maximum(self.degrees, 1e-9) / 2
        terms = square / (order + 3.5 + np.sqrt(square + (order + 4.5) ** 2))
        for k in (3, 2, 1, 0):
            terms = square / (2 * (order + k) + terms)
        return terms / 2


def _place(share: Array, n: int) -> tuple[Array, Array]:
    """Return the cell that a `share` of the way along n points is in, and how far across it."""
    position = np.nan_to_num(share).clip(0, 1) * (n - 1)
    cell = np.minimum(position.astype(int), n - 2)
    return cell, position - cell


def _middle_root(degrees: Array | float) -> Array:
    """Return the root of the noncentrality in the middle row; the last row is for infinity."""
    return 3 + np.sqrt(degrees)


@lru_cache(maxsize=8)
def _table(degrees: float) -> Array:
    angles = np.linspace(0, np.pi / 2, N_ROWS)[:-1]
    noncentralities = np.maximum((_middle_root(degrees) * np.tan(angles)) ** 2, 1e-6)
    rows = [_quantiles(max(degrees, 1e-9), each) for each in noncentralities]
    table = np.vstack([*rows, np.ones_like(NORMALS)])
    fine = np.linspace(NORMALS[0], NORMALS[-1], 16 * len(NORMALS))
    density = np.exp(-(fine**2) / 2)
    means = [np.average(np.interp(fine, NORMALS, row), weights=density) for row in table]
    return table / np.array(means)[:, None]


def _quantiles(degrees: float, noncentrality: float) -> Array:
    mean = degrees + noncentrality
    if mean > LARGE_MEAN:
        variance = (degrees / 2 + noncentrality) / mean
        return (np.sqrt(mean - variance) + np.sqrt(variance) * NORMALS) ** 2
    # The root of a draw has a standard deviation of at most 1.
    roots = np.linspace(max(np.sqrt(mean) - 8, 0), np.sqrt(mean) + 8, 400)
    normals = ndtri(chndtr(roots**2, degrees, noncentrality).clip(1e-16, 1 - 1e-15))
    return np.interp(NORMALS, np.maximum.accumulate(normals), roots) ** 2

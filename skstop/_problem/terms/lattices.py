"""Evenly spaced grids of a real level, for values with too many kinks to hold."""

from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np

from skstop._problem.terms.grids import Rungs, is_within, join, points_within
from skstop._problem.terms.table import MOST_STATUSES
from skstop._support.typing import Array

# About how many points a lattice has within reach, how many beyond, and how many are aims.
LATTICE_POINTS, OUTER_POINTS, LATTICE_AIMS = 250, 50, 25
# A level is slow if it takes more full moves than this to cross its range.
SLOW = 40
# How many levels that lead to a mark are kept: the most on few dates, the least on many.
LEAST_TRACED, MOST_TRACED, TOTAL_TRACED = 16, 64, 1000

# Returns the levels from which a step's full moves end on the given ones.
Sources = Callable[[int, Array], Array]


def lattice_grids(
    ranges: Sequence[Array],
    reach: Array,
    sizes: Array,
    marks: Array,
    tolerance: float,
    sources: Sources | None = None,
) -> list[Rungs]:
    """Return evenly spaced grids that moves of these `sizes` leave as little as possible.

    Each step's grid holds its row of `marks`, and the lattice runs through the first of them.
    It is thinner outside the step's row of `reach`, (low, high), where no path can be.
    Where moves are long, it also holds the levels that are a few of them before a mark.
    """
    hulls = np.array([each[[0, -1], [0, 1]] for each in ranges])
    width = max(np.ptp(hulls.clip(reach[:, :1], reach[:, 1:]), axis=1).max(), tolerance)
    sizes = sizes[sizes > tolerance]
    spacing = _best_spacing(width, sizes)
    if width / spacing > MOST_STATUSES:
        _refuse(width, spacing)
    # Where moves are short beside the range, stopping between the limits gains next to nothing.
    is_slow = sizes.size == 0 or sizes.mean() < width / SLOW
    stride = max(int(width / spacing / LATTICE_AIMS), 1)
    thinning = max(int(np.ptp(hulls, axis=1).max() / spacing / OUTER_POINTS), 1)
    traced = (
        list(marks) if is_slow or sources is None else _trace(ranges, marks, sources, tolerance)
    )
    rungs = []
    for each, hull, reached, marked in zip(ranges, hulls, reach, traced, strict=True):
        first, last = (hull - marked[0]) // spacing
        low, high = np.clip((reached - marked[0]) // spacing, first, last)
        counts = np.union1d(
            np.arange(low, high + 2), thinning * np.arange(first // thinning, last // thinning + 1)
        )
        points = marked[0] + spacing * counts
        aims = points_within(each, marked, tolerance)
        grid = join(aims, points[is_within(each, points, 0)], tolerance)
        if len(grid) > MOST_STATUSES:
            _refuse(width, spacing)
        if not is_slow:
            # Aims come from the grid itself, so that they equal its points to the last bit.
            index = grid.searchsorted(points[counts % stride == 0] - tolerance)
            aims = np.union1d(aims, grid.take(index, mode="clip"))
        rungs.append(Rungs(each, grid, aims))
    return rungs


def _trace(
    ranges: Sequence[Array], marks: Array, sources: Sources, tolerance: float
) -> list[Array]:
    """Add to each step's marks the levels that reach a later mark in the fewest full moves."""
    most = np.clip(TOTAL_TRACED // len(ranges), LEAST_TRACED, MOST_TRACED)
    traced: list[Array] = []
    # Entry k holds the levels that are k full moves before a mark.
    layers: list[Array] = []
    for step in reversed(range(len(ranges))):
        earlier = [marks[step], *(sources(step, layer) for layer in layers)]
        kept, pairs, layers = np.empty(0), zip(earlier, [*layers, marks[step]], strict=True), []
        for moved, stayed in pairs:
            joined = join(
                kept, points_within(ranges[step], np.append(moved, stayed), tolerance), tolerance
            )
            if layers and not len(kept) < len(joined) <= most:
                break
            layers.append(np.setdiff1d(joined, kept))
            kept = joined
        traced.append(np.append(marks[step], kept))
    return traced[::-1]


def _refuse(width: float, spacing: float) -> NoReturn:
    raise ValueError(
        f"rights needs a table of over {MOST_STATUSES:,} statuses: its level ranges over "
        f"{width:g}, in steps of {spacing:g}. Use fewer dates, each with the limits of a longer "
        "period."
    )


def _best_spacing(width: float, sizes: Array) -> float:
    """Minimize the variance that interpolation adds to the level, which is what it loses."""
    if sizes.size == 0:
        return width
    sizes = np.quantile(sizes, np.linspace(0, 1, 129)[1::2], method="nearest")
    finest = min(width / LATTICE_POINTS, sizes.mean())
    divisors = np.unique(sizes)[:, None]
    divisors = divisors / np.maximum(divisors // finest - np.arange(32), 1)
    spacings = np.append(divisors, finest * np.geomspace(1, 2.5, 200))
    spacings = np.sort(spacings[(finest <= spacings) & (spacings <= 2.5 * finest)])
    shares = sizes / spacings[:, None] % 1
    # The constant stands for kinks that no lattice holds, and favours the finer of two good fits.
    variances = spacings**2 * ((shares * (1 - shares)).mean(axis=1) + 0.005)
    return float(spacings[variances.argmin()])

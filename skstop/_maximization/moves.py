"""The one maximizer of every contract: it tries each move from each status.

Values are (S, n) here, so that a status is one piece of memory. NaN marks what is ruled out: it
loses every comparison, and spreads to whatever is interpolated from it.
"""

from functools import reduce
from typing import Any

import numpy as np

from skstop._maximization.lookups import Lookup
from skstop._maximization.rules import NO_MARGIN, Decision
from skstop._problem.terms.interpolation import corners, on_even_axis
from skstop._problem.terms.statuses import Option, Span, StatusSpace
from skstop._support.parallel import split_rows
from skstop._support.typing import Array

# From this many states times statuses times dates, the compiled kernels pay for loading them.
COMPILED_FROM = 25_000_000
# The pairs of a status and a state that a user's function is given at once.
TILE = 2**16


def is_large(space: StatusSpace, n: int) -> bool:
    """Tell whether the compiled kernels serve a loop over the dates with n states on each."""
    return n * space.n_statuses * space.schedule.last_step >= COMPILED_FROM


def final_values(space: StatusSpace, quotes: Array) -> Array:
    """Return the continuation values of the last date, (n, S)."""
    grid = space.grid(space.schedule.last_step + 1)
    return np.broadcast_to(space.final(quotes, grid[:, None]), (len(grid), len(quotes))).T.copy("F")


def maximize(
    space: StatusSpace, step: int, quotes: Array, continuation: Array, later: Array | None = None
) -> Array:
    """Return the value (n, S) of each status on the grid, from those (n, S') on the next one.

    With `later`, the move is chosen by `continuation`, and earns its payment plus `later`.
    """
    grid, axes, forbidden = space.grid(step), space.axes(step + 1), space.forbidden(step + 1)
    # One layer decides, and any other is carried along.
    layers = continuation.T[None] if later is None else np.stack([continuation.T, later.T])
    layers = np.ascontiguousarray(layers)
    if forbidden is not None:
        layers = np.where(forbidden[:, None], np.nan, layers)
    best = np.full((len(layers), len(grid), len(quotes)), -np.inf, layers.dtype)
    take = _take_compiled if later is None and is_large(space, len(quotes)) else _take
    for rows in split_rows(len(grid), len(quotes), TILE) if space.is_dense else [slice(None)]:
        for option in space.options(step, quotes, grid[rows, None]):
            take(best[:, rows], option, axes, layers)
    return _with_stand_ins(best[-1], space.forbidden(step)).T


def gains_over_first(space: StatusSpace, step: int, quotes: Array, layers: Array) -> Array:
    """Return (k, n, S): what the best move by the first of k `layers` gains over the first move."""
    axes = space.axes(step + 1)
    first, *others = space.options(step, quotes, space.grid(step)[:, None])
    assert isinstance(first, Option)
    start = worth_of(first, axes, layers)
    best = start.copy()
    for option in others:
        _take(best, option, axes, layers)
    return (best - start).mT


def choose(
    space: StatusSpace,
    step: int,
    quotes: Array,
    lookup: Lookup,
    status: Array,
    margin: Array = NO_MARGIN,
) -> Decision:
    """Choose the move of one status in each state. It must beat the first by `margin` (S,)."""
    axes, forbidden, n = space.axes(step + 1), space.forbidden(step + 1), len(quotes)
    best, tried, winner = np.full(n, -np.inf), [], np.zeros(n, dtype=np.intp)
    for k, option in enumerate(space.options(step, quotes, status)):
        if isinstance(option, Span):
            worth, rows = lookup.best_within(option, axes[0])
            after: tuple[Array, ...] = (axes[0][rows],)
        else:
            worth, after = interpolate(axes, option.after, lookup, n, forbidden), option.after
            worth = worth + (option.units * option.price).astype(worth.dtype)
        winner[worth > best] = k
        best = np.fmax(best, worth)
        tried.append((worth, after))
    if margin.any():
        winner[best <= tried[0][0] + np.interp(status, space.grid(step), margin)] = 0
    by_field = zip(*(after for _, after in tried), strict=True)
    made = space.status_of(tuple(_select(winner, each) for each in by_field)) if tried else status
    if (is_stuck := best == -np.inf).any():
        made, best[is_stuck] = made.copy(), 0
        made[is_stuck] = space.strand(step, quotes[is_stuck], status[is_stuck])
    return Decision(best, made)


def interpolate(
    axes: tuple[Array, ...],
    fields: tuple[Array, ...],
    lookup: Lookup,
    n: int,
    forbidden: Array | None = None,
) -> Array:
    """Return the value (n,) of one status in each state, or NaN where it is ruled out."""
    around = corners(axes, fields)
    value = _weighted([lookup.at(np.broadcast_to(each, n)) for each in around.rows], around.weights)
    return np.where(is_out, np.nan, value) if (is_out := around.touch(forbidden)).any() else value


def worth_of(option: Option, axes: tuple[Array, ...], layers: Array) -> Array:
    """Return what a move from a column of statuses pays and leads to, (n_layers, S, n)."""
    rows, weights, is_inside = corners(axes, option.after)
    worth = _weighted([_gathered(layers, each) for each in rows], weights)
    units = np.where(is_inside, option.units, np.nan).astype(layers.dtype)
    return worth + units * option.price.astype(layers.dtype)


def _take(best: Array, option: Option | Span, axes: tuple[Array, ...], layers: Array) -> None:
    """Put a move's worth in `best` wherever it is better."""
    if isinstance(option, Option):
        _keep_better(best, worth_of(option, axes, layers))
        return
    points, level, price = _centered(option, axes[0], layers.dtype)
    runs, length = layers[:, option.rows] + points[:, None] * price, 1
    first, past = option.first[:, 0], option.past[:, 0]
    # `runs` holds the maxima of `length` neighbours. Two such runs cover any window up to double.
    while length <= (past - first).max():
        (own,) = np.nonzero((length <= past - first) & (past - first < 2 * length))
        worth = _keep_better(runs[:, first[own]], runs[:, past[own] - length])
        best[:, own] = _keep_better(best[:, own], worth - level[own, None] * price)
        runs, length = _keep_better(runs[:, :-length].copy(), runs[:, length:]), 2 * length


def _take_compiled(
    best: Array, option: Option | Span, axes: tuple[Array, ...], layers: Array
) -> None:
    """Do as `_take`, for one layer."""
    from skstop._maximization import move_kernels as kernels

    (best,), (values,) = best, layers
    if isinstance(option, Span):
        window = (np.ascontiguousarray(each[:, 0]) for each in (option.first, option.past))
        centered = _centered(option, axes[0], best.dtype)
        kernels.take_span(best, values, option.rows, *window, *centered)
        return
    price = np.atleast_2d(option.price)
    price = _filled(price, (len(price), best.shape[1]), best.dtype)
    units = _filled(option.units, (len(best), 1), best.dtype)[:, 0].copy()
    if any(each.shape[-1] > 1 for each in option.after):
        levels, lines = zip(*map(on_even_axis, axes, option.after), strict=True)
        levels = tuple(np.require(each, float, ["C", "W"]) for each in levels)
        sizes = np.array([len(axis) for axis in axes])
        kernels.take_scattered(best, values, levels, np.array(lines), sizes, units, price)
        return
    rows, weights, is_inside = corners(axes, option.after)
    units[~np.broadcast_to(is_inside, (len(best), 1))[:, 0]] = np.nan
    points, shares = (
        np.hstack([_filled(each, (len(best), 1), dtype) for each in parts])
        for parts, dtype in ((rows, np.intp), (weights, best.dtype))
    )
    kernels.take_option(best, values, points, shares, units, price)


def _with_stand_ins(values: Array, forbidden: Array | None) -> Array:
    """Give numbers to the statuses that have no move, so that they can be regressed.

    A forbidden one is never read. Any other is stuck only in a rare or made-up state, where it
    gets the lowest value of the rest.
    """
    if values.min() > -np.inf and forbidden is None:
        return values
    is_stuck = values == -np.inf
    if forbidden is not None:
        is_stuck[forbidden], values[forbidden] = False, np.inf
    if is_stuck.any():
        lowest = values.min(axis=0, where=~is_stuck, initial=np.inf)
        np.copyto(values, np.nan_to_num(lowest, posinf=0), where=is_stuck)
    if forbidden is not None:
        values[forbidden] = 0
    return values


def _keep_better(best: Array, other: Array) -> Array:
    if len(best) == 1:
        return np.fmax(best, other, out=best)
    np.copyto(best, other, where=other[0] > best[0])
    return best


def _centered(span: Span, grid: Array, dtype: Any) -> tuple[Array, ...]:
    """Return the points, the levels and the price, kept small for single precision."""
    parts = grid[span.rows] - grid[0], span.level[:, 0] - grid[0], span.price
    return tuple(each.astype(dtype) for each in parts)


def _gathered(layers: Array, rows: Array) -> Array:
    """Take a column of rows that all states share, or rows (S, n) with one for each."""
    if rows.shape[1] == 1:
        return layers.take(rows[:, 0], axis=1)
    n = layers.shape[2]
    return layers.reshape(len(layers), -1).take(rows * n + np.arange(n), axis=1)


def _weighted(parts: list[Array], weights: list[Any]) -> Array:
    if len(parts) == 1:
        return parts[0]
    return reduce(np.add, (p * w.astype(p.dtype) for p, w in zip(parts, weights, strict=True)))


def _select(winner: Array, choices: tuple[Array, ...]) -> Array:
    chosen = np.empty(len(winner), np.result_type(*choices))
    for k, choice in enumerate(choices):
        np.copyto(chosen, choice, where=winner == k)
    return chosen


def _filled(array: Any, shape: tuple[int, ...], dtype: Any) -> Array:
    filled = np.empty(shape, dtype)
    filled[:] = array
    return filled

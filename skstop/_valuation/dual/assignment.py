"""The most that giving each component a date can pay, when each date also pays for its count.

`gains` (n_dates, N) is what a component earns with each date, or -inf where it cannot have it.
`by_count` (n_dates, N + 1) is what a date pays for each number of components.
"""

import numpy as np
from scipy.optimize import isotonic_regression, linear_sum_assignment

from skstop._support.typing import Array

N_ROUNDS, PATIENCE = 300, 12
ROUNDING = 1e-10


def most_paid(gains: Array, by_count: Array) -> Array:
    """Return (n,) for n such problems: the optimum if the cost is convex, and else no less."""
    upper, lower = np.transpose([_assign(*each) for each in zip(gains, by_count, strict=True)])
    is_open = upper - lower > ROUNDING * np.abs(upper)
    if is_open.any():
        priced = _price_components(gains[is_open], by_count[is_open], lower[is_open])
        upper[is_open] = np.minimum(upper[is_open], priced)
    return upper


def _assign(gains: Array, by_count: Array) -> tuple[float, float]:
    """Solve with the concave envelope of `by_count`; return that, and what it really pays.

    The s-th seat of a date pays the envelope's s-th slope. Slopes fall, so seats fill in order.
    """
    (n_dates, n), is_possible = gains.shape, np.isfinite(gains)
    most = is_possible.sum(axis=1)
    slopes = np.zeros((n_dates, n))
    for row in np.flatnonzero(most):
        rises = np.diff(by_count[row, : most[row] + 1])
        slopes[row, : most[row]] = isotonic_regression(rises, increasing=False).x
    # Few seats keep the matrix small. Every component has one on the last date that it can have.
    last = n_dates - 1 - is_possible[::-1].argmax(axis=0)
    n_seats = np.maximum(np.bincount(last, minlength=n_dates), 2 * n // n_dates + 1)
    while True:
        n_seats = np.minimum(n_seats, most)
        date, seat = np.nonzero(np.arange(n) < n_seats[:, None])
        worth = gains[date].T + slopes[date, seat]
        components, taken = linear_sum_assignment(worth, maximize=True)
        counts = np.bincount(date[taken], minlength=n_dates)
        is_full = (counts == n_seats) & (n_seats < most)
        if not is_full.any():  # with a seat to spare, a date has no use for worse ones
            break
        n_seats[is_full] *= 3
    paid = gains[date[taken], components].sum() + by_count[np.arange(n_dates), counts].sum()
    return worth[components, taken].sum() + by_count[:, 0].sum(), paid


def _price_components(gains: Array, by_count: Array, lower: Array) -> Array:
    """Return a Lagrangian bound (n,): each date buys what components it likes, at their prices.

    Any prices give a bound, so it holds wherever the search for good ones ends. That search
    raises the price of what several dates buy, in steps aimed at the feasible value `lower`.
    """
    prices = gains.max(axis=1)
    # A huge penalty in `lower` says nothing of how far the prices are from the best ones.
    reach = (prices - gains.min(axis=1, where=np.isfinite(gains), initial=np.inf)).sum(axis=1)
    reach += np.median(np.abs(np.diff(by_count)), axis=2).sum(axis=1) * gains.shape[2]
    kept = prices.copy()
    best, pace = np.full(len(gains), np.inf), np.ones(len(gains))
    n_idle, direction = np.zeros(len(gains), dtype=int), np.zeros_like(prices)
    for _ in range(N_ROUNDS):
        bound, n_buyers = _demand(gains, by_count, prices)
        n_idle = np.where(bound < best, 0, n_idle + 1)
        kept[bound < best] = prices[bound < best]
        best = np.minimum(best, bound)
        pace[n_idle % PATIENCE == PATIENCE - 1] /= 2
        direction = (direction + n_buyers - 1) / 2  # the mean damps a zigzag
        length = pace * np.minimum(best - lower, reach) / np.maximum((direction**2).sum(axis=1), 1)
        prices = prices + length[:, None] * direction
    return _bound_with_total(gains, by_count, kept)


def _demand(gains: Array, by_count: Array, prices: Array) -> tuple[Array, Array]:
    """Return the bound (n,) at these `prices` (n, N), and how many dates buy each component."""
    surplus = gains - prices[:, None]
    ranked, worth = _best_of_each_count(surplus, by_count)
    counts = worth.argmax(axis=2, keepdims=True)
    least = np.where(counts > 0, np.take_along_axis(ranked, counts - 1, axis=2), np.inf)
    # Equal components share the places that are left, so that their prices stay equal.
    above, level = surplus > least, surplus == least
    left = counts - above.sum(axis=2, keepdims=True)
    bought = above + level * (left / np.maximum(level.sum(axis=2, keepdims=True), 1))
    return prices.sum(axis=1) + worth.max(axis=2).sum(axis=1), bought.sum(axis=1)


def _bound_with_total(gains: Array, by_count: Array, prices: Array) -> Array:
    """Return the bound (n,) at these `prices` if the dates must also buy N components in all.

    Prices alone would let seven lots travel in two and a third trucks of three.
    """
    _, worth = _best_of_each_count(gains - prices[:, None], by_count)
    total, size = worth[:, 0], worth.shape[2]
    for date in worth.swapaxes(0, 1)[1:]:
        before, total = total, total + date[:, :1]
        for count in range(1, size):
            more = before[:, : size - count] + date[:, count, None]
            np.maximum(total[:, count:], more, out=total[:, count:])
    return prices.sum(axis=1) + total[:, -1]


def _best_of_each_count(surplus: Array, by_count: Array) -> tuple[Array, Array]:
    """Return each date's surpluses from the largest down, and the most that each count pays."""
    ranked, worth = -np.sort(-surplus, axis=2), by_count.copy()
    worth[..., 1:] += ranked.cumsum(axis=2)
    return ranked, worth

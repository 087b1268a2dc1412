"""Swings in real volumes, storage and switching."""

from functools import partial

import numpy as np

from benchmarks.markets import gas, on_grid
from benchmarks.measure import (
    Alone,
    Effort,
    Figure,
    at_most,
    error,
    gap,
    policy_error,
    value_at_start,
)
from skstop import Simulator, Storage, Swing, Switching
from skstop.processes import ForwardCurve, OrnsteinUhlenbeck

# April to March, from nalsur-veallam/METTIS.
FORWARDS = [26, 25, 23, 22, 21.5, 21, 20.8, 20.7, 22, 23, 24, 25.5]
MONTH_LENGTHS = [30, 31, 30, 31, 31, 30, 31, 30, 31, 31, 28, 31]


def swing_on_curve(terms: Swing, n_days: int, curve: ForwardCurve | None = None) -> Simulator:
    """Return a swing as in the notebook of ChristianYeo/swing_parametric_strategies."""
    return Simulator(
        curve or ForwardCurve(20, speed=4, volatility=0.7),
        np.arange(1, n_days + 1) / 365,
        reward=lambda t, x: x[:, 0] - 20,
        rights=terms,
    )


def seasonal_storage(n_days: int) -> Simulator:
    """Return the store of nalsur-veallam/METTIS, whose factor moves as 0.88 z + e / sqrt(365)."""
    by_day, speed = np.repeat(FORWARDS, MONTH_LENGTHS), -365 * np.log(0.88)
    volatility = np.sqrt(2 * speed / 365 / (1 - 0.88**2))
    return Simulator(
        ForwardCurve(lambda t: by_day[min(round(365 * t), 364)], speed, volatility),
        np.arange(n_days) / 365,
        reward=lambda t, x: x[:, 0],
        rights=Storage(100, injection=1, withdrawal=1),
    )


def judge(simulator: Simulator, exact: float | None, limit: float, effort: Effort) -> list[Figure]:
    """Compare with `exact`, or without one with `solve_on_grid`."""
    solver, is_long = effort.fit(simulator), len(simulator.dates) > 100
    exact = exact or on_grid(simulator, effort.size(501, 51))
    lower = effort.evaluate(solver, 2_000 if is_long else 10_000)
    upper = effort.bound(solver, 100 if is_long else 400)
    between = gap([lower], [upper], 0.3)
    return [
        error("value", value_at_start(solver), exact, limit),
        policy_error([lower], exact, limit),
        between._replace(name=between.name + ", on the grid of volumes" * upper.is_gridded),
    ]


def reference_swing(
    n_days: int, total: tuple[int, int], exact: float, effort: Effort
) -> list[Figure]:
    """Compare with a value from dynamic programming on a fine grid, outside skstop."""
    terms = Swing(total=effort.size(total, (8, 14)), per_date=(0, 6))
    return judge(swing_on_curve(terms, effort.size(n_days, 3)), exact, 0.1, effort)


def reference_storage(effort: Effort) -> list[Figure]:
    """Compare with the grid value published by nalsur-veallam/METTIS."""
    return judge(seasonal_storage(effort.size(365, 3)), 656.187, 0.1, effort)


def soft_minimum(effort: Effort) -> list[Figure]:
    terms = Swing(effort.size((91, 130.5), (7, 9.5)), per_date=(0.5, 4), shortfall_penalty=1.5)
    return judge(gas(terms, np.arange(1, effort.size(41, 4)) / 80), None, 0.2, effort)


def weekly(effort: Effort, reward: object, terms: Storage | Switching) -> Simulator:
    price = OrnsteinUhlenbeck(20, speed=4, mean=20, volatility=12)
    dates = np.arange(1, effort.size(27, 4)) / 52
    return Simulator(price, dates, reward=reward, rate=0.03, rights=terms)


def ratchets(effort: Effort) -> list[Figure]:
    terms = Storage(
        20,
        injection=lambda inventory: np.where(inventory < 10, 3, 2),
        withdrawal=lambda inventory: 2 + 0.1 * inventory,
        injection_cost=0.1,
        withdrawal_cost=0.05,
    )
    return judge(weekly(effort, lambda t, x: x, terms), None, 0.2, effort)


def plant(effort: Effort) -> list[Figure]:
    off_half_full = Switching([[0, 2, 5], [0.5, 0, 1.5], [1, 0.5, 0]], min_stay=2)
    simulator = weekly(effort, lambda t, x: (x - [0, 19, 20]) * [0, 1, 2], off_half_full)
    return judge(simulator, None, 0.2, effort)


def two_factors(effort: Effort) -> list[Figure]:
    curve = ForwardCurve(20, speed=[12, 0], volatility=[0.9, 0.25], correlation=0.3)
    terms = Swing(total=effort.size((140, 200), (8, 14)), per_date=(0, 6))
    solver = effort.fit(swing_on_curve(terms, effort.size(31, 3), curve))
    lower = effort.evaluate(solver)
    return [
        Figure("policy", f"{lower.value:.3f} ± {lower.stderr:.3f}"),
        error("value against the policy", value_at_start(solver), lower.value, None, lower.stderr),
        gap([lower], [effort.bound(solver, 400)], 0.3),
    ]


def hours(effort: Effort) -> list[Figure]:
    """Time a store of four hours, whose number of statuses does not grow with the dates."""
    curve = ForwardCurve(lambda t: 50 + 10 * np.sin(2 * np.pi * 365 * t), speed=300, volatility=6)
    terms, (week, month) = Storage(4, injection=1, withdrawal=1), effort.size((168, 720), (3, 4))
    for n_hours in (week, month):
        dates = np.arange(1, n_hours + 1) / 8760
        effort.fit(Simulator(curve, dates, reward=lambda t, x: x[:, 0], rights=terms))
    ratio = effort.fit_seconds[1] / effort.fit_seconds[0]
    name = f"time of a month over a week, for {month / week:.1f} times the dates"
    return [at_most(name, ratio, round(1.2 * month / week, 1))]


CASES = {
    "Swing, 31 days": partial(reference_swing, 31, (140, 200), 65.32),
    "Swing, 365 days": partial(reference_swing, 365, (1300, 1900), 2702.5),
    "Storage, 365 days": reference_storage,
    "Soft minimum": soft_minimum,
    "Ratchets with costs": ratchets,
    "Plant with three modes": plant,
    "Swing on two factors": two_factors,
    "Hourly storage": Alone(hours),
}

"""Time and regret against Longstaff-Schwartz on StOpt's regression, with its path simulation."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from benchmarks import stopt
from benchmarks.contracts import seasonal_storage, swing_on_curve
from benchmarks.lots import in_lots
from benchmarks.markets import bermudan_put, gas
from benchmarks.measure import (
    Effort,
    Figure,
    at_most,
    each_alone,
    error,
    peak_megabytes,
    timed,
    value_at_start,
)
from benchmarks.regret import ExactValues
from skstop import Rights, Simulator, Swing


class Heat(NamedTuple):
    """skstop's options, the peer's paths and cells, and the targets."""

    options: dict[str, float]
    n_paths: int
    n_cells: int
    regret_ratio: float = 1
    value_error: float | None = None


def obstacle() -> str | None:
    return None if find_spec("pystopt") else "pystopt is not installed"


def put(effort: Effort) -> Simulator:
    full = bermudan_put(36, 0.2, 1)
    return effort.size(full, replace(full, dates=full.dates[-3:]))


def take_or_pay(effort: Effort) -> Simulator:
    return gas(effort.size(Rights(10, 8), Rights(2, 1)), np.arange(1, effort.size(31, 4)) / 60)


def hundred_rights(effort: Effort) -> Simulator:
    return gas(effort.size(Rights(100, 60), Rights(2, 1)), np.arange(1, effort.size(366, 4)) / 365)


def daily_swing(effort: Effort) -> Simulator:
    """Return a swing whose totals are whole days' volumes, which keeps the peer's table small."""
    terms = Swing(total=effort.size((1302, 1902), (6, 12)), per_date=(0, 6))
    return swing_on_curve(terms, effort.size(365, 3))


def daily_storage(effort: Effort) -> Simulator:
    return seasonal_storage(effort.size(365, 3))


def race(
    contract: Callable[[Effort], Simulator], heats: list[Heat], effort: Effort
) -> list[Figure]:
    """Compare median times and mean regrets: over three seeds, or one for a year of days."""
    simulator = contract(effort)
    lots, is_long = in_lots(simulator), len(simulator.dates) > 100
    seeds = range(1 if is_long or effort.short else 3)
    # skstop goes first, so that the peak memory so far is its own.
    solvers = [
        [effort.fit(simulator, s, n_jobs=2, **heat.options) for s in seeds] for heat in heats
    ]
    our_times = np.median(np.reshape(effort.fit_seconds, (len(heats), -1)), axis=1)
    figures = [at_most("skstop's peak memory", round(peak_megabytes()) / 1024, 1, " GB")]
    exact = ExactValues(lots, effort.size(501 if is_long else 2001, 51))
    n_fresh = effort.size(2_000 if is_long else 20_000, 50)
    for heat, ours, our_time in zip(heats, solvers, our_times, strict=True):
        n_paths = effort.size(heat.n_paths, 400)
        theirs, seconds = zip(
            *(timed(stopt.fit, lots, n_paths, heat.n_cells, seed) for seed in seeds), strict=True
        )
        their_time, their_regret = np.median(seconds), exact.regret(list(theirs), n_fresh)
        our_regret = exact.regret([lots.policy_of(solver) for solver in ours], n_fresh)
        settings = ", ".join(f"{k}={v}" for k, v in heat.options.items()) or "default tol"
        figures += [
            Figure(
                f"StOpt, {n_paths:,} paths, {heat.n_cells} cells",
                f"{their_time:.2f} s, regret {their_regret}",
            ),
            Figure(f"skstop, {settings}", f"{our_time:.2f} s, regret {our_regret}"),
            at_most("time over StOpt's", our_time / their_time, 1),
            at_most(
                "regret over StOpt's",
                our_regret.percent / max(their_regret.percent, np.finfo(float).eps),
                heat.regret_ratio,
            ),
            error("value", [value_at_start(each) for each in ours], exact.value, heat.value_error),
        ]
    return figures


LOOSE = {"tol": 0.02}
CASES = each_alone(
    {
        "Put, 50 dates": partial(
            race, put, [Heat({}, 100_000, 16, 0.1, 0.1), Heat(LOOSE, 20_000, 8)]
        ),
        "Take-or-pay, 30 dates": partial(
            race, take_or_pay, [Heat({}, 100_000, 8, 0.1, 0.1), Heat(LOOSE, 10_000, 4)]
        ),
        "100 rights, 365 dates": partial(
            race, hundred_rights, [Heat({}, 10_000, 4, 0.1, 0.1), Heat(LOOSE, 5_000, 4)]
        ),
        "A year of daily swing": partial(race, daily_swing, [Heat({}, 10_000, 4, 1, 0.1)]),
        "A year of daily storage": partial(race, daily_storage, [Heat({}, 10_000, 4, 1, 0.1)]),
    }
)

"""Trigger prices: the ranges of one coordinate in which the policy acts."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skstop._induction.region import MARGIN
from skstop._maximization.policy import Policy
from skstop._problem.problem import Problem
from skstop._problem.terms.table import OutOfReachError
from skstop._support.typing import Array
from skstop._valuation.showing import import_pandas, time_index
from skstop._valuation.views import Case, view_of

# A scan, and then rounds that each cut the doubt about an edge into so many parts.
N_POINTS, N_ROUNDS, N_PARTS = 201, 3, 16
NO_RANGE = np.full((1, 3), np.nan)


def trigger_prices(
    policy: Policy, regions: Array, coordinate: Any, state: Array | None, given: dict[str, Any]
) -> Any:
    """Return a frame with a row for each date, case and range of one move."""
    pandas, problem = import_pandas(), policy.problem
    view, schedule = view_of(problem), problem.schedule
    cases = view.cases(given)
    if coordinate is not None:
        index = problem.coordinates.index_of(coordinate, "coordinate")
        cases = [case._replace(coordinate=index) for case in cases]
    steps, labels, ranges, is_reached = [], [], [], False
    for step in deciding_steps(problem):
        precise, region = policy.precisely_at(step), regions[min(step, len(regions) - 1)]
        for case in cases:
            found, prices = NO_RANGE, _scanned(region[:, case.coordinate])
            try:
                status = problem.read_status(step, 1, case.given)
            except OutOfReachError:
                pass
            else:
                base, is_reached = region[1] if state is None else state, True
                found = _ranges(partial(_actions, precise, step, case, base, status), prices)
            steps += [step] * len(found)
            labels += [case.label] * len(found)
            ranges.append(found)
    if not is_reached:
        raise ValueError(f"The terms cannot be met on any date from {given}; pass another status.")
    dates = time_index(schedule.times, schedule.labels, schedule.zone)[steps]
    rows = pandas.MultiIndex.from_arrays([dates, labels], names=[dates.name, view.case_name])
    return pandas.DataFrame(np.vstack(ranges), rows, [view.move_name, "low", "high"])


def deciding_steps(problem: Problem) -> range:
    """Return the dates with a choice. On the last, every component stops wherever it is."""
    return range(problem.schedule.first_step, problem.last_step + (problem.n_masked == 0))


def _scanned(region: Array) -> Array:
    """Cover what was trained on, as closely below the median as above it."""
    low, median, high = region
    bottom = max(low - MARGIN * (median - low), low / 2 if low > 0 else -np.inf)
    ends = bottom, median, high + MARGIN * (high - median)
    return np.interp(np.linspace(0, 2, N_POINTS), range(3), ends)


def _actions(
    policy: Policy, step: int, case: Case, base: Array, status: Array, prices: Array
) -> Array:
    x, status = np.tile(base, (prices.size, 1)), np.repeat(status, prices.size, axis=0)
    x[:, case.coordinate] = prices.ravel()
    return case.action(status, policy.decide(step, x, status).after).reshape(prices.shape)


def _ranges(act: Callable[[Array], Array], prices: Array) -> Array:
    """Return the move, the low edge and the high edge (m, 3) of each run of one move."""
    moves = act(prices)
    acts, differs = ~np.isnan(moves), moves[1:] != moves[:-1]
    if not acts.any() or prices[0] == prices[-1]:
        return NO_RANGE
    first = np.flatnonzero(acts & np.append(True, differs))
    last = np.flatnonzero(acts & np.append(differs, True))
    ends, beyond = np.append(first, last), np.append(first - 1, last + 1)
    inside, outside = prices[ends], prices.take(beyond, mode="clip")
    for _ in range(N_ROUNDS):
        tried = np.linspace(inside, outside, N_PARTS + 1, axis=1)
        n_same = (act(tried[:, 1:-1]) == moves[ends, None]).cumprod(axis=1).sum(axis=1)
        inside, outside = (tried[np.arange(len(ends)), n_same + k] for k in (0, 1))
    edges = np.select([beyond < 0, beyond == len(prices)], [-np.inf, np.inf], inside)
    return np.column_stack([moves[first], *edges.reshape(2, -1)])

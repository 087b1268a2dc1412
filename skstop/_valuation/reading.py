"""Reading what a question is about: steps, states and statuses."""

import warnings
from typing import Any

import numpy as np

from skstop._problem.problem import Problem
from skstop._problem.queries import read_states
from skstop._support.typing import Array
from skstop._valuation.origin import Origin
from skstop._valuation.views import view_of
from skstop.processes._dates import is_date


def given_of(**described: Any) -> dict[str, Any]:
    """Keep the arguments that the user has given."""
    return {name: each for name, each in described.items() if each is not None}


def read_rows(problem: Problem, X: Any, step: Any) -> tuple[Array, Array]:
    """Return the states (n, d), and their steps (n,): `step`, or else the dates that index `X`."""
    dates = _date_index(X)
    if dates is not None and np.ndim(X) == 1 == len(problem.x0):
        X = np.asarray(X)[:, None]
    x = read_states(X, problem.coordinates)
    if step is None and dates is not None:
        if problem.schedule.calendar is not None:
            step = dates
        else:
            warnings.warn(
                "X is indexed by date, but the simulator has no calendar, so every row is taken "
                "at step 0. Pass step= with one step per row, or build the simulator with today=.",
                stacklevel=4,
            )
    return x, problem.schedule.read_steps(0 if step is None else step, len(x))


def given_for(problem: Problem, given: dict[str, Any], rows: Array, n: int) -> dict[str, Any]:
    """Keep what describes the status of some `rows` out of n."""
    if len(rows) == n:
        return given
    kept, view = dict(given), view_of(problem)
    for name, value in given.items():
        if view.is_per_row(name, value):
            if len(value) != n:
                raise ValueError(f"{name} must have one entry per state, {n}; got {len(value)}.")
            part = value.iloc[rows] if hasattr(value, "iloc") else np.asarray(value)[rows]
            # As a column, a few counts cannot be taken for a mask.
            kept[name] = np.asarray(part)[:, None] if (name, part.ndim) == ("alive", 1) else part
    return kept


def read_state(problem: Problem, state: Any, step: Any = 0) -> tuple[Array, int]:
    """Return one state (d,) and its step, from a number, a row or a table of one row."""
    if np.ndim(state) < 2 and _date_index(state) is None:
        state = [state] if np.ndim(state) else [[state]]
    try:
        x, steps = read_rows(problem, state, step)
    except ValueError as error:
        if not str(error).startswith("X "):
            raise
        raise ValueError(
            f"state must be one state, of shape ({len(problem.x0)},). As one row, {error}"
        ) from None
    if len(x) != 1:
        raise ValueError(f"state must be one state, of shape ({x.shape[1]},); got {x.shape}.")
    return x[0], int(steps[0])


def read_origin(problem: Problem, step: Any, state: Any, given: dict[str, Any]) -> Origin:
    """Read where a valuation starts."""
    x = None
    if state is None:
        step = problem.schedule.read_step(0 if step is None else step)
    else:
        x, step = read_state(problem, state, step)
    if step or x is not None:
        problem.futures.check_branching("A valuation from another step or state")
    if step and x is None:
        raise ValueError(
            f"state must be given with a later step: the state at {problem.schedule.show(step)}, "
            f"of shape ({len(problem.x0)},)."
        )
    return Origin(step, x, problem.read_status(step, 1, given))


def _date_index(X: Any) -> Any:
    if not hasattr(X, "iloc") or len(X) == 0:
        return None
    for level in range(X.index.nlevels):
        labels = X.index.get_level_values(level)
        if is_date(labels[0]):
            return labels
    return None

"""Reading the states and statuses that users ask about."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import issparse

from skstop._problem.coordinates import Coordinates
from skstop._support.checks import as_floats, check_array
from skstop._support.typing import Array


def read_states(X: Any, coordinates: Coordinates) -> Array:
    """Return `X` as finite states (n, d), with labelled columns put in order."""
    d = coordinates.size
    if issparse(X):
        raise ValueError("X must be dense; call X.toarray().")
    states = check_array("X", _in_order("X", X, coordinates.names, d))
    if states.ndim != 2 or states.shape[1] != d or len(states) == 0:
        raise ValueError(
            f"X must have shape (n, {d}), a row per state and a column per coordinate; got "
            f"{states.shape}. One state is written [[...]]."
        )
    return states


def read_mask(alive: Any, n: int, width: int, names: Sequence[str] | None = None) -> Array:
    """Return `alive` as a boolean mask (n, N)."""
    shape = (n, width)
    if alive is None:
        return np.ones(shape, dtype=bool)
    mask = as_floats("alive", _in_order("alive", alive, names, width))
    if mask.shape not in (shape, shape[1:]) or not np.isin(mask, (0, 1)).all():
        raise ValueError(
            f"alive must be a boolean mask of shape {shape[1:]} or {shape}; got shape "
            f"{mask.shape} with values {np.unique(mask)[:4]}."
        )
    return np.broadcast_to(mask == 1, shape).copy()


def read_rights_left(alive: Any, n: int, n_rights: int) -> Array:
    """Return the number of rights left (n,), from counts or from a mask."""
    if not is_count(alive):
        return read_mask(alive, n, n_rights).sum(axis=1)
    if np.shape(alive) == (n_rights,) and n_rights > 1 and np.isin(alive, (0, 1)).all():
        raise ValueError(
            f"alive={alive!r} could be a mask or the rights left in each state. Give a mask as "
            "booleans, or the counts as a column of shape (n, 1)."
        )
    counts = np.asarray(alive)[:, 0] if np.ndim(alive) == 2 else alive
    return read_counts("alive (the number of rights left)", counts, n, n_rights)


def refuse_others(given: dict[str, Any], known: Sequence[str], kind: str) -> None:
    """Refuse the arguments that describe the status of another kind of problem."""
    for name in given:
        if name not in known:
            raise ValueError(f"{name} has no meaning for {kind}; use {' and '.join(known)}.")


def is_count(alive: Any) -> bool:
    """Tell whether `alive` counts the rights left, and is not a mask."""
    is_flat = alive is not None and as_floats("alive", alive).shape[1:] in ((), (1,))
    return is_flat and np.asarray(alive).dtype != bool


def read_counts(name: str, value: Any, n: int, most: int) -> Array:
    """Return one integer, or one per state, as (n,) from 0 to `most`."""
    counts = check_array(name, value, 0, most)
    if counts.shape not in ((), (n,)) or (counts % 1).any():
        raise ValueError(
            f"{name} must be an integer, or {n} of them, one per state; got {value!r}."
        )
    return np.broadcast_to(counts, (n,)).astype(int)


def _in_order(name: str, table: Any, names: Sequence[str] | None, width: int) -> Any:
    """Order a DataFrame's columns, or a Series, by their labels; never by their position."""
    if isinstance(table, list | tuple) and any(hasattr(row, "iloc") for row in table):
        return [_in_order(name, row, names, width) for row in table]
    is_series = hasattr(table, "iloc") and np.ndim(table) == 1
    labels = table.index if is_series else getattr(table, "columns", None)
    if labels is None or (width == 1 and names is None):
        return table
    labels = list(labels)
    for expected in (names or (), range(width)):
        if len(labels) == width and set(labels) == set(expected):
            return np.asarray(table)[..., [labels.index(label) for label in expected]]
    if names is None:
        raise ValueError(
            f"{name} has the labels {labels}, but the simulator's coordinates have no names to "
            f"match them with. Give the simulator names=, or pass {name}.to_numpy()."
        )
    raise ValueError(f"{name} must have the labels {list(names)}, in any order; got {labels}.")

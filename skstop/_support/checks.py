"""Checks of single arguments, with errors that name the argument and the cure."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from skstop._support.typing import Array


def check_integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return `value` as an int from `low` to `high`."""
    is_integer = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_integer or value < low or (high is not None and value > high):
        wanted = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be an integer {wanted}; got {value!r}.")
    return int(value)


def check_number(name: str, value: Any, low: float = -np.inf, high: float = np.inf) -> float:
    """Return `value` as a finite float from `low` to `high`."""
    if not isinstance(value, Real) or isinstance(value, bool):
        raise ValueError(f"{name} must be a number; got {value!r}.")
    return float(check_array(name, value, low, high))


def check_option(name: str, value: Any, options: Collection[str]) -> None:
    """Refuse a `value` that is not one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")


def check_array(name: str, value: Any, low: float = -np.inf, high: float = np.inf) -> Array:
    """Return `value` as a read-only copy in finite floats from `low` to `high`."""
    array = np.array(as_floats(name, value))
    if not np.isfinite(array).all():
        where = f" at index {np.argwhere(~np.isfinite(array))[0].tolist()}" if array.ndim else ""
        raise ValueError(f"{name} must be finite, but holds NaN or infinity{where}.")
    outside = array[(array < low) | (array > high)]
    if outside.size:
        wanted = f"at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {wanted}; got {outside[0]:g}.")
    array.setflags(write=False)
    return array


def as_floats(name: str, value: Any) -> Array:
    """Convert to floats, refusing what NumPy would convert with a loss of meaning."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or drop them.")
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO" and value is not None:
            return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(
            f"{name} must be real numbers in rows of equal length (not ragged): {error}"
        ) from error
    found = "None" if value is None else f"values of type {array.dtype}"
    raise ValueError(f"{name} must be real numbers; got {found}.")


def check_output(name: str, output: Any, shape: tuple[int, ...], t: float, x: Array) -> Array:
    """Check what a user's function returned for the states `x` at time `t`."""
    array = as_floats(f"The result of {name}", output)
    one_column = [(len(x),), (len(x), 1)]
    if array.shape != shape and not (array.shape in one_column and shape in one_column):
        raise ValueError(
            f"{name} must return shape {shape} for x of shape {x.shape}, one row per state; "
            f"got shape {array.shape}."
        )
    if not np.isfinite(array).all():
        state = np.array2string(x[np.argwhere(~np.isfinite(array))[0, 0]], threshold=8)
        raise ValueError(
            f"{name} returned NaN or infinity at t={t:g}, x={state}. It must be finite on every "
            "state, including those drawn for training (see the solver's spread and sampler)."
        )
    return array.reshape(shape)


def check_dates(dates: Any) -> Array:
    """Return the stopping dates as increasing, non-negative times."""
    dates = check_array("dates (times from now, such as year fractions)", dates, low=0)
    if dates.ndim != 1 or dates.size == 0 or dates[-1] == 0 == dates.max():
        raise ValueError(
            f"dates must be a 1-D list with a time after 0, such as np.linspace(0, 1, 51); "
            f"got {dates!r}."
        )
    unsorted = np.flatnonzero(np.diff(dates) <= 0)
    if unsorted.size:
        first, second = dates[unsorted[0] : unsorted[0] + 2]
        raise ValueError(
            f"dates must be strictly increasing, but {second:g} follows {first:g}; "
            "sort them and drop repeats."
        )
    return dates

"""The terms of a contract with identical rights."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skstop._support.checks import check_integer
from skstop._support.saving import Immutable


class MinimumMissedError(ValueError):
    """Too many rights are left, at some step, for the minimum to be met."""


@dataclass(frozen=True)
class Rights(Immutable):
    """Identical rights on a state that decisions do not move, as in a swing contract.

    Parameters
    ----------
    n : int
        The number of rights. ``Rights(1)`` is a Bermudan option. Unused rights expire.
    minimum : int, default=0
        At least this many must be used, even at a loss.
    per_date : int, default=1
        At most this many can be used on one date.
    refraction : int, default=1
        After a use at step s, the next is at step ``s + refraction`` or later.

    Examples
    --------
    >>> Rights(20, minimum=12, per_date=2)
    Rights(n=20, minimum=12, per_date=2, refraction=1)
    """

    n: int
    minimum: int = 0
    per_date: int = 1
    refraction: int = 1

    def __post_init__(self) -> None:
        self._set(
            n=check_integer("n", self.n, 1),
            minimum=check_integer("minimum (at most n)", self.minimum, 0, self.n),
            per_date=check_integer("per_date", self.per_date, 1),
            refraction=check_integer("refraction", self.refraction, 1),
        )


def most_uses(rights: Rights, n_dates: Any) -> Any:
    """Count the uses that fit in `n_dates` dates, the first of which is free of refraction."""
    return rights.per_date * -(-np.maximum(n_dates, 0) // rights.refraction)

"""The steps of a problem."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skstop._support.typing import Array


@dataclass(frozen=True, eq=False)
class Schedule:
    """Step 0 is time 0, and each later step is a date."""

    times: Array
    # The first step at which anything can be done: 1 if time 0 is not a date.
    first_step: int
    # (n_steps + 1,): where a contract's holder may act.
    is_open: Array

    @classmethod
    def of(cls, dates: Array) -> Self:
        """Put time 0 in front of increasing `dates`, unless it is one of them."""
        times = np.union1d(0.0, dates)
        times.setflags(write=False)
        first_step = len(times) - len(dates)
        return cls(times, first_step, np.arange(len(times)) >= first_step)

    @property
    def last_step(self) -> int:
        """The step of the last date."""
        return len(self.times) - 1

    @property
    def n_dates(self) -> int:
        """How many steps are dates."""
        return len(self.times) - self.first_step

    def date_of(self, step: int) -> float:
        """Return the time at which to call a function that is defined on the dates only."""
        return float(self.times[max(step, self.first_step)])

    def matches(self, other: "Schedule") -> bool:
        """Tell whether both have the same dates, to rounding."""
        is_alike = self.first_step == other.first_step and self.last_step == other.last_step
        return is_alike and np.allclose(self.times, other.times)

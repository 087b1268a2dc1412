"""Where a valuation starts."""

from typing import NamedTuple

from skstop._support.typing import Array


class Origin(NamedTuple):
    """One state and status at some step. Results are in money of that step."""

    step: int
    # (d,); None is where the paths themselves start.
    x: Array | None
    # One row, as `Problem.start(1)` gives.
    status: Array

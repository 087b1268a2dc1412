"""The part of the network's output that is not a sum over components."""

from collections.abc import Callable
from typing import NamedTuple

from skstop._support.typing import Array


class Head(NamedTuple):
    """A function of a sum over the stopped components.

    Changing one decision changes one term of the sum, so all N single changes cost O(N) together.
    """

    base: Array  # (n, h): the sum when nothing is stopped
    terms: Array  # (n, N, h): what stopping each component adds to it
    function: Callable[[Array], Array]  # sums (m, h) -> (m,)

    def sums(self, rows: Array | slice, stop: Array) -> Array:
        """Return the sums (m, h) of one stop mask (m, N) in each of these rows."""
        if not stop.any():
            return self.base[rows]
        return self.base[rows] + (stop[:, None].astype(self.terms.dtype) @ self.terms[rows])[:, 0]

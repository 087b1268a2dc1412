"""The part of the network's output that is not a sum over components."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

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

    def bent(self, hold: Array, gains: Array, outer: Callable[[Array], Array]) -> "Head":
        """Add linear terms, `hold` (n,) and `gains` (n, N), as one more sum; then apply `outer`."""
        base = np.column_stack([self.base, hold.astype(self.base.dtype)])
        terms = np.concatenate([self.terms, gains[:, :, None]], axis=2, dtype=self.terms.dtype)
        return Head(base, terms, lambda sums: outer(self.function(sums[:, :-1]) + sums[:, -1]))

    def times(self, factor: Array) -> "Head":
        """Multiply the function by a `factor` (n, 1), which rides along as one more sum."""
        base = np.hstack([self.base, factor.astype(self.base.dtype)])
        terms = np.pad(self.terms, ((0, 0), (0, 0), (0, 1)))
        return Head(base, terms, lambda sums: self.function(sums[:, :-1]) * sums[:, -1])

"""The network's output, as a function of what stops next."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skstop._regression.network.architecture import (
    SHARE_RANGE,
    Inputs,
    Operations,
    Weights,
    operations_for,
)
from skstop._support.typing import Array

# Takes m rows of the states, and something for each; returns (m,).
RowFunction = Callable[[Array, Array], Array]


class Head(NamedTuple):
    """Two layers of width w, on a sum over the stopped components.

    Changing one decision changes one term of the sum, so all N single changes cost O(N) together.
    A sum holds the inputs of the first activation, and then the linear part of the output.
    """

    base: Array  # (n, w + 1): the sum when nothing is stopped
    terms: Array  # (n, N, w + 1): what stopping each component adds to it
    second: Array  # (w, w)
    readout: Array  # (2, w): the weights of each layer in the output
    ops: type[Operations] = Operations
    outer: RowFunction = lambda _, output: output

    def of(self, rows: Any, stop: Array) -> Array:
        """Return the output (m,) for one stop mask (m, N) in each of these rows."""
        sums = self.base[rows] + (stop[:, None].astype(self.terms.dtype) @ self.terms[rows])[:, 0]
        first = self.ops.activate(sums[:, :-1])
        second = self.ops.activate(first @ self.second)
        return self.outer(rows, sums[:, -1] + first @ self.readout[0] + second @ self.readout[1])

    def then(self, outer: RowFunction) -> "Head":
        """Apply `outer` to the output."""
        return self._replace(outer=lambda rows, output: outer(rows, self.outer(rows, output)))


def head_of(weights: Weights, readout: Array, inputs: Inputs, counts: bool) -> Head:
    """Rewrite a network with one output. With `counts`, its last column is the share alive."""
    (_, n_gates, n_units), width = inputs.gates.shape, len(weights["unit_second"])
    # A network of format 1 may have no head, and read no shared column.
    first = weights.get("head_first", np.empty((len(readout), 0), readout.dtype))
    second = weights.get("head_second", first[:0])
    matrix = np.hstack([first, readout[: len(first), None]])

    stopped = matrix[width : 2 * width] if n_gates == 2 else 0
    ops = operations_for(inputs)
    pooled, terms = ops.pool_with_terms(
        weights, inputs, stopped - matrix[:width], matrix[-1] * (-counts * SHARE_RANGE / n_units)
    )
    base = np.hstack([pooled, inputs.shared])[:, : len(matrix)] @ matrix
    return Head(base, terms, second.astype(base.dtype), readout[len(first) :].reshape(2, -1), ops)

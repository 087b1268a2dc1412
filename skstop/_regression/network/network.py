"""A trained network: plain arrays, which predict with NumPy."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skstop._regression.network import link
from skstop._regression.network.architecture import Inputs, Layout, Weights, basis
from skstop._regression.network.head import Head, head_of
from skstop._support.saving import renamed
from skstop._support.typing import Array

# The share of the box over which the slope at its edge is taken.
EDGE = 0.1


@dataclass(frozen=True)
class Network:
    """The hidden layers, and a last layer for each of the layout's G blocks."""

    layout: Layout
    weights: Weights
    readout: Array  # (G, n_basis, n_outputs)
    intercept: Array  # (G, 1, n_outputs)
    # Other than 0, the output is the logarithm of a value that has this sign.
    sign: int
    # Where training ended, for the next date to go on from.
    damping: float
    error: float
    n_iter: int
    # (2, G, 1, p): the range of the columns of plain blocks, beyond which the output is linear.
    box: Array | None = None

    def predict(self, X: Array, dtype: Any) -> Array:
        """Return (n, G n_outputs), with each column in one piece of memory."""
        functions = self.functions(X, dtype).reshape(len(self.readout), len(X), -1)
        output = self.readout.astype(dtype).mT @ functions.mT
        output += self.intercept.astype(dtype).mT
        output = output.reshape(-1, len(X)).T
        return link.exponentiate(self.sign, output) if self.sign else output

    def functions(self, X: Array, dtype: Any) -> Array:
        """Return what the last layer reads, (G n, n_basis)."""
        return self._basis(self.layout.regroup(X, dtype))

    def with_outputs(self, outputs: Array) -> Self:
        """Keep these outputs, in this order; -1 is one that is always 0."""
        is_kept = outputs >= 0
        if len(self.readout) > 1:
            readout, intercept = (
                each * is_kept[:, None, None] for each in (self.readout, self.intercept)
            )
        else:
            readout, intercept = (
                each[..., outputs] * is_kept for each in (self.readout, self.intercept)
            )
        return replace(self, readout=readout, intercept=intercept)

    def stop_effects(self, X: Array, dtype: Any) -> Head:
        """Return the one output as a function of what stops next."""
        readout, intercept = self.readout[0, :, 0].astype(dtype), self.intercept[0, 0]
        inputs = self.layout.regroup(X, dtype)
        head = head_of(self.weights, readout, inputs, self.layout.counts)
        if self.sign:
            return head.then(lambda _, output: link.exponentiate(self.sign, output + intercept))
        return head.then(lambda _, output: output + intercept)

    def _basis(self, inputs: Inputs) -> Array:
        """Follow a secant outside the box, where a hinge that no sample has seen may bend away."""
        functions = basis(self.weights, inputs)
        if self.box is None:
            return functions
        low, high = self.box
        columns = inputs.shared.reshape(len(self.readout), -1, self.box.shape[3])
        blocks, rows = np.nonzero(((columns < low) | (columns > high)).any(axis=2))
        if not rows.size:
            return functions
        outside, low, high = columns[blocks, rows], low[blocks, 0], high[blocks, 0]
        edge = outside.clip(low, high)
        stretch = np.max(
            np.abs(outside - edge) / (EDGE * (high - low) + 1e-3), axis=1, keepdims=True
        )
        stretch = np.maximum(stretch, 0.01)
        both = np.vstack([edge, edge - (outside - edge) / stretch])
        at_edge, inside = np.split(basis(self.weights, inputs._replace(shared=both)), 2)
        functions[blocks * columns.shape[1] + rows] = at_edge + stretch * (at_edge - inside)
        return functions

    def to_plain(self) -> dict[str, Any]:
        """Return the fields, without any private class."""
        return vars(self) | {"layout": vars(self.layout)}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        """Undo `to_plain`."""
        layout = renamed(plain["layout"], alike="exchangeable")  # as format 2 called it
        return replace(cls(**plain), layout=Layout(**layout))

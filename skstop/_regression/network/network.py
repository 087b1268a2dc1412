"""A trained network: plain arrays, which predict with NumPy."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skstop._regression.network import link
from skstop._regression.network.architecture import Layout, Weights, basis, stop_effects
from skstop._regression.network.head import Head
from skstop._support.typing import Array


@dataclass(frozen=True)
class Network:
    """The hidden layers, and a last layer for each of the layout's G tables."""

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

    def predict(self, X: Array, dtype: Any) -> Array:
        """Return (n, G n_outputs)."""
        functions = basis(self.weights, self.layout.regroup(X, dtype))
        output = functions.reshape(len(self.readout), len(X), -1) @ self.readout.astype(dtype)
        output = (output + self.intercept).swapaxes(0, 1).reshape(len(X), -1)
        return link.exponentiate(self.sign, output) if self.sign else output

    def stop_effects(self, X: Array, dtype: Any) -> tuple[Array, Array, Head | None]:
        """Split the one output by what stops next; see `architecture.stop_effects`."""
        readout = self.readout[0, :, 0].astype(dtype)
        hold, gains, head = stop_effects(self.weights, readout, self.layout.regroup(X, dtype))
        hold = hold + self.intercept[0, 0]
        if not (self.sign and head):
            return hold, gains, head
        whole = link.exponentiate_head(self.sign, hold, gains, head)
        return np.zeros_like(hold), np.zeros_like(gains), whole

    def to_plain(self) -> dict[str, Any]:
        """Return the fields, without any private class."""
        return vars(self) | {"layout": vars(self.layout)}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        """Undo `to_plain`."""
        return replace(cls(**plain), layout=Layout(**plain["layout"]))

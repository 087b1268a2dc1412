"""The loss that the network minimises: weighted ridge regression on its basis functions."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from skstop._support.typing import Array

# Keeps the last layer's weights small enough for single precision.
LEAST_RIDGE = 1e-9
# No row's noise is taken to be less than this share of the average variance.
VARIANCE_FLOOR = 0.03
# How firmly the last layer's weights are believed to be small, as an inverse variance.
PRIOR_PRECISION = 3.0


class Projection(NamedTuple):
    """The best last layer for some basis functions. Rows are already weighted."""

    basis: Array  # (n, n_basis)
    readout: Array  # (n_basis, n_outputs)
    residual: Array  # (n, n_outputs)
    loss: float


@dataclass(frozen=True)
class Objective:
    """Targets of unit scale (n, n_outputs), a weight per row (n, 1), and a ridge penalty."""

    y: Array
    weight: Array
    ridge: float = LEAST_RIDGE

    def project(self, basis: Array) -> Projection:
        """Solve the last layer exactly."""
        basis, y = basis * self.weight, self.y * self.weight
        readout = np.linalg.solve(self.gram(basis), basis.T @ y)
        residual = y - basis @ readout
        loss = np.square(residual).sum() / len(y) + self.ridge * np.square(readout).sum()
        return Projection(basis, readout, residual, float(loss))

    def gram(self, basis: Array) -> Array:
        """Return the matrix of the normal equations."""
        gram = basis.T @ basis
        return gram + np.diag(self.ridge * len(basis) + 1e-13 * gram.diagonal())

    def adapted(self, fit: Projection) -> Self:
        """Weigh rows by the inverse of their noise, and penalise in step with the noise.

        The noise is a smooth function of the inputs, regressed from the residuals. A row's own
        residual would not do: such weights would bias the mean of a skewed target.
        """
        basis, squares = (
            fit.basis / self.weight,
            np.square(fit.residual).mean(axis=1, keepdims=True),
        )
        logs = np.log(squares / self.weight**2 + VARIANCE_FLOOR * squares.mean() + 1e-30)
        logs -= logs.mean()
        smoother = type(self)(logs, np.ones_like(logs), ridge=10 / len(logs))
        weight = np.exp(-(logs - smoother.project(basis).residual).clip(logs.min(), logs.max()) / 2)
        weight /= np.sqrt(np.mean(weight**2))
        variance = np.mean(squares * (weight / self.weight) ** 2)
        return type(self)(self.y, weight, LEAST_RIDGE + PRIOR_PRECISION * variance / len(weight))

"""Lognormal prices."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skstop._support.checks import check_array
from skstop._support.saving import Immutable
from skstop._support.typing import Array
from skstop.processes._parameters import correlate, correlation_matrix, per_coordinate


@dataclass(frozen=True, eq=False)
class GeometricBrownianMotion(Immutable):
    """Prices with ``dX = drift X dt + volatility X dW``, stepped exactly.

    Parameters
    ----------
    x0, drift, volatility : float or array-like of shape (d,)
        Numbers are shared by all coordinates. To price options, `drift` is the interest rate
        less the dividend yield.
    correlation : float or array-like of shape (d, d), optional
        Correlation of the Brownian motions. It may be singular.

    Examples
    --------
    >>> GeometricBrownianMotion([40.0, 50.0], drift=0.06, volatility=0.2).n_noise
    2
    """

    x0: Any
    drift: Any
    volatility: Any
    correlation: Any = None

    def __post_init__(self) -> None:
        check_array("x0", self.x0, low=0)
        check_array("volatility", self.volatility, low=0)
        self._set(**per_coordinate(x0=self.x0, drift=self.drift, volatility=self.volatility))
        self._set(correlation=correlation_matrix(self.correlation, len(self.x0)))

    @property
    def n_noise(self) -> int:
        """One normal per coordinate."""
        return len(self.x0)

    def step(self, t: float, dt: float, x: Array, noise: Array) -> Array:
        """Move the states `x` (n, d) from `t` to `t + dt`, given normals (n, n_noise)."""
        shock = self.volatility * np.sqrt(dt) * correlate(noise, self.correlation)
        return x * np.exp((self.drift - self.volatility**2 / 2) * dt + shock)

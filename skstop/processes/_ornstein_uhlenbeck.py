"""Gaussian mean reversion."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skstop._support.checks import check_array
from skstop._support.saving import Immutable
from skstop._support.typing import Array
from skstop.processes._parameters import (
    correlate,
    correlation_matrix,
    decayed_time,
    per_coordinate,
)


@dataclass(frozen=True, eq=False)
class OrnsteinUhlenbeck(Immutable):
    """Prices with ``dX = speed (mean - X) dt + volatility dW``, stepped exactly.

    Parameters
    ----------
    x0, speed, mean, volatility : float or array-like of shape (d,)
        Numbers are shared by all coordinates. Prices may become negative.
    correlation : float or array-like of shape (d, d), optional
        Correlation of the Brownian motions. It may be singular.
    """

    x0: Any
    speed: Any
    mean: Any
    volatility: Any
    correlation: Any = None

    def __post_init__(self) -> None:
        check_array("speed", self.speed, low=0)
        check_array("volatility", self.volatility, low=0)
        self._set(
            **per_coordinate(
                x0=self.x0, speed=self.speed, mean=self.mean, volatility=self.volatility
            )
        )
        self._set(correlation=correlation_matrix(self.correlation, len(self.x0)))

    @property
    def n_noise(self) -> int:
        """One normal per coordinate."""
        return len(self.x0)

    def step(self, t: float, dt: float, x: Array, noise: Array) -> Array:
        """Move the states `x` (n, d) from `t` to `t + dt`, given normals (n, n_noise)."""
        deviation = np.sqrt(decayed_time(2 * self.speed, dt))
        if self.correlation is not None:
            # Unequal speeds make the increments less correlated than their drivers.
            overlap = decayed_time(np.add.outer(self.speed, self.speed), dt)
            noise = correlate(noise, self.correlation * overlap / np.outer(deviation, deviation))
        expected = self.mean + (x - self.mean) * np.exp(-self.speed * dt)
        return expected + self.volatility * deviation * noise

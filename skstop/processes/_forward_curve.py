"""A commodity price that follows a forward curve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from skstop._support.checks import check_array, check_function
from skstop._support.typing import Array
from skstop.processes._curves import Forwards, is_curve, read_quotes
from skstop.processes._dated import Dated
from skstop.processes._ornstein_uhlenbeck import OrnsteinUhlenbeck
from skstop.processes._parameters import decayed_time

# States drawn for training need not be ones that the process can reach.
_LARGEST_LOG = 300.0


@dataclass(frozen=True, eq=False)
class ForwardCurve(Dated):
    """A lognormal spot price whose mean at every time is the forward price, stepped exactly.

    ``S(t) = F(t) exp(Y(t) - Var Y(t) / 2)``, where Y is the sum of m factors that start from 0,
    with ``dY_k = -speed_k Y_k dt + volatility_k dW_k``. The state is the spot price and then
    every factor but the first, which follows from them.

    Parameters
    ----------
    forwards : float, callable, Series or dict
        A flat price, ``forwards(t) -> float``, or prices by date or by time. Each holds until
        the next label, and the last for as long as the one before it. They must cover the
        simulator's dates; the first also stands in for any time before it.
    speed, volatility : float or array-like of shape (m,)
        One entry per factor. A speed of 0 gives a factor that does not revert.
    correlation : float or array-like of shape (m, m), optional
        Correlation of the Brownian motions. It may be singular.

    Examples
    --------
    >>> ForwardCurve(lambda t: 30 + 2 * t, speed=[6, 0], volatility=[0.8, 0.2]).x0
    array([30.,  0.])
    """

    forwards: Any
    speed: Any
    volatility: Any
    correlation: Any = None

    def __post_init__(self) -> None:
        factors = self._factors
        self._set(speed=factors.speed, volatility=factors.volatility)
        self._set(correlation=factors.correlation)
        if callable(self.forwards):
            check_function("forwards", self.forwards, "t")
        if not is_curve(self.forwards):
            self._forward(0.0)
            return
        self._set(forwards=read_quotes("forwards", self.forwards))
        if self._times is not None:
            self._curve.check_covers(self._times)

    @property
    def x0(self) -> Array:
        """The forward price of time 0, then zeros: shape (m,)."""
        return np.append(self._forward(0.0), np.zeros(self.n_noise - 1))

    @property
    def n_noise(self) -> int:
        """One normal per factor."""
        return len(self.speed)

    @property
    def components(self) -> list[list[int]]:
        """The spot price with its factors: the simulator's default grouping."""
        return [list(range(self.n_noise))]

    def step(self, t: float, dt: float, x: Array, noise: Array) -> Array:
        """Move the states `x` (n, m) from `t` to `t + dt`, given normals (n, n_noise)."""
        total = np.log(np.maximum(x[:, 0], np.exp(-_LARGEST_LOG))) - self._log_median(t)
        factors = np.column_stack([total - x[:, 1:].sum(axis=1), x[:, 1:]])
        factors = self._factors.step(t, dt, factors, noise)
        log_spot = self._log_median(t + dt) + factors.sum(axis=1)
        return np.column_stack([np.exp(log_spot.clip(-_LARGEST_LOG, _LARGEST_LOG)), factors[:, 1:]])

    @cached_property
    def _factors(self) -> OrnsteinUhlenbeck:
        speed = np.atleast_1d(check_array("speed", self.speed, low=0))
        if np.ndim(self.volatility) and np.shape(self.volatility) != speed.shape:
            raise ValueError(
                f"speed and volatility must have one entry per factor; got {self.speed!r} and "
                f"{self.volatility!r}."
            )
        return OrnsteinUhlenbeck(0.0, speed, 0.0, self.volatility, self.correlation)

    @cached_property
    def _curve(self) -> Forwards:
        return Forwards.read("forwards", self.forwards, self._calendar)

    def _forward(self, t: float) -> float:
        if is_curve(self.forwards):
            return self._curve(t)
        name = f"forwards({t:g})" if callable(self.forwards) else "forwards"
        price = check_array(name, self.forwards(t) if callable(self.forwards) else self.forwards)
        if price.size != 1 or price.item() <= 0:
            raise ValueError(
                f"{name} must be one positive price; got {price}. Give several as a Series or a "
                "dict by date."
            )
        return float(price.item())

    @cached_property
    def _log_median(self) -> Callable[[float], float]:
        """A fit takes each step many times in a row."""
        return lru_cache(maxsize=8)(self._find_log_median)

    def _find_log_median(self, t: float) -> float:
        correlation = np.eye(self.n_noise) if self.correlation is None else self.correlation
        overlap = correlation * decayed_time(np.add.outer(self.speed, self.speed), t)
        return float(np.log(self._forward(t)) - self.volatility @ overlap @ self.volatility / 2)

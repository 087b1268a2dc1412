"""A fitted regression."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skstop._regression import foreign
from skstop._regression.network.estimator import ValueNetRegressor
from skstop._regression.network.head import Head
from skstop._support.saving import Immutable
from skstop._support.typing import Array, Regressor


class Task(NamedTuple):
    """The inputs of one regression."""

    X: Array
    paying: Array | None  # (n,): the rows in the money, where that has a meaning


@dataclass(frozen=True, eq=False)
class Regression(Immutable):
    """A regressor of one step, and the way from its outputs back to S values in money."""

    step: int
    regressor: Regressor
    # Equal targets share one output, and a constant target has none: -1.
    outputs: Array
    shift: Array
    scale: float
    # Limits around the range of each target, which polynomials leave where they saw few samples.
    low: Array
    high: Array
    # Used where nothing is paid, when this one was fitted in the money only.
    out_of_the_money: "Regression | None" = None
    # The default network simulates in single precision, and answers users in double.
    dtype: Any = np.float32

    @property
    def is_network(self) -> bool:
        """Whether the regressor is the default network."""
        return isinstance(self.regressor, ValueNetRegressor)

    def predict(self, X: Array, paying: Array | None = None) -> Array:
        """Return the values (n, S) of the columns `X`; `paying` (n,) marks rows in the money."""
        if self.out_of_the_money is None or paying is None:
            return self._predict(X)
        values = np.empty((len(X), len(self.outputs)))
        for side, regression in ((paying, self), (~paying, self.out_of_the_money)):
            if (rows := np.flatnonzero(side)).size:
                values[rows] = regression._predict(X.take(rows, axis=0))  # noqa: SLF001
        return values

    def stop_effects(self, X: Array) -> tuple[Array, Array, Head | None]:
        """Split the default network's value by what stops next; see `architecture.stop_effects`."""
        return self.regressor._stop_effects(X, self.dtype)  # noqa: SLF001

    def in_double(self) -> "Regression":
        """Return a twin that computes in double precision."""
        outside = self.out_of_the_money
        return replace(self, dtype=np.float64, out_of_the_money=outside and outside.in_double())

    def to_plain(self) -> dict[str, Any]:
        """Return the fields, without any private class."""
        outside = self.out_of_the_money
        return self._fields() | {"out_of_the_money": outside and outside.to_plain()}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Regression":
        """Undo `to_plain`."""
        outside = plain["out_of_the_money"]
        return replace(cls(**plain), out_of_the_money=outside and cls.from_plain(outside))

    def _predict(self, X: Array) -> Array:
        if self.is_network:
            predicted = self.regressor._predict_layout(X, self.dtype)  # noqa: SLF001
        else:
            predicted = foreign.predict(self.regressor, X)
        if not np.isfinite(predicted).all():
            raise ValueError(
                f"The regressor of step {self.step} returned NaN or infinity. If it is trained "
                "by gradient descent, lower its learning rate."
            )
        values = predicted.take(self.outputs, axis=1) * np.where(self.outputs < 0, 0, self.scale)
        values += self.shift
        return values if self.is_network else values.clip(self.low, self.high)

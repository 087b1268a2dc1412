"""The default regressor, as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from skstop._regression.network import link
from skstop._regression.network.architecture import (
    Layout,
    Weights,
    basis,
    initial_weights,
    stop_effects,
)
from skstop._regression.network.head import Head
from skstop._support.checks import check_integer
from skstop._support.parallel import single_threaded, split_rows
from skstop._support.saving import pack, unpack
from skstop._support.seeds import root_seed
from skstop._support.typing import Array

MOST_WIDTH = 64


class ValueNetRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A small neural network for value functions, trained to high precision with skorch.

    On a plain table it is an MLP with two hidden layers. As the regressor of a
    `MultipleStoppingSolver` it also shares its weights across components, and each step starts
    from the weights of the next. It predicts with NumPy: only fitting imports torch.

    Parameters
    ----------
    width : int, default=12
        Units in each hidden layer, at most 64. The cost of a training step grows with up to
        the fourth power of the width.
    max_iter : int, default=60
        The most Levenberg-Marquardt steps from random weights. Training stops earlier when
        steps gain no more than fitting noise would.
    max_warm_iter : int, default=4
        The same, from the weights of the next date.
    device : str, default="cpu"
        Where torch runs the network during training.
    random_state : int, Generator or RandomState, optional
        Seeds the first weights.

    Attributes
    ----------
    weights_ : dict of ndarray
        The hidden layers.
    readout_ : ndarray of shape (n_basis, n_outputs)
        The last layer.
    n_iter_ : int
        The number of training steps taken.
    n_features_in_ : int
        The number of input columns.

    Examples
    --------
    >>> X = np.linspace(-2, 2, 200)[:, None]
    >>> net = ValueNetRegressor(random_state=0).fit(X, np.sin(X[:, 0]))
    >>> net.predict([[1.0]]).round(3)
    array([0.841])
    """

    def __init__(
        self,
        width: int = 12,
        *,
        max_iter: int = 60,
        max_warm_iter: int = 4,
        device: str = "cpu",
        random_state: Any = None,
    ) -> None:
        self.width = width
        self.max_iter = max_iter
        self.max_warm_iter = max_warm_iter
        self.device = device
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the network.

        Parameters
        ----------
        X : array-like of shape (n, n_features)
            The inputs, at any scale.
        y : array-like of shape (n,) or (n, n_outputs)
            The targets.

        Returns
        -------
        self
        """
        # Work on a twin, so that a failure leaves this one as it was.
        twin = type(self)(**self.get_params())
        X, y = validate_data(twin, X, y, dtype=float, multi_output=True, y_numeric=True)
        center, scale = X.mean(axis=0), np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1)
        twin._fit_layout((X - center) / scale, y.astype(float), Layout.dense(X.shape[1]), None)  # noqa: SLF001
        twin._center, twin._scale = center, scale  # noqa: SLF001
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update(vars(twin))
        return self

    def predict(self, X: Any) -> Array:
        """Predict the targets.

        Parameters
        ----------
        X : array-like of shape (n, n_features)
            The inputs.

        Returns
        -------
        ndarray of shape (n,) or (n, n_outputs)
        """
        check_is_fitted(self)
        X = (validate_data(self, X, dtype=float, reset=False) - self._center) / self._scale
        blocks = (X[rows] for rows in split_rows(*X.shape))
        predicted = np.vstack([self._predict_layout(block, float) for block in blocks])
        return predicted.reshape(len(X), *np.shape(self._intercept))

    @single_threaded()
    def _fit_layout(
        self, X: Array, y: Array, layout: Layout, previous: "ValueNetRegressor | None"
    ) -> None:
        """Fit columns that are already scaled, going on from `previous` if there is one."""
        check_integer("width", self.width, 1, MOST_WIDTH)
        check_integer("max_iter", self.max_iter, 1)
        check_integer("max_warm_iter", self.max_warm_iter, 0)
        keeps_logarithm = previous is not None and previous._sign  # noqa: SLF001
        self._train(X, y, layout, previous, sign=link.common_sign(y) if keeps_logarithm else 0)
        is_coupled = layout.alive.size > 0 and not layout.additive
        if previous is None and is_coupled and link.is_wide(y):
            rival = clone(self)
            rival._train(X, y, layout, None, sign=link.common_sign(y))  # noqa: SLF001
            if rival._relative_error(X, y) < self._relative_error(X, y) / 2:  # noqa: SLF001
                self.__dict__.update(vars(rival))

    def _train(
        self, X: Array, y: Array, layout: Layout, previous: "ValueNetRegressor | None", sign: int
    ) -> None:
        """Fit `y` itself, or with a `sign` other than 0, the logarithm of its size."""
        from skstop._regression.network.training import train

        if previous is None:
            rng = np.random.default_rng(root_seed(self.random_state))
            weights, damping, most = initial_weights(layout, self.width, rng), None, self.max_iter
        else:
            weights, damping, most = previous.weights_, previous._damping, self.max_warm_iter  # noqa: SLF001
        y = np.log(sign * y) if sign else y
        intercept = y.mean(axis=0) * (not layout.additive)
        centered = (y - intercept).reshape(len(y), -1)
        scale = np.sqrt(np.mean(centered**2)) or 1.0
        inputs = layout.regroup(X, np.float32)
        trained = train(weights, inputs, centered / scale, damping, most, self.device)

        self.weights_: Weights = trained.weights
        self.readout_: Array = trained.readout * scale
        if sign:
            self.readout_ += link.mean_correction(
                trained.basis, centered - trained.basis @ self.readout_
            )
        self.n_iter_, self.n_features_in_ = trained.n_iter, X.shape[1]
        self._damping: float = trained.damping
        self._sign: int = sign
        self._layout, self._intercept = dict(vars(layout)), intercept
        self._center, self._scale = np.zeros(1), np.ones(1)

    def _relative_error(self, X: Array, y: Array) -> float:
        return float(np.mean(np.abs(self._predict_layout(X, np.float32) / y - 1)))

    def _predict_layout(self, X: Array, dtype: Any) -> Array:
        functions = basis(self.weights_, Layout(**self._layout).regroup(X, dtype))
        output = functions @ self.readout_.astype(dtype) + self._intercept
        return link.exponentiate(self._sign, output) if self._sign else output

    def _stop_effects(self, X: Array, dtype: Any) -> tuple[Array, Array, Head | None]:
        inputs = Layout(**self._layout).regroup(X, dtype)
        hold, gains, head = stop_effects(self.weights_, self.readout_[:, 0].astype(dtype), inputs)
        hold = hold + self._intercept
        if not (self._sign and head):
            return hold, gains, head
        whole = link.exponentiate_head(self._sign, hold, gains, head)
        return np.zeros_like(hold), np.zeros_like(gains), whole

    def __getstate__(self) -> dict[str, Any]:
        return pack(dict(vars(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(unpack(state))

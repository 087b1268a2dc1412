"""The default regressor, as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from skstop._regression.network.architecture import Layout
from skstop._regression.network.fitting import Fitter
from skstop._regression.network.importance import Criterion
from skstop._regression.network.network import Network
from skstop._support.checks import check_integer
from skstop._support.parallel import split_rows
from skstop._support.saving import pack, unpack
from skstop._support.seeds import root_seed
from skstop._support.typing import Array

MOST_WIDTH = 64


class ValueNetRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A small neural network for value functions, trained to high precision with skorch.

    On a plain matrix it is an MLP with two hidden layers. As the regressor of a
    `MultipleStoppingSolver` it also shares its weights across components, and each step starts
    from the weights of the next. It predicts with NumPy: only fitting imports torch.

    Parameters
    ----------
    width : int, default=12
        Units in each hidden layer, at most 64. The cost of a training step grows with up to
        the fourth power of the width.
    max_iter : int, default=60
        The most Levenberg-Marquardt steps from random weights. Training stops earlier when
        steps gain no more than fitting noise would, or the solver's `tol` is met.
    max_warm_iter : int, default=16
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

    _network: Network
    _center: Array
    _scale: Array
    _output_shape: tuple[int, ...]

    def __init__(
        self,
        width: int = 12,
        *,
        max_iter: int = 60,
        max_warm_iter: int = 16,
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

        Examples
        --------
        >>> import numpy as np
        >>> from skstop import ValueNetRegressor
        >>> X = np.linspace(-1, 1, 100)[:, None]
        >>> ValueNetRegressor(random_state=0).fit(X, X[:, 0] ** 2).n_features_in_
        1
        """
        # Work on a copy, so that a failure leaves this one as it was.
        copied = type(self)(**self.get_params())
        X, y = validate_data(copied, X, y, dtype=float, multi_output=True, y_numeric=True)
        center, scale = X.mean(axis=0), np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1)
        targets, layout = y.astype(float).reshape(len(y), -1), Layout.dense(X.shape[1])
        network = _fitter(self).fit((X - center) / scale, targets, layout, Criterion(), None)
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update(vars(copied) | _fitted_state(network, center, scale, y.shape[1:]))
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

        Examples
        --------
        >>> import numpy as np
        >>> from skstop import ValueNetRegressor
        >>> X = np.linspace(-1, 1, 100)[:, None]
        >>> net = ValueNetRegressor(random_state=0).fit(X, np.hstack([X, X**2]))
        >>> net.predict([[0.9]]).round(1)
        array([[0.9, 0.8]])
        """
        check_is_fitted(self)
        X = (validate_data(self, X, dtype=float, reset=False) - self._center) / self._scale
        blocks = (X[rows] for rows in split_rows(*X.shape))
        predicted = np.vstack([self._network.predict(block, float) for block in blocks])
        return predicted.reshape(len(X), *self._output_shape)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if "_network" in state:
            state["_network"] = self._network.to_plain()
        return pack(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state := _migrated(unpack(state)))
        if "_network" in state:
            self._network = Network.from_plain(state["_network"])


def fit_to_layout(
    template: ValueNetRegressor,
    X: Array,
    y: Array,
    layout: Layout,
    criterion: Criterion,
    later: Network | None,
    seed: int,
) -> ValueNetRegressor:
    """Fit a copy of the unfitted `template` to columns that are already scaled."""
    # clone would cost as much as a small fit.
    regressor: ValueNetRegressor = object.__new__(type(template))
    regressor.__dict__.update(vars(template))
    if regressor.random_state is None:
        regressor.random_state = seed
    network = _fitter(regressor).fit(X, y, layout, criterion, later)
    state = _fitted_state(network, np.zeros(1), np.ones(1), y.shape[1:])
    regressor.__dict__.update(state, n_features_in_=X.shape[1])
    return regressor


def network_of(regressor: Any) -> Network | None:
    """Return the network of a fitted `ValueNetRegressor`, and None for any other regressor."""
    return regressor._network if isinstance(regressor, ValueNetRegressor) else None  # noqa: SLF001


def _fitter(regressor: ValueNetRegressor) -> Fitter:
    return Fitter(
        check_integer("width", regressor.width, 1, MOST_WIDTH),
        check_integer("max_iter", regressor.max_iter, 1),
        check_integer("max_warm_iter", regressor.max_warm_iter, 0),
        regressor.device,
        root_seed(regressor.random_state),
    )


def _fitted_state(
    network: Network, center: Array, scale: Array, output_shape: tuple[int, ...]
) -> dict[str, Any]:
    return {
        "weights_": network.weights,
        "readout_": np.hstack(list(network.readout)),
        "n_iter_": network.n_iter,
        "_network": network,
        "_center": center,
        "_scale": scale,
        "_output_shape": output_shape,
    }


def _migrated(state: dict[str, Any]) -> dict[str, Any]:
    """Gather the fields of format 1, which lay loose on the estimator."""
    if "_layout" not in state:
        return state
    intercept = state.pop("_intercept")
    network = {
        "layout": state.pop("_layout"),
        "weights": state["weights_"],
        "readout": state["readout_"][None],
        "intercept": np.reshape(intercept, (1, 1, -1)),
        "sign": state.pop("_sign", 0),
        "damping": state.pop("_damping"),
        "error": np.inf,
        "n_iter": state["n_iter_"],
    }
    return state | {"_network": network, "_output_shape": np.shape(intercept)}

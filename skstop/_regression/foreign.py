"""Fitting and calling a user's regressor."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from skstop._regression.skorch_nets import fit_skorch, predict_skorch
from skstop._support.parallel import split_rows
from skstop._support.saving import pack, unpack
from skstop._support.typing import Array, Regressor
from skstop._support.warning_filters import keeping_warning_filters

# A cubic in 15 columns has 816 terms: predict in blocks, so that they never fill the memory.
_PREDICTION_ROWS = 8192


@keeping_warning_filters()
def fit(template: Regressor, X: Array, y: Array, seed: int, previous: Regressor) -> Regressor:
    """Fit a clone of `template` to `y` (n, n_outputs).

    A neural network with ``warm_start=True`` goes on from `previous`, the next step's regressor.
    """
    final = last_step(template)
    if y.shape[1] > 1 and not _is_multi_output(template):
        # Fitted one by one, because the wrapper's own fit would skip the care taken below.
        earlier = previous.estimators_ if isinstance(previous, MultiOutputRegressor) else [None]
        wrapper = MultiOutputRegressor(clone(template))
        wrapper.estimators_ = [
            fit(template, X, y[:, [k]], seed, earlier[min(k, len(earlier) - 1)])
            for k in range(y.shape[1])
        ]
        return wrapper

    is_warm = (_is_skorch(final) or _is_mlp(final)) and final.warm_start
    if is_warm and type(previous) is type(template) and _n_outputs(previous) == y.shape[1]:
        # deepcopy would fail on a skorch net whose module class cannot be imported.
        regressor = unpack(pack({"regressor": previous}))["regressor"]
        if _is_mlp(final):
            _forget_progress(last_step(regressor))
    else:
        regressor = _seeded_clone(template, seed)
    if y.shape[1] == 1 and not _has_target_tag(final, "single_output", False):
        y = y[:, 0]
    if _is_skorch(final):
        for transformer in _transformers(regressor):
            X = transformer.fit_transform(X, y)
        fit_skorch(last_step(regressor), X, y, seed)
    else:
        with _passing_on_interrupts():
            regressor.fit(X, y)
    return regressor


@keeping_warning_filters()
def predict(regressor: Regressor, X: Array) -> Array:
    """Return (n, n_outputs)."""
    if isinstance(regressor, MultiOutputRegressor):
        return np.hstack([predict(single, X) for single in regressor.estimators_])
    blocks = (X[rows] for rows in split_rows(len(X), 1, _PREDICTION_ROWS))
    # The inputs have been checked, and the outputs will be.
    with config_context(assume_finite=True):
        return np.vstack(
            [np.reshape(_predict(regressor, rows), (len(rows), -1)) for rows in blocks]
        )


def last_step(regressor: Regressor) -> Regressor:
    """Return the regressor at the end of any Pipelines."""
    return last_step(regressor.steps[-1][1]) if isinstance(regressor, Pipeline) else regressor


def _transformers(regressor: Regressor) -> list[Any]:
    if not isinstance(regressor, Pipeline):
        return []
    steps = [step for _, step in regressor.steps[:-1] if step not in (None, "passthrough")]
    return steps + _transformers(regressor.steps[-1][1])


def _n_outputs(regressor: Regressor) -> int:
    return int(getattr(last_step(regressor), "n_outputs_", 1))


def _is_multi_output(regressor: Regressor) -> bool:
    # A transformer that reads the target takes one at a time.
    for each in _transformers(regressor):
        if hasattr(each, "get_support") or _has_target_tag(each, "required", True):
            return False
    final = last_step(regressor)
    return _is_mlp(final) or _has_target_tag(final, "multi_output", True)


def _has_target_tag(estimator: Any, name: str, value: bool) -> bool:
    if _is_skorch(estimator) or not hasattr(estimator, "__sklearn_tags__"):
        return False
    return getattr(get_tags(estimator).target_tags, name) == value


def wraps_skorch(regressor: Regressor) -> bool:
    """Tell whether a skorch net is hidden where the care that it needs cannot reach it."""
    final = last_step(regressor)
    return not _is_skorch(final) and any(map(_is_skorch, final.get_params().values()))


def _is_mlp(estimator: Any) -> bool:
    """Tell an MLPRegressor without importing it, which takes a tenth of a second."""
    module = sys.modules.get("sklearn.neural_network")
    return module is not None and isinstance(estimator, module.MLPRegressor)


def _is_skorch(regressor: Regressor) -> bool:
    skorch = sys.modules.get("skorch")
    return skorch is not None and isinstance(regressor, skorch.NeuralNet)


def _seeded_clone(template: Regressor, seed: int) -> Regressor:
    regressor = clone(template)
    for name, value in regressor.get_params().items():
        if name.split("__")[-1] == "random_state" and value is None:
            regressor.set_params(**{name: seed})
    return regressor


def _forget_progress(mlp: Regressor) -> None:
    """Keep the weights alone: a best loss on other targets would end training after an epoch."""
    mlp.n_iter_ = mlp.t_ = 0
    if mlp.solver == "lbfgs":
        return
    # The first epoch is then an improvement, which also renews the patience.
    mlp.loss_curve_ = []
    if mlp.early_stopping:
        mlp.validation_scores_, mlp.best_validation_score_ = [], -np.inf
    else:
        mlp.best_loss_ = np.inf


@contextmanager
def _passing_on_interrupts() -> Iterator[None]:
    """Undo MLPRegressor's habit of turning Ctrl-C into a warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Training interrupted by user", UserWarning)
        try:
            yield
        except UserWarning as warning:
            if isinstance(warning.__context__, KeyboardInterrupt):
                raise warning.__context__ from None
            raise


def _predict(regressor: Regressor, X: Array) -> Array:
    """Go through a Pipeline's steps here: its own checks cost as much as a small regressor."""
    final = last_step(regressor)
    if type(regressor) is not Pipeline and not _is_skorch(final):
        return np.asarray(regressor.predict(X))
    for transformer in _transformers(regressor):
        X = transformer.transform(X)
    return predict_skorch(final, X) if _is_skorch(final) else np.asarray(final.predict(X))

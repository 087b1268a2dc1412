"""What the package assumes of scikit-learn and skorch."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import numpy as np
import pytest
import torch
from cases import polynomial, small_puts, solve
from scipy.sparse import csr_array
from sklearn import config_context
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from skorch import NeuralNetRegressor
from skorch.callbacks import Callback, EarlyStopping, Initializer, LRScheduler

from skstop import MultipleStoppingSolver
from skstop._regression import foreign

pytestmark = pytest.mark.filterwarnings(
    "ignore::skstop.AccuracyWarning", "ignore::sklearn.exceptions.ConvergenceWarning"
)

PUT = small_puts(1, 2)
X = np.random.default_rng(0).standard_normal((200, 2))
EASY, HARD = X[:, :1], np.sin(3 * X[:, :1]) + X[:, 1:] ** 2


class Module(torch.nn.Sequential):
    def __init__(self):
        super().__init__(torch.nn.LazyLinear(8), torch.nn.Tanh(), torch.nn.Linear(8, 1))


class Rates(Callback):
    """Records the learning rate of each epoch."""

    def on_train_begin(self, net, **_):
        self.seen_ = []

    def on_epoch_begin(self, net, **_):
        self.seen_.append(net.optimizer_.param_groups[0]["lr"])


def net(**options):
    return NeuralNetRegressor(Module, **{"verbose": 0, "lr": 0.05, "max_epochs": 3} | options)


def two_steps(template):
    first = foreign.fit(template, X, EASY, 0, None)
    return first, foreign.fit(template, X, HARD, 0, first)


def value(regressor, seed=0):
    return solve(PUT, regressor, 200, seed).predict([[40]])[0]


@pytest.mark.parametrize(
    "options",
    [{}, {"early_stopping": True}, {"solver": "sgd", "learning_rate": "invscaling"}],
    ids=["plain", "early stopping", "decaying rate"],
)
def test_a_warm_mlp_trains_like_a_new_one_with_the_same_weights(options):
    options = {"learning_rate_init": 0.05, "n_iter_no_change": 3, "tol": 1e-3} | options
    template = MLPRegressor(hidden_layer_sizes=8, warm_start=True, random_state=0, **options)
    first, second = two_steps(template)

    class Preset(MLPRegressor):
        def _initialize(self, *args):
            state = self._random_state.get_state()
            super()._initialize(*args)
            self._random_state.set_state(state)
            self.coefs_, self.intercepts_ = deepcopy((first.coefs_, first.intercepts_))

    new = Preset(**template.get_params()).fit(X, HARD[:, 0])
    assert second.loss_curve_ == new.loss_curve_
    np.testing.assert_array_equal(second.predict(X), new.predict(X))


def test_a_warm_mlp_may_use_lbfgs():
    template = MLPRegressor(hidden_layer_sizes=4, solver="lbfgs", max_iter=5, warm_start=True)
    assert two_steps(template)[1].n_iter_ == 5


@pytest.mark.parametrize(
    "callback",
    [
        LRScheduler("StepLR", step_size=1, gamma=0.5),
        LRScheduler("ReduceLROnPlateau", patience=0, threshold=0.99),
        EarlyStopping(patience=2, threshold=0.99),
    ],
    ids=["steps", "plateau", "early stopping"],
)
def test_the_callbacks_of_a_warm_net_start_anew(callback):
    first, second = two_steps(net(callbacks=[Rates(), callback], warm_start=True, max_epochs=4))
    assert dict(second.callbacks_)["Rates"].seen_ == dict(first.callbacks_)["Rates"].seen_


@pytest.mark.parametrize("callbacks", ["disable", [Initializer("*", torch.nn.init.normal_)]])
def test_a_warm_net_keeps_its_weights(callbacks):
    template = net(callbacks=callbacks, warm_start=True, lr=0.0)
    first = foreign.fit(template, X, EASY, 0, None)
    second = foreign.fit(template, X, HARD, 1, first)
    np.testing.assert_array_equal(foreign.predict(first, X), foreign.predict(second, X))


@pytest.mark.parametrize("nonlinearity", ["auto", None, torch.exp])
def test_a_net_predicts_as_skorch_would(nonlinearity):
    fitted = foreign.fit(net(predict_nonlinearity=nonlinearity), X, EASY, 0, None)
    with torch.random.fork_rng():
        expected = fitted.predict(X.astype(np.float32))
    np.testing.assert_allclose(foreign.predict(fitted, X), expected, atol=1e-5)


@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_a_net_reads_data_frames(output):
    pipeline = make_pipeline(StandardScaler(), net())
    with config_context(transform_output=output):
        found = value(pipeline)
    assert found == pytest.approx(value(pipeline), rel=1e-5)


def test_a_net_reads_sparse_matrices():
    found = value(make_pipeline(FunctionTransformer(csr_array), net()))
    assert found == pytest.approx(value(net()), rel=1e-5)


def test_fits_in_threads_repeat_and_leave_global_state_alone():
    def global_state():
        _, keys, position, *_ = np.random.get_state()  # noqa: NPY002
        return keys.tolist(), position, torch.get_rng_state().tolist(), list(warnings.filters)

    def predictions(seed):
        regressor = net(iterator_train__shuffle=True, batch_size=20)
        fitted = foreign.fit(make_pipeline(StandardScaler(), regressor), X, HARD, seed, None)
        return foreign.predict(fitted, X)

    alone = [predictions(seed) for seed in range(6)]
    before = global_state()
    with ThreadPoolExecutor(3) as threads:
        np.testing.assert_array_equal(list(threads.map(predictions, range(6))), alone)
    assert global_state() == before


def test_a_pipeline_scores_with_metadata_routing():
    solver = MultipleStoppingSolver(polynomial(), n_samples=200, random_state=0)
    with config_context(enable_metadata_routing=True):
        assert make_pipeline(solver).fit(PUT).score(PUT) == solver.score(PUT)

import numpy as np
import pandas as pd
import pytest
import torch
from cases import assert_earns, exact, polynomial, small_puts, solve, take_or_pay
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import Ridge
from sklearn.model_selection import (
    GridSearchCV,
    HalvingGridSearchCV,
    RandomizedSearchCV,
    cross_val_score,
)
from sklearn.multioutput import MultiOutputRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer, StandardScaler
from sklearn.utils import estimator_checks
from skorch import NeuralNetRegressor
from skorch.callbacks import EarlyStopping

from skstop import MultipleStoppingSolver, Rights, ValueNetRegressor

PUTS = small_puts(2, 3)
SWING = take_or_pay(Rights(2, minimum=1), 4)


def skorch_net(*last, **options):
    module = torch.nn.Sequential(
        torch.nn.LazyLinear(16), torch.nn.Tanh(), torch.nn.Linear(16, 1), *last
    )
    defaults = {"optimizer": torch.optim.Adam, "lr": 0.03, "batch_size": 256, "max_epochs": 8}
    return NeuralNetRegressor(module, verbose=0, **defaults | options)


def quick(regressor=None, **options):
    return MultipleStoppingSolver(regressor, **{"n_samples": 500, "random_state": 0} | options)


with torch.random.fork_rng():
    torch.manual_seed(0)
    REGRESSORS = {
        "splines": make_pipeline(SplineTransformer(), Ridge(1e-3)),
        "selector": make_pipeline(SelectKBest(f_regression, k="all"), polynomial()),
        "multi-output only": MultiOutputRegressor(polynomial()),
        "boosting": HistGradientBoostingRegressor(max_iter=25),
        "forest": RandomForestRegressor(10, min_samples_leaf=20),
        "neighbours": KNeighborsRegressor(30),
        "mlp": MLPRegressor(hidden_layer_sizes=16, learning_rate_init=0.03),
        "skorch": skorch_net(callbacks=[EarlyStopping()], max_epochs=30, warm_start=True),
        "flat skorch in a pipeline": make_pipeline(
            StandardScaler(), skorch_net(torch.nn.Flatten(0), max_epochs=20)
        ),
        "network in a pipeline": make_pipeline(StandardScaler(), ValueNetRegressor()),
    }

# The policy's shortfall and the error of the fitted value: two to three times what six seeds show.
TOLERANCES = {
    "splines": {"puts": (0.007, 0.02), "swing": (0.008, 0.03)},
    "selector": {"puts": (0.007, 0.02), "swing": (0.008, 0.04)},
    "multi-output only": {"puts": (0.007, 0.02), "swing": (0.008, 0.04)},
    "boosting": {"puts": (0.012, 0.045), "swing": (0.03, 0.04)},
    "forest": {"puts": (0.015, 0.025), "swing": (0.025, 0.045)},
    "neighbours": {"puts": (0.01, 0.15), "swing": (0.01, 0.3)},
    "mlp": {"puts": (0.01, 0.09), "swing": (0.015, 0.1)},
    "skorch": {"puts": (0.025, 0.06), "swing": (0.045, 0.06)},
    "flat skorch in a pipeline": {"puts": (0.03, 0.09), "swing": (0.075, 0.09)},
    "network in a pipeline": {"puts": (0.01, 0.035), "swing": (0.01, 0.03)},
}


@pytest.mark.parametrize("name", REGRESSORS)
@pytest.mark.parametrize(
    ("contract", "simulator", "value"),
    [("puts", PUTS, 2 * exact(small_puts(1, 3))), ("swing", SWING, exact(SWING))],
    ids=["puts", "swing"],
)
def test_any_regressor_finds_a_good_policy(name, contract, simulator, value):
    shortfall, error = TOLERANCES[name][contract]
    solver = solve(simulator, REGRESSORS[name], 1500)
    assert_earns(solver.evaluate(n_paths=10_000), value, shortfall)
    assert solver.predict([simulator.x0])[0] == pytest.approx(value, rel=error)


def test_grid_search_in_workers_scores_candidates_on_the_same_fresh_paths():
    grid = {"regressor": [polynomial(0), polynomial(3), None], "verbose": [False, 0]}
    search = GridSearchCV(quick(), grid, cv=2, n_jobs=2).fit(PUTS)
    scores = search.cv_results_["mean_test_score"]
    np.testing.assert_array_equal(scores[::2], scores[1::2])
    assert scores[0] < min(scores[2], scores[4])
    assert search.score(PUTS) == pytest.approx(2 * exact(small_puts(1, 3)), rel=0.008)


def test_nested_parameters_reach_the_default_network():
    solver = quick()
    search = RandomizedSearchCV(solver, {"regressor__width": [3, 4]}, n_iter=2, cv=2).fit(PUTS)
    assert search.best_estimator_.regressors_[0].width == search.best_params_["regressor__width"]
    assert solver.regressor is None


def test_halving_spends_the_sample_budget():
    search = HalvingGridSearchCV(
        quick(polynomial(), n_samples=None),
        {"regressor__polynomialfeatures__degree": [1, 2, 3]},
        min_resources=400,
        max_resources=1200,
        cv=2,
        scoring=lambda solver, simulator: solver.n_samples_,
    ).fit(PUTS)
    np.testing.assert_allclose(search.cv_results_["mean_test_score"], [200, 200, 200, 600], atol=1)


def test_folds_are_independent_and_keep_the_budget():
    scores = cross_val_score(quick(polynomial()), PUTS, cv=3)
    assert len(set(scores)) == 3
    assert quick(polynomial(), n_samples=60_000).fit(PUTS[:50_000]).n_samples_ == 60_000


def test_a_pipeline_around_the_solver():
    pipeline, alone = make_pipeline(quick(polynomial())).fit(PUTS), quick(polynomial()).fit(PUTS)
    assert pipeline.predict([[40, 41]]) == alone.predict([[40, 41]])
    assert pipeline.score(PUTS) == alone.score(PUTS)
    assert not hasattr(clone(alone), "regressors_")
    with pytest.raises(ValueError, match="belongs inside the regressor"):
        make_pipeline(StandardScaler(), quick()).fit(PUTS)


def test_the_columns_that_a_regressor_receives():
    seen = []

    class Spy(Ridge):
        def fit(self, X, y):
            seen.append(X)
            return super().fit(X, y)

    solve(small_puts(2, 1, features=lambda t, x: x[:, 0] ** 2), Spy(), 500, target="value")
    (X,) = seen
    coordinates, rewards, feature, alive = np.hsplit(X, [2, 4, 5])
    assert alive.shape[1] == 2
    assert not coordinates[alive == 0].any()
    assert not rewards[alive == 0].any()
    assert np.corrcoef(coordinates[alive[:, 0] == 1, 0], feature[alive[:, 0] == 1, 0])[0, 1] > 0.95


def test_data_frames_are_read_by_name(puts_solver):
    frame = pd.DataFrame({"c": [45.0], "a": [30.0], "b": [40.0]})
    alive = pd.Series({"c": True, "b": False, "a": True})
    assert puts_solver.predict_value(frame, 0, alive) == puts_solver.predict_value(
        [[30, 40, 45]], 0, [1, 0, 1]
    )
    assert puts_solver.predict_policy(frame).tolist() == [[True, False, False]]
    with pytest.raises(ValueError, match="must have the labels"):
        puts_solver.predict(frame.rename(columns={"a": "z"}))
    unnamed = quick(polynomial()).fit(PUTS)
    assert unnamed.predict(pd.DataFrame({1: [45], 0: [38]})) == unnamed.predict([[38, 45]])
    with pytest.raises(ValueError, match="no names"):
        unnamed.predict(frame[["b", "a"]])


@estimator_checks.parametrize_with_checks([ValueNetRegressor(width=6, max_iter=5)])
def test_the_network_passes_the_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_valid_tag_types",
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_set_params",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_estimators_unfitted",
    ],
)
def test_the_solver_passes_the_checks_that_need_no_array(check):
    getattr(estimator_checks, check)("MultipleStoppingSolver", MultipleStoppingSolver())

import os
from itertools import count

import joblib
import numpy as np
import pytest
from cases import polynomial, small_puts, solve
from distributed import Client, LocalCluster
from sklearn import config_context, get_config
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_info, threadpool_limits

from skstop import MultipleStoppingSolver
from skstop._support import parallel
from skstop._support.parallel import map_chunks

PUTS = small_puts(3, 3)


def results(simulator, regressor=None, n_samples=2000, **options):
    solver = solve(simulator, regressor, n_samples, **options)
    evaluation, bound = solver.evaluate(n_paths=20_000), solver.upper_bound(n_paths=40)
    return solver.predict([[38, 40, 42]])[0], evaluation.value, evaluation.stderr, bound.value


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize(("regressor", "n_samples"), [(None, 2000), (polynomial(), 20_000)])
def test_results_do_not_depend_on_n_jobs(regressor, n_samples):
    alone = results(PUTS, regressor, n_samples)
    with joblib.parallel_config(backend="loky"):
        assert results(PUTS, regressor, n_samples, n_jobs=2) == alone


def test_only_work_that_pays_goes_to_other_processes(monkeypatch):
    def look(index):
        return index, os.getpid() == parent, get_config()["transform_output"]

    def run(seconds_a_chunk, n_calls):
        monkeypatch.setattr(parallel, "thread_time", count(0, seconds_a_chunk).__next__)
        with config_context(transform_output="pandas"):
            return list(map_chunks(look, [(0,), (1,), (2,)], 2, n_calls))

    parent = os.getpid()
    here, away = ([(k, k == 0 or stays, "pandas") for k in range(3)] for stays in (True, False))
    monkeypatch.setattr(parallel, "_last_use", {"time": -np.inf})
    assert [run(1, 1), run(1, 10), run(1, 1), run(0.01, 1000)] == [here, away, away, here]


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_chunks_run_on_one_thread_and_the_limit_is_lifted(backend):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2), joblib.parallel_config(backend=backend):
        assert list(map_chunks(threads, [()] * 4, n_jobs=2)) == [{1}] * 4
        assert threads() == {2}


def test_a_model_is_sent_once_per_worker_not_per_chunk():
    class Model:
        n_sent = 0

        def __call__(self):
            return 1

        def __reduce__(self):
            Model.n_sent += 1
            return Model, ()

    with joblib.parallel_config(backend="loky"):
        assert sum(map_chunks(Model(), [()] * 50, n_jobs=2)) == 50
    assert Model.n_sent == 2


def test_grid_search_on_a_cluster(client):
    solver = MultipleStoppingSolver(polynomial(), n_samples=500, random_state=0)
    search = GridSearchCV(solver, {"regressor__polynomialfeatures__degree": [1, 3]}, cv=2)
    here = search.fit(PUTS).cv_results_["mean_test_score"]
    with joblib.parallel_config(backend="dask"):
        there = search.set_params(n_jobs=2).fit(PUTS).cv_results_["mean_test_score"]
    np.testing.assert_allclose(here, there, rtol=1e-12)


def test_losing_a_worker_changes_no_result(client, tmp_path):
    parent, marker = os.getpid(), str(tmp_path / "lost")

    def reward(t, x):
        if os.getpid() != parent and 0 < t < 1 and len(x) > 100:
            try:
                os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
                os._exit(1)
            except FileExistsError:
                pass
        return np.maximum(40 - x, 0)

    with joblib.parallel_config(backend="dask"):
        on_cluster = results(small_puts(3, 3, reward=reward))
    assert os.path.exists(marker)
    assert on_cluster == results(PUTS)

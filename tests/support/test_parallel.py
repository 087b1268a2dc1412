import os
import threading
import time

import joblib
import numpy as np
import pytest
from cases import polynomial, small_puts, solve
from distributed import Client, LocalCluster
from sklearn import config_context, get_config
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_info, threadpool_limits

from skstop import MultipleStoppingSolver
from skstop._support.parallel import map_chunks, share_rows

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


def test_threads_see_the_configuration_of_their_caller():
    def look(index):
        time.sleep(1e-3)
        threads.add(threading.get_ident())
        return index, get_config()["transform_output"]

    threads = set()
    with config_context(transform_output="pandas"):
        seen = list(map_chunks(look, [(k,) for k in range(100)], 2))
    assert seen == [(k, "pandas") for k in range(100)]
    assert (len(threads) > 1) == (joblib.cpu_count() > 1)


@pytest.mark.parametrize(
    ("n_rows", "cost", "n_chunks"), [(9, 9, 1), (1, 10**6, 1), (999, 40, 2), (999, 300, 4)]
)
def test_shares_cover_the_rows_evenly(n_rows, cost, n_chunks):
    shares = [range(n_rows)[rows] for rows in share_rows(n_rows, cost)]
    assert [row for share in shares for row in share] == list(range(n_rows))
    assert len(shares) == n_chunks
    assert np.ptp([len(share) for share in shares]) <= 1


def test_threads_change_no_result_and_take_turns_at_the_users_functions():
    busy, callers = threading.Lock(), set()

    def terminal(x):
        assert busy.acquire(blocking=False)
        callers.add(threading.get_ident())
        time.sleep(1e-3)
        busy.release()
        return np.maximum(40 - x.mean(axis=1), 0)

    def found(n_jobs):
        solver = solve(small_puts(8, 2, terminal=terminal), n_samples=4500, tol=0.2, n_jobs=n_jobs)
        return solver.check_, solver.evaluate(n_paths=20_000).value

    assert found(1) == found(2)
    assert len(callers) > 1 or joblib.cpu_count() == 1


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

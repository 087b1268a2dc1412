import os
import threading
import warnings

import joblib
import numpy as np
import pytest
from sklearn import config_context, get_config

from skstop._support.parallel import ROUND_LENGTH, map_chunks

TIMEOUT = 10


def on_two_threads(function, n_jobs=2):
    """Run two chunks, neither of which can end before the other has begun."""
    barrier = threading.Barrier(2, timeout=TIMEOUT)

    def chunk(index):
        barrier.wait()
        return function(index)

    return list(map_chunks(chunk, [(0,), (1,)], n_jobs))


@pytest.mark.parametrize(("configured", "n_jobs"), [({}, 2), ({"n_jobs": 2}, None)])
def test_the_workers_are_the_calling_thread_and_another(configured, n_jobs):
    with joblib.parallel_config(**configured):
        threads = set(on_two_threads(lambda _: threading.current_thread(), n_jobs))
    (other,) = threads - {threading.current_thread()}
    assert not other.is_alive()


def test_a_chosen_backend_wins_and_gets_the_configuration():
    def look():
        return os.getpid() == parent, get_config()["transform_output"]

    parent = os.getpid()
    with joblib.parallel_config(backend="loky"), config_context(transform_output="pandas"):
        assert list(map_chunks(look, [()] * 2, 2)) == [(False, "pandas")] * 2


def test_threads_get_the_configuration_and_the_error_state():
    with config_context(transform_output="polars"), np.errstate(over="ignore"):
        seen = on_two_threads(lambda _: (get_config()["transform_output"], np.geterr()["over"]))
    assert seen == [("polars", "ignore")] * 2


def test_results_come_in_order_and_few_are_made_ahead():
    made = []
    results = map_chunks(lambda k: made.append(k) or k, [(k,) for k in range(500)], 2)
    for k, result in enumerate(results):
        assert result == k
        assert len(made) <= k + 2 * ROUND_LENGTH
    assert len(made) == 500


def test_the_error_of_the_first_chunk_is_raised_and_no_more_are_begun():
    begun, second_fails = [], threading.Event()

    def fail(index):
        begun.append(index)
        if index == 0:
            second_fails.wait(TIMEOUT)
        second_fails.set()
        raise ValueError(f"chunk {index}")

    with pytest.raises(ValueError, match="chunk 0"):
        list(map_chunks(fail, [(k,) for k in range(20)], 2))
    assert sorted(begun) == [0, 1]


def test_an_interrupt_waits_for_no_other_thread():
    caller, released = threading.current_thread(), threading.Event()

    def chunk(_):
        if threading.current_thread() is caller:
            raise KeyboardInterrupt
        released.wait(TIMEOUT)

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        on_two_threads(chunk)
    others = set(threading.enumerate()) - before
    released.set()
    for thread in others:
        thread.join()
    assert len(others) == 1


def test_overlapping_chunks_leave_the_warning_filters_alone():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def chunk(index):
        if index == 1:
            first_in.wait(TIMEOUT)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", f"chunk {index}")
            (second_in if index else first_in).set()
            (first_out if index else second_in).wait(TIMEOUT)
        first_out.set()

    before = list(warnings.filters)
    on_two_threads(chunk)
    assert warnings.filters == before

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext
from types import SimpleNamespace

import pytest
import torch
from threadpoolctl import ThreadpoolController

from skstop._regression.torch_threads import one_torch_thread
from skstop._support import blas

BLAS = ThreadpoolController().select(user_api="blas")


def blas_count():
    return max(library["num_threads"] for library in BLAS.info())


def counts_around_an_overlap(limit, count):
    """Two threads enter in turn, and the first leaves first: what do they see?"""
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        stacks = {first: ExitStack(), second: ExitStack()}
        for thread, stack in stacks.items():
            thread.submit(stack.enter_context, limit()).result()
        inside = []
        for thread, stack in stacks.items():
            inside.append(thread.submit(count).result())
            thread.submit(stack.close).result()
        return inside, [thread.submit(count).result() for thread in stacks]


def in_new_thread(function, *args):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(function, *args).result()


def test_the_last_thread_to_leave_lifts_the_limit_on_blas():
    # Set by a thread that then ends, since threadpoolctl would heed no other while it lives.
    original = in_new_thread(lambda: BLAS.limit(limits=2))
    try:
        if blas_count() != 2:
            pytest.skip("This BLAS has no count for the whole process.")
        assert counts_around_an_overlap(blas.single_threaded, blas_count) == ([1, 1], [2, 2])
        assert blas_count() == 2
    finally:
        in_new_thread(original.restore_original_limits)


def test_a_blas_with_a_count_per_thread_is_limited_and_restored_in_each(monkeypatch):
    class Library(threading.local):
        num_threads = 4

        def set_num_threads(self, count):
            self.num_threads = count

    library = Library()
    libraries = SimpleNamespace(lib_controllers=[library], limit=lambda limits: nullcontext())
    monkeypatch.setattr(blas, "_libraries", lambda: libraries)
    counts = counts_around_an_overlap(blas.single_threaded, lambda: library.num_threads)
    assert counts == ([1, 1], [4, 4])


def test_torch_is_limited_in_the_calling_thread_alone():
    original = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        assert counts_around_an_overlap(one_torch_thread, torch.get_num_threads) == ([1, 1], [2, 2])
        with one_torch_thread():
            assert (torch.get_num_threads(), in_new_thread(torch.get_num_threads)) == (1, 2)
        assert (torch.get_num_threads(), in_new_thread(torch.get_num_threads)) == (2, 2)
    finally:
        torch.set_num_threads(original)

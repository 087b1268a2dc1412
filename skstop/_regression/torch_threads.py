"""Holding torch to one thread, in the calling thread alone."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

_lock = threading.Lock()


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """Hold torch to one thread, so that the result is the same in a worker as outside one."""
    before = _swap_count(1)
    try:
        yield
    finally:
        _swap_count(before)


def _swap_count(count: int) -> int:
    """Set the count of the calling thread, and return the one that it had."""
    import torch

    with _lock:
        before = torch.get_num_threads()
        if before != count:
            # Each thread has its own count, but setting it also sets the one that new threads
            # start with. Only a new thread can read that, and put it back without harm.
            with ThreadPoolExecutor(1) as new_thread:
                default = new_thread.submit(torch.get_num_threads).result()
                torch.set_num_threads(count)
                new_thread.submit(torch.set_num_threads, default).result()
        return before

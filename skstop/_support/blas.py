"""Holding BLAS to one thread, from any number of threads at once."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

Counts = dict[LibController, int]


class _Limit:
    """A limit on the whole process is lifted by its last holder; one on a thread, by the thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_holders = 0
        self._process_wide: Counts = {}

    def hold(self) -> Counts:
        """Set the limit, and return the counts that this changed."""
        with self._lock:
            counts = {each: each.num_threads for each in _libraries().lib_controllers}
            changed = {each: count for each, count in counts.items() if count not in (1, None)}
            if self._n_holders == 0:
                self._process_wide = dict(changed)
            else:
                for each in changed:  # the first holder's limit did not reach this thread
                    self._process_wide.pop(each, None)
            _set(dict.fromkeys(changed, 1))
            self._n_holders += 1
            return changed

    def release(self, changed: Counts) -> None:
        """Undo the `hold` that returned `changed`."""
        with self._lock:
            self._n_holders -= 1
            own = {each: count for each, count in changed.items() if each not in self._process_wide}
            _set(own if self._n_holders else own | self._process_wide)


_limit = _Limit()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Hold BLAS to one thread, which rounds the same everywhere and oversubscribes no worker."""
    changed = _limit.hold()
    try:
        yield
    finally:
        _limit.release(changed)


def _set(counts: Counts) -> None:
    if not counts:
        return
    for library, count in counts.items():
        library.set_num_threads(count)
    # Since threadpoolctl 3.8, OpenBLAS ignores other threads until this one leaves a `with` block.
    with _libraries().limit(limits=None):
        pass


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")

"""Seeded chunks of work, spread over threads, or over the workers of a joblib backend."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import joblib
import numpy as np
from sklearn import config_context, get_config

from skstop._support.blas import single_threaded
from skstop._support.calls import one_call_at_a_time
from skstop._support.warning_filters import keeping_warning_filters

Result = TypeVar("Result")

# Numbers in one chunk's state array. Smaller chunks keep to the cache, but cost more in calls.
CHUNK_SIZE = 2**17

# Work on fewer numbers than this is over before a second thread has woken.
WORTH_SHARING = 2**15

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)

# glibc keeps twice as much freed memory as the largest block that it has freed, up to 32 MB. Unless
# it has seen one, it hands each chunk's arrays back to the system, and faults them in again.
np.empty(31 << 20, np.uint8)


def split_rows(n_rows: int, cost_per_row: int, budget: int = CHUNK_SIZE) -> list[slice]:
    """Cut rows into chunks. The cut depends on the work alone, never on the workers."""
    size = max(1, budget // max(1, cost_per_row))
    return [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]


def share_rows(n_rows: int, cost_per_row: int, budget: int = CHUNK_SIZE) -> list[slice]:
    """Cut rows into an even number of equal chunks, so that two workers finish together."""
    if n_rows * cost_per_row < WORTH_SHARING:
        return [slice(0, n_rows)]
    n_chunks = min((len(split_rows(n_rows, cost_per_row, budget)) + 1) // 2 * 2, n_rows)
    return [slice(n_rows * k // n_chunks, n_rows * (k + 1) // n_chunks) for k in range(n_chunks)]


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Give `map_threads` as many threads as `n_jobs` stands for, in this block."""
    n_threads = 1 if _pool.get() else min(_n_workers(n_jobs), joblib.cpu_count())
    if n_threads == 1:
        yield
        return
    pool = ThreadPoolExecutor(n_threads - 1)
    token = _pool.set(pool)
    try:
        with single_threaded(), keeping_warning_filters(), one_call_at_a_time():
            yield
    finally:
        _pool.reset(token)
        pool.shutdown(cancel_futures=True)


def map_threads(function: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
    """Apply `function` to each item, on the threads of the enclosing `threads` if there are any."""
    pool, items = _pool.get(), list(items)
    if pool is None or len(items) < 2:
        return [function(item) for item in items]
    context = copy_context()
    context.run(_pool.set, None)  # a task that waited for its own pool would hang
    futures = [pool.submit(context.copy().run, function, item) for item in items[:0:-1]][::-1]
    # The pool works from the last item back. This thread works from the first, until they meet.
    results = [context.copy().run(function, items[0])]
    for item, future in zip(items[1:], futures, strict=True):
        results.append(context.copy().run(function, item) if future.cancel() else future.result())
    return results


def map_chunks(
    function: Callable[..., Result], chunks: Sequence[tuple[Any, ...]], n_jobs: int | None
) -> Iterator[Result]:
    """Yield ``function(*chunk)`` for each chunk in order, the same for any `n_jobs`.

    A backend that `joblib.parallel_config` names gets all the work. Otherwise threads do: they
    start at once, and NumPy and the kernels release the interpreter's lock.
    """
    # scikit-learn's configuration belongs to one thread.
    run = partial(_run, function, get_config())
    n_workers = min(_n_workers(n_jobs), len(chunks))
    if n_workers <= 1:
        yield from (run([chunk])[0] for chunk in chunks)
    elif _is_backend_named():
        yield from _on_backend(run, chunks, n_workers, n_jobs)
    else:
        # In rounds, so that results do not pile up.
        for rows in split_rows(len(chunks), 1, 32 * n_workers):
            with threads(n_jobs):
                done = map_threads(lambda chunk: run([chunk])[0], chunks[rows])
            yield from done


def _n_workers(n_jobs: int | None) -> int:
    backend, configured = joblib.parallel.get_active_backend()
    n_jobs = configured if n_jobs is None else n_jobs
    return 1 if n_jobs == 1 else backend.effective_n_jobs(n_jobs)


def _is_backend_named() -> bool:
    """Tell whether joblib would overrule a preference."""
    kinds = (joblib.parallel.get_active_backend(prefer=each)[0] for each in (None, "threads"))
    return len(set(map(type, kinds))) == 1


def _on_backend(
    run: Callable[..., list[Result]], chunks: Sequence[Any], n_workers: int, n_jobs: int | None
) -> Iterator[Result]:
    # Each worker gets one run of chunks, so the function and the models it holds travel once per
    # worker. They travel inside the task, not as arguments that Dask would scatter to a single
    # worker and lose with it.
    shares = np.array_split(np.arange(len(chunks)), n_workers)
    tasks = [joblib.delayed(partial(run, [chunks[i] for i in share]))() for share in shares]
    with single_threaded(), keeping_warning_filters():  # workers may live in this process
        return chain.from_iterable(joblib.Parallel(n_jobs=n_jobs, batch_size=1)(tasks))


def _run(
    function: Callable[..., Result], config: dict[str, Any], chunks: Sequence[tuple[Any, ...]]
) -> list[Result]:
    with single_threaded(), config_context(**config):
        return [function(*chunk) for chunk in chunks]

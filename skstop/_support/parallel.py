"""Seeded chunks of work, spread over threads or by a joblib backend."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import joblib
import numpy as np
from sklearn import config_context, get_config

from skstop._support.blas import single_threaded
from skstop._support.threads import run_in_threads
from skstop._support.warning_filters import keeping_warning_filters

Result = TypeVar("Result")

# Numbers in one chunk's state array: small enough to stay in the processor's cache.
CHUNK_SIZE = 2**15
# The chunks of one thread in a round: few results wait in memory, and few threads wait for others.
ROUND_LENGTH = 16


def split_rows(n_rows: int, cost_per_row: int, budget: int = CHUNK_SIZE) -> list[slice]:
    """Cut rows into chunks. The cut depends on the work alone, never on the workers."""
    size = max(1, budget // max(1, cost_per_row))
    return [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]


def map_chunks(
    function: Callable[..., Result], chunks: Sequence[tuple[Any, ...]], n_jobs: int | None
) -> Iterator[Result]:
    """Yield ``function(*chunk)`` for each chunk in order, the same for any `n_jobs`.

    The workers are threads, unless `joblib.parallel_config` names another backend.
    """
    backend, _ = joblib.parallel.get_active_backend(prefer="threads")
    if n_jobs is None:  # asked apart, since with a preference joblib forgets the configured number
        _, n_jobs = joblib.parallel.get_active_backend()
    n_workers = 1 if n_jobs == 1 else min(backend.effective_n_jobs(n_jobs), len(chunks))
    # scikit-learn's configuration belongs to one thread.
    run = partial(_run, function, get_config())
    if n_workers <= 1:
        return (run([chunk])[0] for chunk in chunks)
    if getattr(backend, "uses_threads", False):
        return _map_in_threads(run, chunks, n_workers)
    # Each worker gets one run of chunks, so `function` and the models it holds travel once per
    # worker. They travel inside the task, not as arguments that Dask would scatter to a single
    # worker and lose with it.
    shares = np.array_split(np.arange(len(chunks)), n_workers)
    tasks = [joblib.delayed(partial(run, [chunks[i] for i in share]))() for share in shares]
    with single_threaded(), keeping_warning_filters():  # a cluster may live in this process
        return chain.from_iterable(joblib.Parallel(n_jobs=n_jobs, batch_size=1)(tasks))


def _map_in_threads(
    run: Callable[..., list[Result]], chunks: Sequence[tuple[Any, ...]], n_threads: int
) -> Iterator[Result]:
    """Work in rounds, so that nothing runs and nothing is held while the caller has the turn."""
    for members in split_rows(len(chunks), 1, ROUND_LENGTH * n_threads):
        tasks = [partial(run, [chunk]) for chunk in chunks[members]]
        with single_threaded(), keeping_warning_filters():
            results = run_in_threads(tasks, n_threads)
        yield from chain.from_iterable(results)


def _run(
    function: Callable[..., Result], config: dict[str, Any], chunks: Sequence[tuple[Any, ...]]
) -> list[Result]:
    with single_threaded(), config_context(**config):
        return [function(*chunk) for chunk in chunks]

"""Seeded chunks of work, spread by joblib."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from skstop._support.blas import single_threaded

__all__ = ["CHUNK_SIZE", "map_chunks", "single_threaded", "split_rows"]

Result = TypeVar("Result")

# Numbers in one chunk's state array: small enough to stay in the processor's cache.
CHUNK_SIZE = 2**15


def split_rows(n_rows: int, cost_per_row: int, budget: int = CHUNK_SIZE) -> list[slice]:
    """Cut rows into chunks. The cut depends on the work alone, never on the workers."""
    size = max(1, budget // max(1, cost_per_row))
    return [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]


def map_chunks(
    function: Callable[..., Result], chunks: Sequence[tuple[Any, ...]], n_jobs: int | None
) -> Iterator[Result]:
    """Yield ``function(*chunk)`` for each chunk in order, the same for any `n_jobs`.

    Each worker gets one run of chunks, so `function` and the models it holds travel once per
    worker. They travel inside the task, not as arguments that Dask would scatter to a single
    worker and lose with it.
    """
    n_workers = min(effective_n_jobs(n_jobs), len(chunks))
    if n_workers == 1:
        return (_run(function, [chunk])[0] for chunk in chunks)
    runs = np.array_split(np.arange(len(chunks)), n_workers)
    tasks = [delayed(partial(_run, function, [chunks[i] for i in run]))() for run in runs]
    with single_threaded():  # workers that are threads cannot set the limit themselves
        return chain.from_iterable(Parallel(n_jobs=n_jobs, batch_size=1)(tasks))


def _run(function: Callable[..., Result], chunks: Sequence[tuple[Any, ...]]) -> list[Result]:
    with single_threaded():
        return [function(*chunk) for chunk in chunks]

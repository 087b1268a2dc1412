"""Seeded chunks of work, spread by joblib where that pays."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from time import monotonic, thread_time
from typing import Any, TypeVar

import joblib
import numpy as np
from sklearn import config_context, get_config

from skstop._support.blas import single_threaded
from skstop._support.warning_filters import keeping_warning_filters

Result = TypeVar("Result")

# Numbers in one chunk's state array: small enough to stay in the processor's cache.
CHUNK_SIZE = 2**15
# In seconds of work: what pays for starting processes, and for each call on them once they run.
WORTH_STARTING, WORTH_SENDING = 6.0, 0.1
# joblib keeps idle processes for 300 seconds.
KEPT_FOR = 280.0
_last_use = {"time": -np.inf}


def split_rows(n_rows: int, cost_per_row: int, budget: int = CHUNK_SIZE) -> list[slice]:
    """Cut rows into chunks. The cut depends on the work alone, never on the workers."""
    size = max(1, budget // max(1, cost_per_row))
    return [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]


def map_chunks(
    function: Callable[..., Result],
    chunks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    n_calls: int = 1,
) -> Iterator[Result]:
    """Yield ``function(*chunk)`` for each chunk in order, the same for any `n_jobs`.

    A backend that `joblib.parallel_config` names gets all the work. Otherwise the first chunk
    tells whether processes would pay, over the `n_calls` like this one that are made in a row.
    """
    backend, configured = joblib.parallel.get_active_backend()
    n_jobs = configured if n_jobs is None else n_jobs
    n_workers = 1 if n_jobs == 1 else min(backend.effective_n_jobs(n_jobs), len(chunks))
    # scikit-learn's configuration belongs to one thread.
    run = partial(_run, function, get_config())
    is_chosen = type(joblib.parallel.get_active_backend(prefer="threads")[0]) is type(backend)
    if n_workers > 1 and not is_chosen:
        start = thread_time()
        first, chunks = run(chunks[:1]), chunks[1:]
        n_workers = min(n_workers, len(chunks))
        if n_workers > 1 and not _pays((thread_time() - start) * len(chunks), n_calls):
            n_workers = 1
        yield from first
    if n_workers <= 1:
        yield from (run([chunk])[0] for chunk in chunks)
        return
    # Each worker gets one run of chunks, so `function` and the models it holds travel once per
    # worker. They travel inside the task, not as arguments that Dask would scatter to a single
    # worker and lose with it.
    shares = np.array_split(np.arange(len(chunks)), n_workers)
    tasks = [joblib.delayed(partial(run, [chunks[i] for i in share]))() for share in shares]
    with single_threaded(), keeping_warning_filters():  # workers may live in this process
        results = joblib.Parallel(n_jobs=n_jobs, batch_size=1)(tasks)
    yield from chain.from_iterable(results)


def _pays(seconds: float, n_calls: int) -> bool:
    """Tell whether to hand this much work to processes, and remember that they then run."""
    are_running = monotonic() - _last_use["time"] < KEPT_FOR
    if seconds < WORTH_SENDING or (seconds * n_calls < WORTH_STARTING and not are_running):
        return False
    _last_use["time"] = monotonic()
    return True


def _run(
    function: Callable[..., Result], config: dict[str, Any], chunks: Sequence[tuple[Any, ...]]
) -> list[Result]:
    with single_threaded(), config_context(**config):
        return [function(*chunk) for chunk in chunks]

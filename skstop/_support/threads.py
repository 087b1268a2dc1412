"""Short tasks shared between the calling thread and a few others."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextvars import copy_context
from typing import TypeVar

Result = TypeVar("Result")


def run_in_threads(tasks: Sequence[Callable[[], Result]], n_threads: int) -> list[Result]:
    """Return the results in order, or raise the error that a plain loop would have met first.

    joblib waits for its threads in sleeps of 10 ms, which is longer than many tasks take.
    """
    waiting = deque(enumerate(tasks))
    results: dict[int, Result] = {}
    errors: dict[int, BaseException] = {}

    def work(caught: type[BaseException]) -> None:
        while True:
            try:
                index, task = waiting.popleft()
            except IndexError:
                return
            try:
                results[index] = task()
            except caught as error:
                errors[index] = error
                waiting.clear()

    # The context carries NumPy's error state.
    others = [
        threading.Thread(target=copy_context().run, args=(work, BaseException))
        for _ in range(min(n_threads, len(tasks)) - 1)
    ]
    try:
        for thread in others:
            thread.start()
        work(Exception)  # Ctrl-C waits for no one: the others end after their present task
        for thread in others:
            thread.join()
    finally:
        waiting.clear()
    if errors:
        raise errors[min(errors)]
    return [results[index] for index in range(len(tasks))]

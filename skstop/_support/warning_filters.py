"""Keeping the warning filters intact while several threads call scikit-learn."""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_lock = threading.Lock()
_holders: list[ExitStack] = []


@contextmanager
def keeping_warning_filters() -> Iterator[None]:
    """Save the filters when the first thread enters, and put them back when the last one leaves.

    scikit-learn checks each array inside `warnings.catch_warnings`. Where two such blocks overlap,
    the later one "restores" the filters of the earlier, for good.
    """
    with _lock:
        saved = ExitStack()
        # With context-aware warnings, each thread has filters of its own.
        if not _holders and not getattr(sys.flags, "context_aware_warnings", False):
            saved.enter_context(warnings.catch_warnings())
        _holders.append(saved)
    try:
        yield
    finally:
        with _lock:
            _holders.pop().close()

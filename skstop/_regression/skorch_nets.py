"""Fitting and calling a user's skorch net, around skorch's traps."""

import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import numpy as np
from scipy.sparse import issparse

from skstop._support.typing import Array

# The generators that skorch draws from are global, so the threads of a process take turns.
_generators_lock = threading.RLock()


def fit_skorch(net: Any, X: Any, y: Array, seed: int) -> None:
    """Train `net` on one target `y` (n,), and leave nothing in it but its weights."""
    from skorch.callbacks import EarlyStopping

    # Without this, a fitted net can be dumped but neither loaded nor copied.
    net.torch_load_kwargs = {"weights_only": False}
    X = _as_array(X)
    with _generators_lock, _own_generators(seed), _slicing(net):
        if net.warm_start and net.initialized_:
            _forget_progress(net)
        else:
            net.initialize()
        # A target shaped unlike the output would be broadcast, and teach a constant.
        y = y.astype(np.float32).reshape(len(y), *_output_shape(net, X))
        net.notify("on_train_begin", X=X, y=y)
        try:
            net.fit_loop(X, y)
        except KeyboardInterrupt as interrupt:
            # skorch's own fit swallows Ctrl-C, because EarlyStopping raises the same exception.
            frame, _ = list(traceback.walk_tb(interrupt.__traceback__))[-1]
            if not isinstance(frame.f_locals.get("self"), EarlyStopping):
                raise
        net.notify("on_train_end", X=X, y=y)
    net.optimizer_.state.clear()
    net.module_.zero_grad()
    net.history.clear()


def predict_skorch(net: Any, X: Any) -> Array:
    """Predict in one batch: `net.predict` goes through a DataLoader, which costs per row."""
    from skorch.utils import to_numpy

    output = _forward(net, _as_array(X))
    # The default, "auto", changes only the outputs of classifiers.
    if callable(net.predict_nonlinearity):
        output = net.predict_nonlinearity(output)
    return to_numpy(output)


def _as_array(X: Any) -> Array:
    """Read what a transformer returns: an array, a sparse matrix or a data frame."""
    return np.asarray(X.toarray() if issparse(X) else X).astype(np.float32)


def _forward(net: Any, X: Array) -> Any:
    import torch

    output = net.evaluation_step((torch.tensor(X), None))
    return output[0] if isinstance(output, tuple) else output


def _forget_progress(net: Any) -> None:
    """Keep the weights alone: schedules and best scores belong to the targets of another step."""
    from skorch.callbacks import Initializer

    net.initialize_optimizer()
    if net.callbacks != "disable":
        net.initialize_callbacks()
        # With an empty history, these would draw the weights anew.
        net.callbacks_ = [pair for pair in net.callbacks_ if not isinstance(pair[1], Initializer)]


def _output_shape(net: Any, X: Array) -> tuple[int, ...]:
    try:
        shape = tuple(_forward(net, X[:2]).shape[1:])
    except RuntimeError as error:
        raise ValueError(
            f"The regressor's module failed on its {X.shape[1]} input columns: {error}. "
            "A first layer of torch.nn.LazyLinear fits any number."
        ) from error
    if shape not in ((), (1,)):
        raise ValueError(f"The regressor's module must have one output; it has shape {shape}.")
    return shape


@contextmanager
def _slicing(net: Any) -> Iterator[None]:
    """Cut batches out of whole arrays, where the net would gather them row by row."""
    import torch
    from skorch.dataset import Dataset
    from torch.utils.data import DataLoader, Subset, default_collate

    def get_iterator(dataset: Any, training: bool = False) -> Any:
        loader = type(net).get_iterator(net, dataset, training)
        whole: Any = dataset.dataset if type(dataset) is Subset else dataset
        is_plain = type(loader) is DataLoader and loader.collate_fn is default_collate
        if not (is_plain and type(whole) is Dataset and whole.y is not None):
            return loader
        rows = np.asarray(getattr(dataset, "indices", range(len(dataset))))
        pair = torch.from_numpy(whole.X), torch.from_numpy(whole.y)
        # The same shuffled batches, but each batch of indices is loaded in one go.
        return DataLoader(
            cast(Any, rows),
            batch_size=None,
            sampler=loader.batch_sampler,
            collate_fn=lambda batch: [tensor[batch] for tensor in pair],
        )

    net.get_iterator = get_iterator
    try:
        yield
    finally:
        del net.get_iterator


@contextmanager
def _own_generators(seed: int) -> Iterator[None]:
    """Seed the global generators that skorch draws from, and put them back afterwards."""
    import torch

    numpy_state = np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng():
            torch.manual_seed(seed)
            np.random.seed(seed)  # noqa: NPY002
            yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002

"""Training the auxiliary networks with skorch: one to give a sum, one to pick a subset."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from skorch import NeuralNet
from torch import Tensor
from torch.nn import functional

from skstop._regression.auxiliary.architecture import Inputs, Weights, outputs
from skstop._regression.torch_threads import one_torch_thread
from skstop._support.typing import Array

BATCH_SIZE, LEARNING_RATE = 256, 0.01
# Far below any score, yet finite, so that gradients are too.
BARRED = -1e4

# Takes the two outputs of the network, then the targets.
Loss = Callable[..., Tensor]


def sum_loss(each: Tensor, whole: Tensor, shares: Tensor, target: Tensor) -> Tensor:
    """Measure how far ``(each * shares).sum() + whole`` is from `target`, forgiving outliers."""
    return functional.smooth_l1_loss((each * shares).sum(dim=1) + whole[:, 0], target, beta=0.02)


def subset_loss(each: Tensor, whole: Tensor, free: Tensor, prior: Tensor, picked: Tensor) -> Tensor:
    """Measure how well the highest `free` units (n, N) are those `picked`, and as many.

    Picking the c highest scores their sum, plus the entries c of `whole` and `prior` (n, N + 1).
    The last column of `whole` is the level that parts the picked units from the others.
    """
    ranked = each.masked_fill(~free, BARRED).sort(dim=1, descending=True).values
    scores = functional.pad(ranked.cumsum(dim=1), (1, 0)) + whole[:, :-1] + prior
    ranking = functional.binary_cross_entropy_with_logits(
        each - whole[:, -1:], picked.float(), weight=free.float(), reduction="sum"
    )
    return functional.cross_entropy(scores, picked.sum(dim=1)) + ranking / len(each)


class _Module(torch.nn.Module):
    def __init__(self, weights: Weights) -> None:
        super().__init__()
        self.weights = torch.nn.ParameterDict({k: torch.tensor(v) for k, v in weights.items()})

    def forward(self, inputs: Inputs) -> tuple[Tensor, Tensor]:
        return outputs(dict(self.weights.items()), inputs)


class _Trainer(NeuralNet):  # type: ignore[misc]
    """Takes ready batches, since a DataLoader costs per row and draws from torch's generator."""

    def get_dataset(self, X: Any, y: Any = None) -> Any:
        return X

    def get_iterator(self, dataset: Any, training: bool = False) -> Any:
        return dataset() if training else None

    def get_loss(self, y_pred: Any, y_true: Any, X: Any = None, training: bool = False) -> Tensor:
        return self.criterion_(*y_pred, *y_true)

    def infer(self, x: Inputs, **fit_params: Any) -> Any:
        return self.module_(x)

    def run_single_epoch(self, iterator: Any, training: bool, prefix: str, **params: Any) -> None:
        for batch in iterator or ():
            self.train_step(batch)


def train(
    weights: Weights,
    inputs: Inputs,
    loss: Loss,
    targets: tuple[Array, ...],
    n_batches: int,
    rng: np.random.Generator,
) -> Weights:
    """Lower the `loss` by Adam on random batches, at a rate that rises and then falls to zero."""
    net = _Trainer(
        _Module,
        module__weights=weights,
        criterion=lambda: loss,
        optimizer=torch.optim.Adam,
        optimizer__betas=(0.9, 0.99),
        optimizer__fused=True,
        train_split=None,
        callbacks="disable",
    ).initialize()

    def batches() -> Iterator[tuple[Inputs, list[Tensor]]]:
        for done in np.arange(1, n_batches + 1) / n_batches:
            net.optimizer_.param_groups[0]["lr"] = LEARNING_RATE * min(20 * done, 1 - done)
            rows = rng.integers(len(inputs.step), size=BATCH_SIZE)
            yield (
                Inputs(*(torch.from_numpy(array[rows]) for array in inputs)),
                [torch.from_numpy(array[rows]) for array in targets],
            )

    with one_torch_thread(), torch.enable_grad():
        net.fit_loop(batches, epochs=1)  # unlike fit, this lets Ctrl-C through
    return {name: value.detach().numpy().copy() for name, value in net.module_.weights.items()}

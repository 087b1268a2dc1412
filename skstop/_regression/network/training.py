"""Second-order training with skorch.

Backward induction adds up the errors of every date, so each fit must be far tighter than
stochastic gradients reach. The last layer is solved exactly, and the hidden layers take
Levenberg-Marquardt steps on what that leaves (variable projection).
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from skorch import NeuralNet
from torch import Tensor

from skstop._regression.network.architecture import (
    Inputs,
    Operations,
    Weights,
    basis,
    operations_for,
)
from skstop._regression.network.derivatives import gradients
from skstop._regression.network.objective import Objective, Projection
from skstop._regression.torch_threads import one_torch_thread
from skstop._support.parallel import map_threads, share_rows
from skstop._support.typing import Array

BLOCK_SIZE = 2**18
CURVATURE_ROWS_PER_WEIGHT = 4
CURVATURE_OUTPUTS = 3
FIRST_DAMPING, LEAST_DAMPING = 0.1, 1e-6
MOST_TOLERANCE = 0.2
LONGEST_MOVE = 30.0
# A step that gains less than this share of what its quadratic model promised has gone too far.
KEPT_PROMISE = 0.25

# Damping that some weights always have, by name. An infinite one holds them still.
Brakes = Mapping[str, float]


class TorchOperations(Operations):
    """For tensors on any device."""

    @staticmethod
    def dense(inputs: Tensor, weight: Tensor) -> Tensor:
        return inputs @ weight

    @staticmethod
    def activate(z: Tensor) -> Tensor:
        return torch.nn.functional.silu(z.mul_(2), inplace=True)

    @classmethod
    def activate_with_slope(cls, z: Tensor) -> tuple[Tensor, Tensor]:
        gate = torch.sigmoid(2 * z).mul_(2)
        z *= gate
        return z, torch.addcmul(gate, z, 2 - gate)

    @staticmethod
    def by_column(matrix: Tensor) -> Tensor:
        return matrix.T.contiguous()

    @staticmethod
    def join(blocks: list[Tensor]) -> Tensor:
        return torch.cat(blocks, dim=-1)


class Backend(NamedTuple):
    """Where the layers are computed: an array's way there and back, and a map over blocks."""

    weights: Weights
    ops: type[Operations]
    there: Callable[[Array], Any]
    back: Callable[[Any], Array]
    each: Callable[..., Iterable[Any]]


class HiddenLayers(torch.nn.Module):
    """The basis functions, with all the weights that may move in one vector."""

    def __init__(self, weights: Weights, brakes: Brakes) -> None:
        super().__init__()
        free = {name: w for name, w in weights.items() if brakes.get(name) != np.inf}
        for name in weights.keys() - free.keys():
            self.register_buffer(name, torch.from_numpy(weights[name]))
        self.shapes = {name: w.shape for name, w in free.items()}
        self.brakes = np.hstack([np.full(w.size, brakes.get(name, 0)) for name, w in free.items()])
        flat = np.concatenate([w.ravel() for w in free.values()])
        self.flat = torch.nn.Parameter(torch.from_numpy(flat), requires_grad=False)

    def unflatten(self, flat: Tensor) -> Weights:
        """Name the parts of a vector of weights."""
        parts = torch.split(flat, [rows * columns for rows, columns in self.shapes.values()])
        return {
            name: part.view(shape)
            for (name, shape), part in zip(self.shapes.items(), parts, strict=True)
        }

    def forward(self, inputs: Inputs) -> Array:
        """Return (n, n_basis)."""
        weights, ops, there, back, each = self._backend(inputs)

        def of_block(rows: slice) -> Array:
            return back(basis(weights, Inputs(*map(there, inputs.take(rows))), ops))

        return np.vstack(list(each(of_block, _blocks(inputs))))

    def derivatives(self, inputs: Inputs, pull: Array, by_row: bool) -> Array:
        """Differentiate ``(basis * pull).sum(axis=1)``: (n_weights, n), or summed (n_weights,)."""
        weights, ops, there, back, each = self._backend(inputs)
        pull, blocks = pull.astype(np.float32), _blocks(inputs)
        result = np.empty((len(self.flat), len(pull) if by_row else len(blocks)), np.float32)
        ends = np.cumsum([rows * columns for rows, columns in self.shapes.values()])

        def fill(index: int) -> None:
            block = Inputs(*map(there, inputs.take(rows := blocks[index])))
            out = result[:, rows] if by_row else result[:, index, None]
            found = gradients(weights, block, there(pull[rows]), self.shapes, out.shape[1], ops)
            for name, part in zip(self.shapes, np.split(out, ends[:-1]), strict=True):
                part.reshape(found[name].shape)[...] = back(found[name])

        list(each(fill, range(len(blocks))))
        return result if by_row else result.sum(axis=1)

    def _backend(self, inputs: Inputs) -> Backend:
        """On many units in memory, a kernel and NumPy's small products are quicker than torch."""
        weights = self.unflatten(self.flat.data) | dict(self.named_buffers())
        if self.flat.is_cpu and (ops := operations_for(inputs, n_passes=8)) is not Operations:
            arrays = {name: w.numpy() for name, w in weights.items()}
            return Backend(arrays, ops, np.asarray, np.asarray, map_threads)
        there = partial(torch.as_tensor, device=self.flat.device)
        return Backend(weights, TorchOperations, there, lambda each: each.cpu().numpy(), map)


def _blocks(inputs: Inputs) -> list[slice]:
    """Cut the rows into blocks that fit the cache; a DataLoader would cost per row."""
    return share_rows(len(inputs.shared), 4 * (inputs.units.shape[1] + 4), BLOCK_SIZE)


class LevenbergMarquardt:
    """Gauss-Newton steps, damped until they lower the loss. `lr` is the inverse of the damping."""

    def __init__(self, groups: list[dict[str, Any]], lr: float) -> None:
        (self.flat,) = groups[0]["params"]
        self.damping = 1 / lr
        # What the last step promised to gain, if it went too far to get it.
        self.missed = 0.0

    def step(
        self,
        curvature: Array,
        brakes: Array,
        descent: Array,
        now: Projection,
        closure: Callable[[], Projection],
    ) -> Projection:
        """Move the weights and return the new fit, or leave them if no step helps."""
        start, diagonal = self.flat.data, curvature.diagonal()
        metric = diagonal + 0.01 * diagonal.mean() + 1e-30
        for _ in range(6):
            with suppress(LinAlgError):
                damped = curvature.T.astype(float)
                damped[np.diag_indices_from(damped)] += (self.damping + brakes) * metric
                factor = cho_factor(damped, lower=True, overwrite_a=True, check_finite=False)
                move = cho_solve(factor, descent, check_finite=False)
                # Where the curvature all but vanishes, a full move would overflow.
                move *= min(1, LONGEST_MOVE / (np.abs(move).max() + 1e-30))
                self.flat.data = start + start.new_tensor(move)
                trial = closure()
                if trial.loss < now.loss:
                    promised = move @ (2 * descent - curvature @ move.astype(curvature.dtype))
                    overshot = now.loss - trial.loss < KEPT_PROMISE * promised
                    self.missed = promised * overshot
                    self.damping = max(self.damping * (3 if overshot else 1 / 3), LEAST_DAMPING)
                    return trial
            self.damping = min(6 * self.damping, 1 / LEAST_DAMPING)
        self.flat.data, self.missed = start, 0.0
        return now


class Trainer(NeuralNet):  # type: ignore[misc]
    """A skorch net whose epoch is one Levenberg-Marquardt step on all of the data."""

    projection_: Projection

    def get_dataset(self, X: Inputs, y: Objective) -> tuple[Inputs, Objective]:
        return X, y

    def get_iterator(self, dataset: Any, training: bool = False) -> list[Any] | None:
        return [dataset] if training else None

    def project(self, inputs: Inputs, objective: Objective) -> Projection:
        """Solve the last layer for the present weights."""
        return objective.project(self.module_(inputs))

    def train_step(self, batch: tuple[Inputs, Objective], **fit_params: Any) -> dict[str, Any]:
        """Take one step from `projection_`, and leave the new one there."""
        (inputs, objective), now = batch, self.projection_
        jacobian, functions = self._jacobian(inputs, objective)
        if jacobian.shape[1] == now.residual.size and now.residual.shape[2] == 1:
            # With every row at hand, the gradient needs no pass of its own.
            descent = jacobian @ now.residual.ravel().astype(np.float32) / now.residual.size
        else:
            pull = objective.weight * now.residual @ now.readout.mT / objective.weight.size
            descent = self.module_.derivatives(inputs, pull.reshape(-1, pull.shape[2]), False)
        curvature = _curvature(jacobian, functions, objective)
        self.projection_ = self.optimizer_.step(
            curvature, self.module_.brakes, descent, now, lambda: self.project(*batch)
        )
        return {"loss": np.float64(self.projection_.loss)}

    def _jacobian(self, inputs: Inputs, objective: Objective) -> tuple[Array, Array]:
        """Differentiate the leading outputs in some rows; return that, and the rows' basis."""
        now, (n_blocks, n, _) = self.projection_, objective.y.shape
        blocks = np.arange(n_blocks)
        readouts = now.readout.mT
        if readouts.shape[1] > 1:
            left, singular, _ = np.linalg.svd(now.readout, full_matrices=False)
            readouts = (left * singular[:, None]).mT[:, :CURVATURE_OUTPUTS]
        n_outputs = readouts.shape[1]
        budget = CURVATURE_ROWS_PER_WEIGHT * len(self.module_.flat)
        n_rows = min(n, budget // (len(blocks) * n_outputs))
        # (blocks, outputs, rows), with other rows for each output as far as there are any.
        rows = (np.arange(n_outputs * n_rows) % n).reshape(n_outputs, n_rows)
        index = blocks[:, None, None], rows
        pull = readouts[:, :, None] * objective.weight[index]
        picked = inputs.take(np.ravel(index[0] * n + rows))
        jacobian = self.module_.derivatives(picked, pull.reshape(-1, pull.shape[3]), True)
        return jacobian, now.basis[index]


def _curvature(jacobian: Array, functions: Array, objective: Objective) -> Array:
    """Estimate the Gauss-Newton matrix. `functions` is (blocks, outputs, rows, n_basis)."""
    # What the last layer can absorb is no reason to hold a hidden weight back.
    root = np.linalg.cholesky(objective.gram(functions))
    span = (functions @ np.linalg.inv(root).mT).astype(np.float32)

    def project_out(weights: slice) -> None:
        blocks = np.moveaxis(jacobian[weights].reshape(-1, *span.shape[:3]), 0, 2)
        blocks -= (blocks @ span) @ span.mT

    map_threads(project_out, share_rows(len(jacobian), jacobian.shape[1], BLOCK_SIZE // 2))
    first, second = map_threads(lambda half: half @ half.T, np.array_split(jacobian, 2, axis=1))
    first += second
    first /= len(span) * span.shape[2]
    return first


class Trained(NamedTuple):
    """What training leaves: plain arrays and numbers."""

    weights: Weights
    fit: Projection
    damping: float
    n_steps: int
    is_stuck: bool


def train(
    weights: Weights,
    brakes: Brakes,
    inputs: Inputs,
    objective: Objective,
    damping: float,
    most_steps: int,
    patience: int,
    goal: float,
    device: str,
) -> Trained:
    """Step until the loss is down to `goal`, or `patience` steps in a row have gained little."""
    net = Trainer(
        HiddenLayers,
        module__weights=weights,
        module__brakes=brakes,
        criterion=torch.nn.MSELoss,
        optimizer=LevenbergMarquardt,
        lr=1 / min(damping, FIRST_DAMPING),
        train_split=None,
        callbacks="disable",
        device=_checked_device(device),
    ).initialize()
    # A step that gains less than this share of the loss may only be fitting noise.
    n_free = np.sum(1 / (1 + net.module_.brakes))
    tolerance = min(n_free / (2 * len(inputs.shared)), MOST_TOLERANCE / patience)
    n_steps = n_idle = 0
    with one_torch_thread():
        net.projection_ = net.project(inputs, objective)
        while n_steps < most_steps and n_idle < patience and net.projection_.loss > goal:
            before = net.projection_.loss
            net.fit_loop(inputs, objective, epochs=1)  # unlike fit, this lets Ctrl-C through
            n_steps += 1
            gain = max(before - net.projection_.loss, net.optimizer_.missed / 2)
            n_idle = n_idle + 1 if gain <= tolerance * before else 0
    hidden = net.module_.unflatten(net.module_.flat.detach().cpu())
    weights = weights | {name: value.numpy().copy() for name, value in hidden.items()}
    return Trained(weights, net.projection_, net.optimizer_.damping, n_steps, n_idle == patience)


def _checked_device(device: str) -> str:
    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, TypeError) as error:
        raise ValueError(f"device={device!r} cannot be used ({error}); try 'cpu'.") from error
    return device

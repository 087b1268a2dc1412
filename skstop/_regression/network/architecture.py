"""The network's formulas, written once for NumPy arrays and torch tensors.

Each unit (a component, or a coordinate of a large state) passes through one shared small network,
told apart from the others by a learned embedding and gain. The results are summed, over the alive
and the stopped units separately, and a head reads the sums. The output is linear in the sums, the
shared columns and the head's activations.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skstop._support.typing import Array

EMBEDDING_SIZE, FEW_UNITS = 3, 8
# Under the default head's width: a unit reads a few columns, and is computed N times.
UNIT_WIDTH = 8
# The weights of which each unit has its own.
OWN_WEIGHTS = ("embedding", "gain")
# The share of alive units is spread about as widely as a scaled column.
SHARE_RANGE = 3.0
# So many units or candidates in one call mark a fit that gains more from Numba than it waits.
WORTH_COMPILING = 2**15

# NumPy arrays or torch tensors.
Tensor = Any
Weights = dict[str, Tensor]


class Inputs(NamedTuple):
    """A matrix of inputs, regrouped for the network."""

    shared: Tensor  # (n, p), with a column of ones first
    units: Tensor  # (n, N, f): own columns, then the shared ones that every unit sees
    gates: Tensor  # (n, 1 or 2, N): 1 where a unit enters a sum

    def take(self, rows: slice | Array) -> "Inputs":
        """Keep some rows."""
        return Inputs(*(tensor[rows] for tensor in self))


@dataclass(frozen=True)
class Layout:
    """What each column of the inputs is."""

    shared: Array  # (p,) columns for the head, or (G, p) for G blocks
    context: Array  # (c,) columns that every unit sees
    own: Array  # (N, f) columns of each unit, padded with -1; N may be 0
    alive: Array  # (N,) columns of alive flags, or (0,) when units are always alive
    profile: Array  # (N, k): units with equal rows start with equal embeddings
    size: Array  # (N,): the first guess of how much each unit weighs in the output
    stopped_matter: bool = False
    additive: bool = False  # the output is a sum over the alive units; in format 1 only
    counts: bool = False  # the share of alive units follows the `shared` columns
    exchangeable: bool = False  # nothing but their columns tells the units apart

    @classmethod
    def stacked(cls, blocks: Array) -> "Layout":
        """Describe G plain blocks of columns (G, p), which share all but the last layer."""
        return replace(cls.dense(0), shared=blocks)

    @property
    def n_blocks(self) -> int:
        """G: how many regressions are stacked."""
        return len(np.atleast_2d(self.shared))

    @classmethod
    def dense(cls, n_columns: int) -> "Layout":
        """Describe a plain matrix, for which the network is an ordinary MLP."""
        none = np.arange(0)
        return cls(np.arange(n_columns), none, none.reshape(0, 0), none, none, none)

    def regroup(self, X: Array, dtype: Any) -> Inputs:
        """Split the columns of `X` (n, n_columns). Stacked blocks follow each other in the rows."""
        padded = np.empty((len(X), X.shape[1] + 2), dtype, order="C" if self.own.size else "F")
        padded[:, :-2], padded[:, -2], padded[:, -1] = X, 1, 0
        if not self.own.size:
            blocks = np.atleast_2d(self.shared)
            shared = padded.T.take(np.vstack([np.full(len(blocks), -2), blocks.T]), axis=0)
            shared = shared.reshape(len(shared), -1).T
            return Inputs(shared, shared[:, :0, None], shared[:, None, :0])
        seen_by_all = np.tile(np.append(self.context, -2), (len(self.own), 1))
        gates = padded.take(self.alive if self.alive.size else np.full(len(self.own), -2), axis=1)
        shared = padded.take(np.append(-2, self.shared), axis=1)
        if self.counts:
            shared = np.hstack(
                [
                    shared,
                    SHARE_RANGE
                    * (gates @ np.full((len(self.own), 1), 1 / len(self.own), dtype) - 0.5),
                ]
            )
        return Inputs(
            shared,
            padded.take(np.hstack([self.own, seen_by_all]), axis=1),
            np.stack([gates, 1 - gates], axis=1) if self.stopped_matter else gates[:, None],
        )


def initial_weights(layout: Layout, width: int, rng: np.random.Generator) -> Weights:
    """Draw the hidden weights."""

    def layer(n_inputs: int, n_outputs: int) -> Array:
        return rng.standard_normal((n_inputs, n_outputs)) / np.sqrt(n_inputs)

    weights, narrow = {}, min(width, max(UNIT_WIDTH, width - 4))
    n_units, n_own = layout.own.shape
    n_pooled = narrow * (1 + layout.stopped_matter) if n_units else 0
    if n_units:
        differences = layout.profile - layout.profile.mean(axis=0)
        left, singular, _ = np.linalg.svd(differences, full_matrices=False)
        scores = np.pad(left * singular, ((0, 0), (0, EMBEDDING_SIZE)))[:, :EMBEDDING_SIZE]
        # Units that start exactly alike may never be told apart.
        if n_units <= FEW_UNITS and not layout.exchangeable:
            scores = scores + 0.1 * rng.standard_normal(scores.shape)
        weights["embedding"] = scores
        weights["gain"] = layout.size[None] / layout.size.sum()
        weights["unit_embedding"] = layer(EMBEDDING_SIZE, narrow) / 2
        weights["unit_first"] = 1.5 * layer(n_own + len(layout.context) + 1, narrow)
        weights["unit_second"] = layer(narrow, narrow)
    weights["head_first"] = 1.5 * layer(
        n_pooled + layout.shared.shape[-1] + 1 + layout.counts, width
    )
    weights["head_second"] = layer(width, width)
    return {name: value.astype(np.float32) for name, value in weights.items()}


class Operations:
    """The operations that differ between NumPy, here, a compiled kernel, and torch."""

    @staticmethod
    def dense(inputs: Tensor, weight: Tensor) -> Tensor:
        """Multiply the last axis by a matrix."""
        if inputs.ndim == 2:  # NumPy is far quicker where each column is one piece of memory
            return (weight.T @ inputs.T).T
        product = inputs.reshape(-1, inputs.shape[-1]) @ weight
        return product.reshape(*inputs.shape[:-1], weight.shape[-1])

    @staticmethod
    def activate(z: Tensor) -> Tensor:
        """Apply ``z (1 + tanh z)``, a smooth hinge. `z` may be overwritten."""
        result = z * -2  # NumPy's exp is several times faster than its tanh
        with np.errstate(over="ignore"):
            np.exp(result, out=result)
        result += 1
        np.divide(z, result, out=result)
        result *= 2
        return result

    @classmethod
    def activate_with_slope(cls, z: Tensor) -> tuple[Tensor, Tensor]:
        """Return the activation and its derivative."""
        gate = 1 + np.tanh(z)
        return z * gate, gate + z * gate * (2 - gate)

    @staticmethod
    def by_column(matrix: Tensor) -> Tensor:
        """Transpose, so that each column is one piece of memory."""
        return np.ascontiguousarray(matrix.T)

    @staticmethod
    def join(blocks: list[Tensor]) -> Tensor:
        """Concatenate along the last axis."""
        return np.concatenate(blocks, axis=-1)

    @classmethod
    def units(cls, weights: Weights, inputs: Inputs) -> Tensor:
        """Return each unit's activations, (n, N, width)."""
        first = cls.dense(inputs.units, weights["unit_first"])
        first += weights["embedding"] @ weights["unit_embedding"]
        first = cls.activate(first)
        second = cls.activate(cls.dense(first, weights["unit_second"]))
        second += first
        return second

    @classmethod
    def pool(cls, weights: Weights, inputs: Inputs) -> Tensor:
        """Return the sums over the units that pass each gate, (n, n_gates width)."""
        sums = (inputs.gates * weights["gain"]) @ cls.units(weights, inputs)
        return sums.reshape(len(sums), -1)

    @classmethod
    def pool_with_terms(
        cls, weights: Weights, inputs: Inputs, matrix: Array, offset: Array
    ) -> tuple[Array, Array]:
        """Return `pool`, and each unit's part of a sum times `matrix`, plus `offset`: (n, N, h)."""
        parts = cls.units(weights, inputs) * weights["gain"].T
        return (inputs.gates @ parts).reshape(len(parts), -1), cls.dense(parts, matrix) + offset


def operations_for(inputs: Inputs, n_passes: int = 1) -> type[Operations]:
    """Return the quickest operations on these arrays that do not keep a small fit waiting."""
    if n_passes * inputs.gates[:, 0].size < WORTH_COMPILING:
        return Operations
    from skstop._regression.network.kernels import CompiledOperations  # imports Numba

    return CompiledOperations


def basis(weights: Weights, inputs: Inputs, ops: type[Operations] | None = None) -> Tensor:
    """Return the functions (n, n_basis) of which the output is a linear combination."""
    linear, ops = inputs.shared, ops or operations_for(inputs)
    if "gain" in weights:
        pooled = ops.pool(weights, inputs)
        if "head_first" not in weights:
            return pooled
        linear = ops.join([pooled, linear])
    first = ops.activate(ops.dense(linear, weights["head_first"]))
    return ops.join([linear, first, ops.activate(ops.dense(first, weights["head_second"]))])

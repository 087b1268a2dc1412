"""The network's layers, compiled.

NumPy takes a pass over memory for each operation, and BLAS is slow on matrices this narrow. Here a
tile of rows stays in the cache through all layers, with each feature in one piece of memory.
"""

import numpy as np

from skstop._regression.network.architecture import Inputs, Operations, Weights
from skstop._support.compiled import compiled
from skstop._support.typing import Array

# Not a power of two, or the features of a row would compete for the same lines of the cache.
TILE = 288


@compiled
def activate(z: Array, slope: Array | None) -> None:
    """Apply ``z (1 + tanh z)`` in place, and keep its `slope`.

    A call of exp would not vectorize. Its Padé approximant, squared thrice, is within 1e-11.
    """
    real = z.dtype.type
    for i in range(len(z)):
        u = min(max(z[i] * real(0.25), real(-4)), real(4))
        even = real(1) + u * u * (real(1 / 9) + u * u * real(1 / 1008))
        odd = u * (real(1 / 2) + u * u * (real(1 / 72) + u * u * real(1 / 30240)))
        up, down = (even + odd) * (even + odd), (even - odd) * (even - odd)
        up, down = (up * up) * (up * up), (down * down) * (down * down)
        gate = real(2) * up / (up + down)
        z[i] *= gate
        if slope is not None:
            slope[i] = gate + z[i] * (real(2) - gate)


@compiled
def add_product(out: Array, weight: Array, inputs: Array) -> None:
    """Add ``weight.T @ inputs[: len(weight)]`` to `out`, four inputs at a time to spare stores."""
    n_fours = len(weight) // 4 * 4
    for j in range(len(out)):
        for k in range(0, n_fours, 4):
            p, q, r, s = weight[k, j], weight[k + 1, j], weight[k + 2, j], weight[k + 3, j]
            for i in range(out.shape[1]):
                pair = p * inputs[k, i] + q * inputs[k + 1, i]
                out[j, i] += pair + r * inputs[k + 2, i] + s * inputs[k + 3, i]
        for k in range(n_fours, len(weight)):
            p = weight[k, j]
            for i in range(out.shape[1]):
                out[j, i] += p * inputs[k, i]


@compiled
def _pool(
    units: Array,
    gates: Array,
    first: Array,
    bias: Array,
    second: Array,
    gain: Array,
    matrix: Array,
    offset: Array,
) -> tuple[Array, Array]:
    (n, n_units, n_columns), n_gates, width = units.shape, gates.shape[1], len(second)
    size = min(TILE, (n + 31) // 32 * 32)
    pooled = np.empty((n, n_gates * width), units.dtype)
    terms = np.empty((n, n_units, len(offset)), units.dtype)
    columns, shares = np.zeros((n_columns, size), units.dtype), np.zeros(size, units.dtype)
    lower, upper = np.empty((width, size), units.dtype), np.empty((width, size), units.dtype)
    sums = np.empty((n_gates * width, size), units.dtype)
    own = np.empty((len(offset), size), units.dtype)
    for start in range(0, n, size):
        tile, open_, into = units[start:][:size], gates[start:][:size], terms[start:][:size]
        sums.fill(0)
        for k in range(n_units):
            for i in range(len(tile)):
                for j in range(n_columns):
                    columns[j, i] = tile[i, k, j]
            for j in range(width):
                lower[j].fill(bias[k, j])
            add_product(lower, first, columns)
            activate(lower.reshape(-1), None)
            upper.fill(0)
            add_product(upper, second, lower)
            activate(upper.reshape(-1), None)
            for j in range(width):
                for i in range(size):
                    upper[j, i] = (upper[j, i] + lower[j, i]) * gain[k]
            for g in range(n_gates):
                for i in range(len(tile)):
                    shares[i] = open_[i, g, k]
                for j in range(width):
                    for i in range(size):
                        sums[g * width + j, i] += shares[i] * upper[j, i]
            own.fill(0)
            add_product(own, matrix, upper)
            for i in range(len(tile)):
                for j in range(len(offset)):
                    into[i, k, j] = own[j, i] + offset[j]
        for i in range(len(tile)):
            for j in range(len(sums)):
                pooled[start + i, j] = sums[j, i]
    return pooled, terms


class CompiledOperations(Operations):
    """For arrays that are one piece of memory, in either order."""

    @staticmethod
    def activate(z: Array) -> Array:
        z = z if z.flags.forc else z.copy(order="K")
        activate(z.ravel(order="K"), None)
        return z

    @classmethod
    def activate_with_slope(cls, z: Array) -> tuple[Array, Array]:
        z = z if z.flags.forc else z.copy(order="K")
        activate(z.ravel(order="K"), (slope := np.empty_like(z)).ravel(order="K"))
        return z, slope

    @classmethod
    def pool(cls, weights: Weights, inputs: Inputs) -> Array:
        return cls.pool_with_terms(weights, inputs, weights["unit_second"][:, :0], np.empty(0))[0]

    @classmethod
    def pool_with_terms(
        cls, weights: Weights, inputs: Inputs, matrix: Array, offset: Array
    ) -> tuple[Array, Array]:
        bias = weights["embedding"] @ weights["unit_embedding"]
        layers = weights["unit_first"], bias, weights["unit_second"], weights["gain"][0]
        arrays = inputs.units, inputs.gates, *layers, matrix, offset
        return _pool(*(np.require(each, inputs.units.dtype, ["C", "W"]) for each in arrays))

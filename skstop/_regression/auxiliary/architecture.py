"""A network with an output for each unit and some for the whole, for NumPy and torch alike.

One network serves all steps and units, which learned offsets tell apart. It is kept small and
piecewise linear, since its one purpose is speed.
"""

from typing import Any, NamedTuple

import numpy as np

from skstop._support.typing import Array

# NumPy arrays or torch tensors.
Tensor = Any
Weights = dict[str, Tensor]


class Inputs(NamedTuple):
    """The inputs of n states."""

    step: Tensor  # (n,) integers, or (1,) if all are the same
    units: Tensor  # (n, N, f)
    shared: Tensor  # (n, p)
    gates: Tensor  # (n, g, N): the weight of each unit in each of g sums


def initial_weights(
    inputs: Inputs, n_steps: int, width: int, n_outputs: int, rng: np.random.Generator
) -> Weights:
    """Draw the weights of a network for such `inputs`."""
    _, n_units, n_own = inputs.units.shape
    n_shared, n_pooled, wide = inputs.shared.shape[1], inputs.gates.shape[1] * width, 4 * width

    def layer(n_in: int, n_out: int) -> Array:
        return rng.standard_normal((n_in, n_out)) / np.sqrt(n_in)

    weights = {
        "first": layer(n_own, width),
        "first_shared": layer(n_shared, width) / 2,
        "first_unit": np.tile(layer(1, width) / 2, (n_units, 1)),
        "first_step": np.zeros((n_steps, width)),
        "context": layer(n_pooled, wide),
        "context_shared": layer(n_shared, wide),
        "context_step": np.zeros((n_steps, wide)),
        "second": layer(width, width),
        "second_context": layer(wide, width) / 2,
        "unit_output": layer(width, 1)[:, 0] / 2,
        "unit_gain": np.ones(n_units),
        "head": layer(wide, wide),
        "output": layer(wide, n_outputs) / 10,
        "output_step": np.zeros((n_steps, n_outputs)),
    }
    return {name: value.astype(np.float32) for name, value in weights.items()}


def outputs(weights: Weights, inputs: Inputs) -> tuple[Tensor, Tensor]:
    """Return an output for each unit, (n, N), and those of the whole, (n, n_outputs)."""
    step, units, shared, gates = inputs
    n, n_units, n_own = units.shape
    first = (units.reshape(-1, n_own) @ weights["first"]).reshape(n, n_units, -1)
    first += weights["first_unit"]
    first += (shared @ weights["first_shared"] + weights["first_step"][step])[:, None]
    first = _hinge(first)
    context = (gates @ first).reshape(n, -1) @ weights["context"]
    context = _hinge(context + shared @ weights["context_shared"] + weights["context_step"][step])
    second = (first.reshape(n * n_units, -1) @ weights["second"]).reshape(n, n_units, -1)
    second += (context @ weights["second_context"])[:, None]
    each = (_hinge(second).reshape(n * n_units, -1) @ weights["unit_output"]).reshape(n, n_units)
    whole = _hinge(context @ weights["head"]) @ weights["output"] + weights["output_step"][step]
    return each * weights["unit_gain"], whole


def _hinge(z: Tensor) -> Tensor:
    if not isinstance(z, np.ndarray):
        return z.relu()
    return np.maximum(z, np.zeros_like(z[:1]), out=z)  # twice as fast as against a scalar

"""Backpropagation against autograd, and the compiled layers against their formulas."""

import numpy as np
import pytest
import torch

from skstop._regression.network.architecture import Inputs, Layout, Operations, initial_weights
from skstop._regression.network.architecture import basis as basis_of
from skstop._regression.network.derivatives import gradients
from skstop._regression.network.kernels import CompiledOperations
from skstop._regression.network.training import TorchOperations

OWN, FLAGS, N_ROWS = np.arange(6).reshape(3, 2), np.arange(8, 11), 5
LAYOUTS = {
    "plain": Layout.dense(11),
    "units": Layout(np.array([6, 7]), np.array([6]), OWN, FLAGS[:0], OWN, np.ones(3)),
    "masks": Layout(np.array([7]), FLAGS[:0], OWN, FLAGS, OWN, np.ones(3), True, counts=True),
}


class Differentiable(TorchOperations):
    @staticmethod
    def activate(z):
        return z * (1 + z.tanh())


@pytest.mark.parametrize(("dtype", "atol"), [(np.float64, 2e-11), (np.float32, 4e-6)])
@pytest.mark.parametrize("order", "CF")
def test_the_compiled_activation_is_its_formula(dtype, atol, order):
    z = np.linspace(-25, 25, 3000).reshape(-1, 3).astype(dtype, order=order)
    exact = z * (1 + np.tanh(z, dtype=float))
    slope = 1 + np.tanh(z, dtype=float) + z / np.cosh(z, dtype=float) ** 2
    np.testing.assert_allclose(CompiledOperations.activate(z.copy("K")), exact, 0, atol)
    found = CompiledOperations.activate_with_slope(z.copy("K"))
    np.testing.assert_allclose(found, [exact, slope], 0, 2 * atol)


@pytest.mark.parametrize("n_rows", [1, 700])
@pytest.mark.parametrize("kind", ["units", "masks"])
def test_the_compiled_units_are_their_formula(kind, n_rows):
    rng, layout = np.random.default_rng(0), LAYOUTS[kind]
    X = np.hstack([rng.normal(size=(n_rows, 8)), rng.random((n_rows, 3)) < 0.5])
    weights = {
        name: rng.normal(size=w.shape) for name, w in initial_weights(layout, 6, rng).items()
    }
    given = weights, layout.regroup(X, float), rng.normal(size=(6, 7)), rng.normal(size=7)
    pooled, terms = CompiledOperations.pool_with_terms(*given)
    np.testing.assert_allclose(terms, Operations.pool_with_terms(*given)[1], 0, 1e-8)
    for found in (pooled, CompiledOperations.pool(*given[:2])):
        np.testing.assert_allclose(found, Operations.pool(*given[:2]), 0, 1e-8)


@pytest.mark.parametrize("ops", [Operations, CompiledOperations, TorchOperations])
@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_gradients_are_those_of_autograd(layout, ops):
    rng = np.random.default_rng(0)
    X = np.hstack([rng.normal(size=(N_ROWS, 8)), rng.random((N_ROWS, 3)) < 0.5])
    weights = {name: w.astype(float) for name, w in initial_weights(layout, 6, rng).items()}
    inputs = layout.regroup(X, float)
    pull = rng.normal(size=basis_of(weights, inputs).shape)

    def outputs(*values):
        named, tensors = dict(zip(weights, values, strict=True)), map(torch.tensor, inputs)
        return (basis_of(named, Inputs(*tensors), Differentiable) * torch.tensor(pull)).sum(1)

    exact = torch.autograd.functional.jacobian(outputs, tuple(map(torch.tensor, weights.values())))
    there = torch.tensor if ops is TorchOperations else np.array
    given = {name: there(w) for name, w in weights.items()}, Inputs(*map(there, inputs))
    by_row, summed = (gradients(*given, there(pull), weights, n, ops) for n in (N_ROWS, 1))
    for name, each in zip(weights, exact, strict=True):
        np.testing.assert_allclose(by_row[name], each.movedim(0, -1), 0, 1e-8)
        np.testing.assert_allclose(summed[name][..., 0], each.sum(0), 0, 1e-8)

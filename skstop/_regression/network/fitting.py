"""From targets to a network, with no more training than the criterion asks."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from skstop._regression.network import link
from skstop._regression.network.architecture import (
    OWN_WEIGHTS,
    Inputs,
    Layout,
    Weights,
    basis,
    initial_weights,
    operations_for,
)
from skstop._regression.network.importance import Criterion, importance
from skstop._regression.network.network import Network
from skstop._regression.network.objective import Objective
from skstop._support.blas import single_threaded
from skstop._support.parallel import map_threads, share_rows
from skstop._support.typing import Array

# Neighbouring statuses have much the same values, and a few of them teach the hidden layers.
MOST_TRAINED_OUTPUTS = 48
# A warm start whose error is this many times that of the next date has met another function.
JUMP = 3.0
STEPS_PER_REWEIGHTING, COLD_PATIENCE = 8, 4
MOST_TRAINED_BLOCKS = 8
# The damping of the units' own weights, for each of them that there is to a row.
BRAKE = 8.0


@dataclass(frozen=True)
class Fitter:
    """The options of a `ValueNetRegressor`, checked."""

    width: int
    max_iter: int
    max_warm_iter: int
    device: str
    seed: int

    @single_threaded()
    def fit(
        self, X: Array, y: Array, layout: Layout, criterion: Criterion, later: Network | None
    ) -> Network:
        """Fit `y` (n, G n_outputs) to scaled columns, going on from `later` if there is one."""
        if later is None:
            return self._from_scratch(X, y, layout, criterion)
        train = partial(self._train, X, y, layout, criterion)
        network = train(later, link.common_sign(y) if later.sign else 0)
        wanted = criterion.error * layout.n_blocks**0.25
        if network.error <= JUMP * max(later.error if criterion.trusts_start else 0, wanted):
            return network
        candidate = train(None, network.sign)
        return min(network, candidate, key=lambda each: each.error)

    def _from_scratch(self, X: Array, y: Array, layout: Layout, criterion: Criterion) -> Network:
        """Fit from random weights. A joint value gets more tries, as a search finds its errors."""
        train = partial(self._train, X, y, layout, criterion, None)
        network = train(sign=0)
        if not layout.alive.size or criterion.is_correction:
            return network
        if link.is_wide(y):
            candidate = train(link.common_sign(y))
            errors = [
                np.abs(each.predict(X, np.float32) / y - 1).mean() for each in (network, candidate)
            ]
            network = candidate if errors[1] < errors[0] / 2 else network
        if network.error <= JUMP * criterion.error:
            return network
        # That error is the targets' noise, or a local minimum, which other weights may avoid.
        candidate = train(network.sign, restart=1)
        return candidate if candidate.error < network.error / 2 else network

    def _train(
        self,
        X: Array,
        y: Array,
        layout: Layout,
        criterion: Criterion,
        start: Network | None,
        sign: int,
        restart: int = 0,
    ) -> Network:
        """Fit `y` itself, or with a `sign` other than 0, the logarithm of its size."""
        y = y.reshape(len(y), layout.n_blocks, -1).swapaxes(0, 1)
        y, from_x0 = (np.log(sign * y), None) if sign else (y, criterion.from_x0)
        # A large correction marks a row that the policy avoids, and not one that it makes for.
        is_steered = layout.alive.size > 0 and not criterion.is_correction
        weigh = partial(importance, from_x0=from_x0, is_steered=is_steered)
        weight = weigh(y)
        intercept = (y * weight**2).mean(axis=1, keepdims=True)
        least_scale = 0 if sign else criterion.unit
        scale = np.maximum(_spread((y - intercept) * weight, intercept), least_scale)
        objective = Objective((y - intercept) / scale, weight)
        # The errors of many blocks largely cancel in their sum.
        goal = y.shape[2] * criterion.error**2 * len(y) ** 0.5
        if sign:  # an error of the logarithm is a relative one, whatever its spread
            goal /= max(scale.max(), 1) ** 2

        inputs = layout.regroup(X, np.float32)
        rng = np.random.default_rng(self.seed + restart)
        weights = start.weights if start else initial_weights(layout, self.width, rng)
        damping, most = (start.damping, self.max_warm_iter) if start else (np.inf, self.max_iter)
        functions, n_iter, is_stuck = _basis(weights, inputs), 0, False
        fit = objective.project(functions)
        while fit.loss > goal and not is_stuck:
            # Weights that follow a row's own noise would bias the fit: read them off the fit.
            fitted = (objective.y - fit.residual / objective.weight) * scale + intercept
            objective = Objective(objective.y, weigh(fitted)).penalised(fit.loss / y.shape[2])
            n_steps = min(most - n_iter, STEPS_PER_REWEIGHTING)
            # Fresh weights may lie on a plateau, which takes a whole round of steps to leave.
            patience = COLD_PATIENCE if n_iter else STEPS_PER_REWEIGHTING
            # A search finds what the training of a correction leaves undone.
            patience = 1 + criterion.is_correction if start else patience
            errors = np.square(fit.residual).sum(axis=1)
            blocks = _telling(errors.sum(axis=1), MOST_TRAINED_BLOCKS)
            outputs = _telling(errors.sum(axis=0), MOST_TRAINED_OUTPUTS)
            rows = np.ravel(blocks[:, None] * len(X) + np.arange(len(X)))
            from skstop._regression.network.training import train  # imports torch

            weights, fit, damping, taken, is_stuck = train(
                weights,
                _brakes(layout, weights, len(X)),
                inputs.take(rows),
                objective.part(blocks, outputs),
                damping,
                n_steps,
                patience,
                goal * (errors[:, outputs].sum() / errors.sum() if errors.any() else 1),
                self.device,
            )
            n_iter += taken
            is_stuck |= n_iter >= most or taken == 0
            if (len(blocks), len(outputs)) == errors.shape:
                functions = fit.basis / objective.weight
            else:
                functions = _basis(weights, inputs)
                fit = objective.project(functions)

        residual = fit.residual / objective.weight
        error = float(np.sqrt(np.mean((residual * weight) ** 2)))
        network = Network(
            layout, weights, fit.readout * scale, intercept, sign, damping, error, n_iter
        )
        if criterion.from_x0 is not None and not layout.own.size:
            columns = inputs.shared.reshape(layout.n_blocks, 1, len(X), -1)
            network = replace(network, box=np.array([columns.min(axis=2), columns.max(axis=2)]))
        if not sign:
            return network
        correction = link.mean_correction(functions, residual * scale)
        return replace(network, readout=network.readout + correction)


def _basis(weights: Weights, inputs: Inputs) -> Array:
    blocks, ops = (
        share_rows(len(inputs.shared), max(4, inputs.units.shape[1])),
        operations_for(inputs),
    )
    return np.vstack(map_threads(lambda rows: basis(weights, inputs.take(rows), ops), blocks))


def _brakes(layout: Layout, weights: Weights, n_rows: int) -> dict[str, float]:
    """Slow the units' own weights, since a search picks the units whose weights err upwards.

    What truly sets a unit apart pulls the same way on every date, and noise does not.
    """
    if not (layout.alive.size or layout.exchangeable):
        return {}
    crowding = sum(weights[name].size for name in OWN_WEIGHTS) / n_rows
    are_held = layout.exchangeable or crowding > 0.5
    return dict.fromkeys(OWN_WEIGHTS, np.inf if are_held else BRAKE * crowding)


def _telling(errors: Array, most: int) -> Array:
    """Pick the blocks or outputs to train the hidden layers on: from the best to the worst fit."""
    return np.unique(errors.argsort()[np.linspace(0, len(errors) - 1, most).astype(int)])


def _spread(centered: Array, center: Array) -> Array:
    """Return the scale (G, 1, 1) of each block. One that hardly varies is not blown up."""
    spread = np.sqrt(np.mean(centered**2, axis=(1, 2), keepdims=True))
    rounding = 1e-9 * np.abs(center).mean(axis=2, keepdims=True)
    spread = np.maximum(spread, np.maximum(rounding, 0.03 * np.median(spread)))
    return np.where(spread > 0, spread, 1)

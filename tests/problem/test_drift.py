"""Recorded paths: their luck is taken out of the targets, and their real drift is left in."""

from dataclasses import replace

import numpy as np
import pytest
from cases import assert_earns, bermudan_put, exact, simulate, solve

from skstop import PathSimulator, Rights, Simulator
from skstop.processes import Diffusion


def fitted_on_paths(simulator, n_paths):
    terms = {name: getattr(simulator, name) for name in ("reward", "rate", "rights")}
    return solve(PathSimulator(simulate(simulator, n_paths), simulator.dates, **terms), None, None)


def test_few_paths_on_many_dates_give_a_good_policy():
    put = bermudan_put(36, 40, 0.06, 0.2, np.arange(1, 61) / 60)
    assert_earns(fitted_on_paths(put, 1000).evaluate(put, n_paths=2000), exact(put), 0.002)


@pytest.mark.parametrize(
    "drift",
    [
        lambda t, x: 6 * np.sin(12 * t) + 0 * x,
        lambda t, x: 3 * np.sin(4 * x),
        lambda t, x: -8 * x * (t > 0.5),
    ],
    ids=["seasonal", "nonlinear", "changing"],
)
def test_a_drift_that_cannot_be_pooled_is_not_wiped_out(drift):
    swing = Simulator(Diffusion(0.2, drift, 1.0), np.arange(1, 11) / 10, reward=lambda t, x: x + 1)
    swing = replace(swing, rights=Rights(3, minimum=3))
    solver, value = fitted_on_paths(swing, 8000), exact(swing)
    assert solver.check_.value == pytest.approx(value, rel=0.015)
    assert_earns(solver.evaluate(swing, n_paths=2000), value, 0.003)

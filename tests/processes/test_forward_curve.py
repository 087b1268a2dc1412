import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from skstop import Rights, Simulator
from skstop.processes import ForwardCurve
from skstop.reference import solve_on_grid

FORWARDS = pd.Series([28.0, 31.5, 33.0], pd.date_range("2027-01-01", periods=3, freq="MS"))


def contract(process, dates=("2027-02-01", "2027-03-31"), today="2027-01-15", **options):
    options = {"reward": lambda t, x: x[:, 0]} | options
    return Simulator(process, dates, today=today, **options)


def test_three_factors_have_the_forward_as_mean_and_the_exact_variance():
    speed, volatility = np.array([6, 0, 1.5]), np.array([0.8, 0.2, 0.4])
    correlation = np.array([[1, 0.5, -0.3], [0.5, 1, 0], [-0.3, 0, 1]])
    process = ForwardCurve(lambda t: 30 + 10 * t, speed, volatility, correlation)
    rng, x = np.random.default_rng(0), np.tile(process.x0, (200_000, 1))
    for t, dt in [(0, 0.1), (0.1, 0.6), (0.7, 0.3)]:
        x = process.step(t, dt, x, rng.standard_normal(x.shape))
    total = np.add.outer(speed, speed) + 1e-12
    covariance = correlation * np.outer(volatility, volatility) * -np.expm1(-total) / total
    assert x[:, 0].mean() == pytest.approx(40, abs=4 * x[:, 0].std() / len(x) ** 0.5)
    assert np.log(x[:, 0]).var() == pytest.approx(covariance.sum(), rel=0.01)
    assert np.cov(np.log(x[:, 0]), x[:, 1])[0, 1] == pytest.approx(covariance[1].sum(), rel=0.02)
    assert contract(process).n_components == 1
    wild = np.array([[1e-200, 5e3, -1e4], [1e200, 1e4, 1e4]])
    assert np.isfinite(process.step(0, 1, wild, np.zeros((2, 3)))).all()


def test_a_call_on_a_monthly_curve_has_blacks_price():
    def call(t, x):
        return np.maximum(x - 33, 0)

    option = contract(ForwardCurve(FORWARDS, 6, 0.8), ["2027-03-01"], reward=call, rights=Rights(1))
    deviation = 0.8 * np.sqrt((1 - np.exp(-12 * 45 / 365)) / 12)
    assert solve_on_grid(option).value(28) == pytest.approx(
        33 * (2 * ndtr(deviation / 2) - 1), 1e-3
    )


def test_each_simulator_places_the_curve_on_its_own_calendar():
    process = ForwardCurve(FORWARDS, 6, 0.8)
    first = contract(process)
    assert (first.x0, replace(first, today="2027-02-01").x0, first.process.x0) == (28, 31.5, 28)
    assert pickle.loads(pickle.dumps(first.process)).x0 == 28
    assert b"pandas" not in pickle.dumps(first)
    assert b"skstop.processes._" not in pickle.dumps(first)
    assert contract(ForwardCurve(FORWARDS[1:], 6, 0.8)).x0 == 31.5
    with pytest.raises(ValueError, match="forwards does not cover 2027-04-01"):
        contract(process, ["2027-04-01"])
    with pytest.raises(ValueError, match="today="):
        contract(process, [0.1], None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(([30, 31], 1, 0.2), "one positive price"), ((30, 1, [0.2, 0.1]), "one entry per factor")],
)
def test_bad_parameters_of_a_forward_curve_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        ForwardCurve(*arguments)

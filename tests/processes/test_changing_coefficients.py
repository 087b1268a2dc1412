import pickle

import numpy as np
import pytest

from skstop.processes import GeometricBrownianMotion, OrnsteinUhlenbeck


def test_functions_of_time_are_integrated_over_a_step():
    def volatility(t):
        return [0.1 if t < 1.3 else 0.5, 0.2 * t]

    process = GeometricBrownianMotion([1, 1], lambda t: 0.1 * t, volatility, correlation=0.6)
    process = pickle.loads(pickle.dumps(process))
    logs = np.log(process.step(1, 1, np.ones((3, 2)), np.eye(3, 2, -1)))
    cross = 0.6 * 0.1 * (0.1 * (1.3**2 - 1) + 0.5 * (4 - 1.3**2))
    covariance = np.array([[0.003 + 0.175, cross], [cross, 0.04 * 7 / 3]])
    np.testing.assert_allclose(logs[0], 0.15 - np.diag(covariance) / 2, rtol=1e-6)
    loadings = logs[1:] - logs[0]
    np.testing.assert_allclose(loadings.T @ loadings, covariance, rtol=1e-6)


@pytest.mark.parametrize("volatility", [lambda t: 0.2, lambda t: [0.2, 0.0], [0.2, 0.3]])
def test_constant_functions_give_the_prices_of_constants(volatility):
    constant = volatility(0) if callable(volatility) else volatility
    x, noise = np.ones((4, 2)), np.array([[1.0, 0], [-1, 0], [0, 0], [2, 0]])
    np.testing.assert_allclose(
        GeometricBrownianMotion([1, 2], lambda t: 0.06, volatility).step(0, 0.01, x, noise),
        GeometricBrownianMotion([1, 2], 0.06, constant).step(0, 0.01, x, noise),
    )


@pytest.mark.parametrize(
    ("volatility", "message"), [(lambda t: 0.2 - t, "at least 0"), (lambda t: [1, 1], "shape")]
)
def test_a_bad_function_of_time_is_named(volatility, message):
    with pytest.raises(ValueError, match=f"volatility.*{message}"):
        GeometricBrownianMotion(1, 0, volatility).step(0, 1, np.ones((1, 1)), np.ones((1, 1)))


def test_a_correlation_is_decomposed_once(monkeypatch):
    process = OrnsteinUhlenbeck([0, 0], [1, 2], 0, 1, correlation=0.3)
    first = process.step(0, 0.1, np.eye(2), np.eye(2))
    monkeypatch.delattr(np.linalg, "eigh")
    np.testing.assert_array_equal(process.step(0.1, 0.1, np.eye(2), np.eye(2)), first)

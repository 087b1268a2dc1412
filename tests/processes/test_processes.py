import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import ncx2

from skstop import Simulator
from skstop.processes import (
    Diffusion,
    GeometricBrownianMotion,
    Heston,
    MeanRevertingSpikes,
    OrnsteinUhlenbeck,
)

N = 200_000
SPIKES = {"speed": 8, "volatility": 11, "spike_speed": 126, "jump_mean": 20, "jump_std": 60}


def run(process, horizon, n_steps=1):
    rng, x, dt = np.random.default_rng(0), np.tile(process.x0, (N, 1)), horizon / n_steps
    for step in range(n_steps):
        x = process.step(step * dt, dt, x, rng.standard_normal((N, process.n_noise)))
    return x


def assert_mean(samples, expected):
    assert np.all(
        np.abs(samples.mean(axis=0) - expected) <= 4 * samples.std(axis=0) / N**0.5 + 1e-9
    )


def test_geometric_brownian_motion_has_the_lognormal_law():
    x = run(GeometricBrownianMotion([40, 50], 0.06, [0.2, 0.4], correlation=-0.5), 2.0)
    assert_mean(x, np.array([40, 50]) * np.exp(0.12))
    np.testing.assert_allclose(np.cov(np.log(x).T), [[0.08, -0.08], [-0.08, 0.32]], rtol=0.02)


def test_ornstein_uhlenbeck_is_exact_on_a_long_step_with_unequal_speeds():
    x = run(OrnsteinUhlenbeck([1, 5], [0, 4], 2, [1, 3], correlation=0.8), 1.0)
    assert_mean(x, [1, 2 + 3 * np.exp(-4)])
    cross = 0.8 * 3 * (1 - np.exp(-4)) / 4
    np.testing.assert_allclose(np.cov(x.T), [[1, cross], [cross, 9 * (1 - np.exp(-8)) / 8]], 0.02)


def test_diffusion_takes_an_euler_step_with_common_noise():
    process = Diffusion([1.0, 2.0], lambda t, x: t * x, [0.5, 1.0], common_volatility=2.0)
    after = process.step(3.0, 0.25, np.array([[1.0, 2.0]]), np.array([[1.0, -1.0, 0.5]]))
    np.testing.assert_allclose(after, [[1 + 0.75 + 0.25 + 0.5, 2 + 1.5 - 0.5 + 0.5]])


def test_heston_prices_a_european_call_as_its_characteristic_function_does():
    v0, speed, mean, xi, rho = 0.04, 1.5, 0.06, 0.8, -0.7

    def characteristic(u):
        a = speed - 1j * rho * xi * u
        d = np.sqrt(a**2 + xi**2 * (1j * u + u**2))
        g, decay = (a - d) / (a + d), np.exp(-d)
        level = speed * mean * (a - d - 2 * np.log((1 - g * decay) / (1 - g)))
        return np.exp((level + v0 * (a - d) * (1 - decay) / (1 - g * decay)) / xi**2)

    call = 1 - quad(lambda u: characteristic(u - 0.5j).real / (u**2 + 0.25), 0, 300)[0] / np.pi
    x = run(Heston(1, v0, 0, speed, mean, xi, rho), 1.0, n_steps=12)
    assert x[:, 1].min() >= 0
    assert_mean(x, [1, mean + (v0 - mean) * np.exp(-speed)])
    assert_mean(np.maximum(x[:, 0] - 1, 0), call)


@pytest.mark.parametrize("variance", [0.0, 0.04])
def test_heston_without_vol_of_vol_is_lognormal(variance):
    x = run(Heston(1, variance, 0, 2, variance, 0, rho=-0.5), 1.0, n_steps=12)
    assert np.log(x[:, 0]).var() == pytest.approx(variance, rel=0.02, abs=1e-12)


def test_spikes_have_the_moments_of_shot_noise():
    spike = run(MeanRevertingSpikes([60, 0], mean=80, jump_intensity=52, **SPIKES), 0.05)[:, 1]
    mean = 52 * 20 * (1 - np.exp(-6.3)) / 126
    assert_mean(spike, mean)
    assert_mean((spike - mean) ** 2, 52 * (20**2 + 60**2) / 252)


def test_spikes_follow_a_forward_curve():
    def curve(t):
        return 50 + 10 * np.sin(6 * t)

    process = MeanRevertingSpikes([50, 0], forward_curve=curve, jump_intensity=52, **SPIKES)
    assert_mean(run(process, 0.2, n_steps=4).sum(axis=1), curve(0.2))


def test_a_step_with_too_many_jumps_is_refused_and_the_cure_works():
    process = MeanRevertingSpikes([50, 0], mean=50, jump_intensity=500, **SPIKES)
    with pytest.raises(ValueError, match="n_substeps=50"):
        Simulator(process, [0.1], terminal=lambda x: x[:, 0])
    assert Simulator(process, [0.1], terminal=lambda x: x[:, 0], n_substeps=50).n_components == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 1, 1], 0, 0.2, -0.9), "correlation must be positive semi-definite"),
        (([1, 1], 0, 0.2, [[1, 0.5], [0.2, 1]]), "symmetric"),
        (([1, 1], 0, 0.2, np.eye(3)), r"shape \(2, 2\)"),
        (([1, 1], 0, -0.2), "volatility must be at least 0"),
        (([1, 1, 1], [0, 0], 0.2), "drift must be a number or a list"),
        (([1, np.nan], 0, 0.2), "x0 must be finite"),
    ],
)
def test_bad_parameters_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        GeometricBrownianMotion(*arguments)


@pytest.mark.parametrize("correlation", [-0.6, 0.8])
def test_heston_assets_are_correlated_in_price_and_in_variance(correlation):
    # Over a short step the prices and the variances are nearly normal.
    x = run(Heston([1, 2], 0.04, 0, 1.5, 0.04, 0.3, -0.5, correlation), 0.001)
    expected = np.kron([[1, -0.5], [-0.5, 1]], [[1, correlation], [correlation, 1]])
    np.testing.assert_allclose(np.corrcoef(x.T), expected, atol=0.012)


@pytest.mark.parametrize(
    ("v0", "speed", "xi"), [(0.04, 0.5, 1), (1e-4, 0.5, 1), (0.09, 0.1, 0.4), (0.04, 9, 0.1)]
)
def test_hestons_variance_has_its_exact_law_even_where_it_vanishes(v0, speed, xi):
    dt, z = 0.1, np.linspace(-4, 4, 17)
    heston = Heston(1, v0, 0, speed, 0.04, xi)
    after = heston.step(0, dt, np.tile(heston.x0, (17, 1)), np.column_stack([0 * z, z]))[:, 1]
    unit = xi**2 / 4 * -np.expm1(-speed * dt) / speed
    law = ncx2(0.16 * speed / xi**2, v0 * np.exp(-speed * dt) / unit, scale=unit)
    np.testing.assert_allclose(after, law.ppf(ndtr(z)), rtol=0.008, atol=0.02 * law.std())


def test_hestons_price_has_the_right_variance_given_where_the_variance_ends():
    # From and to a variance of 0 its integral has the mean speed * mean_variance * dt**2 / 6.
    heston = Heston(1, 0, 0, 0.5, 0.04, 1)
    z, weights = np.polynomial.hermite_e.hermegauss(9)
    after = heston.step(0, 0.1, np.tile(heston.x0, (9, 1)), np.column_stack([z, -5 + 0 * z]))
    variance = np.average(np.log(after[:, 0]) ** 2, weights=weights)
    assert variance == pytest.approx(0.02 * 0.01 / 6, rel=0.005)

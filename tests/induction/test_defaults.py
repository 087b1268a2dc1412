"""Ordinary problems beside the benchmarks, with default settings, against the grid."""

from dataclasses import replace

import numpy as np
import pytest
from cases import assert_earns, exact, small_puts, take_or_pay
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.special import ndtr
from scipy.stats import poisson

from benchmarks import quantlib
from benchmarks.random_problems import draw, exact_value
from skstop import MultipleStoppingSolver, Rights, Simulator
from skstop.processes import BarrierFlag, GeometricBrownianMotion, Heston, MeanRevertingSpikes
from skstop.reference import solve_on_grid

pytestmark = pytest.mark.filterwarnings("error::skstop.AccuracyWarning")
ENDS = np.array([0.25, 0.5, 1, 2])


def fit(simulator, **options):
    return MultipleStoppingSolver(random_state=0, **options).fit(simulator)


def option(sign, price, strike, drift, rate, volatility, dates):
    process = GeometricBrownianMotion(price, drift, volatility)
    return Simulator(
        process, dates, reward=lambda t, x: np.maximum(sign * (x - strike), 0), rate=rate
    )


@pytest.mark.parametrize(
    ("simulator", "tolerance"),
    [
        (option(1, 1, 1, 0.0022, 0.0022, 1.5, np.linspace(0, 5, 21)), 0.005),
        (option(1, 100, 100, 0.02, 0.05, 0.3, np.arange(0, 101, 4.0)), 0.003),
        (option(-1, 100, 100, 0.05, 0.05, 0.3, np.arange(0, 101, 4.0)), 0.003),
        (option(-1, 116, 110, 0.02, 0.02, 0.1, np.arange(0, 15, 2) / 365), 0.03),
    ],
    ids=["very volatile call", "century call", "century put", "far out"],
)
def test_wide_ranges_heavy_tails_and_small_values(simulator, tolerance):
    solver, grid, x0 = fit(simulator), solve_on_grid(simulator, n_points=801), simulator.x0
    assert solver.predict([x0])[0] == pytest.approx(grid.value(x0[0]), rel=tolerance)
    assert solver.predict_gradient([x0])[0] == pytest.approx(grid.delta(x0), rel=tolerance + 0.015)
    assert_earns(solver.evaluate(n_paths=4000), grid.value(x0[0]), 0.0025)


def test_a_flag_takes_only_its_own_values():
    def reward(t, x):
        assert np.isin(x[:, 1], (0, 1)).all()
        return np.maximum(100 - x[:, 0], 0) * x[:, 1]

    price, dates = GeometricBrownianMotion(100, 0.05, 0.25), np.arange(11) / 10
    knock_in = Simulator(
        BarrierFlag(price, high=115), dates, reward=reward, rate=0.05, rights=Rights(1)
    )

    # Knocking in is being handed the put, which the grid values from each date on.
    put = option(-1, 100, 100, 0.05, 0.05, 0.25, dates)
    grid, z = 100 * np.exp(np.linspace(-1.5, 1.5, 3001)), np.linspace(-6, 6, 1201)
    after, weights = grid[:, None] * np.exp(0.001875 + 0.25 * 0.1**0.5 * z), np.exp(-(z**2) / 2)
    live, waiting = put.reward(1, grid), 0 * grid
    for _ in range(10):
        waiting = np.where(grid >= 115, live, waiting)
        live, waiting = (
            np.interp(after, grid, v) @ weights / weights.sum() / np.exp(0.005)
            for v in (live, waiting)
        )
        live = np.maximum(live, put.reward(0, grid))
    assert fit(knock_in).check_.value == pytest.approx(waiting[1500], rel=0.007)


@pytest.mark.parametrize(
    "reward",
    [lambda t, x: (40 - x).clip(0) * (t <= ENDS), lambda t, x: (40 - x).clip(0) - 1e9 * (t > ENDS)],
    ids=["zero", "penalty"],
)
@pytest.mark.parametrize("fee", [None, lambda t, x, count: 0.0 * count], ids=["apart", "tied"])
def test_rewards_that_jump_between_dates(reward, fee):
    book = replace(
        small_puts(4, 1, 40, 0.3), dates=np.arange(9) / 4, reward=reward, count_reward=fee
    )
    one = small_puts(1, 1, 40, 0.3)
    value = sum(exact(replace(one, dates=book.dates[book.dates <= end])) for end in ENDS)
    solver = fit(book)
    assert solver.check_.value == pytest.approx(value, rel=0.002)
    assert_earns(solver.evaluate(n_paths=3000), value, 0.001)


@pytest.mark.parametrize("spike", [0, 1e-13, 1e-6])
def test_deltas_beside_zero(spike, spiky_swing):
    # The right is used at once, and the spike is gone by the next date.
    assert spiky_swing.predict_gradient([[60, spike]], step=2)[0, 1] == pytest.approx(1, abs=0.002)


@pytest.fixture(scope="module")
def spiky_swing():
    jumps = {"spike_speed": 300, "jump_intensity": 12, "jump_mean": 8, "jump_std": 1}
    price = MeanRevertingSpikes([50, 0], speed=10, volatility=15, mean=50, **jumps)
    return fit(
        Simulator(
            price, np.arange(5) / 24, reward=lambda t, x: x.sum(axis=1) - 45, rights=Rights(3)
        )
    )


def test_a_price_four_deviations_out_is_valued_without_a_warning():
    swing = take_or_pay(Rights(3), 20)
    x = 20 + np.array([-4, 4]) * 12 * np.sqrt((1 - np.exp(-8 / 3)) / 8)
    later = replace(swing, dates=np.arange(4) / 60)
    expected = solve_on_grid(later, span=x, n_points=401).value(x)
    np.testing.assert_allclose(fit(swing).predict_value(x[:, None], 17), expected, 0.002, 0.01)


@settings(max_examples=8)
@given(st.integers(2000, 10**6))
def test_problems_drawn_at_random(seed):
    drawn = draw(seed, most_dates=12)
    value = exact_value(drawn, 601)
    assume(abs(value) > 1e-4 * drawn.simulator.x0.min())
    assert fit(drawn.simulator).check_.value == pytest.approx(value, rel=0.005)


def test_a_put_on_a_price_with_rare_jumps():
    class Merton:
        x0, n_noise = np.array([100.0]), 3

        def step(self, t, dt, x, noise):
            n = np.searchsorted(poisson.cdf(np.arange(9), 0.3 * dt), ndtr(noise[:, 1:2]))
            return x * np.exp(0.2 * dt**0.5 * noise[:, :1] - 0.4 * n + 0.3 * n**0.5 * noise[:, 2:])

    n = np.arange(12)
    deviation = np.sqrt(0.04 + 0.09 * n)
    d = (np.log(0.8) + 0.4 * n) / deviation
    asset = np.exp(deviation**2 / 2 - 0.4 * n) * ndtr(d - deviation) @ poisson.pmf(n, 0.3)
    value = 80 * ndtr(d) @ poisson.pmf(n, 0.3) - 100 * asset
    solver = fit(
        Simulator(Merton(), np.arange(5) / 4, reward=lambda t, x: (80 - x).clip(0) * (t == 1))
    )
    assert solver.check_.value == pytest.approx(value, rel=0.004)
    assert solver.predict_gradient([[100]])[0, 0] == pytest.approx(-asset, rel=0.02)


def test_a_put_under_a_variance_that_often_vanishes():
    heston = Heston(1.0, 0.04, drift=0.05, speed=0.5, mean_variance=0.04, vol_of_vol=1.0, rho=0.1)
    days = list(range(14, 365, 14))
    put = Simulator(
        heston, np.divide(days, 365), reward=lambda t, x: (1 - x[:, 0]).clip(0), rate=0.05
    )
    solver, (value, delta) = fit(put), quantlib.heston_put(days, 300)
    assert solver.check_.value == pytest.approx(value, rel=0.005)
    assert solver.predict_gradient([put.x0])[0, 0] == pytest.approx(delta, rel=0.02)

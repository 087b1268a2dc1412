"""The grid solver on volumes, modes, closed steps and wide laws."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import norm

from skstop import Rights, Simulator, Storage, Swing, Switching
from skstop.processes import GeometricBrownianMotion, OrnsteinUhlenbeck
from skstop.reference import GridSolution, solve_on_grid

FORWARDS = np.repeat(
    [26, 25, 23, 22, 21.5, 21, 20.8, 20.7, 22, 23, 24, 25.5],
    [30, 31, 30, 31, 31, 30, 31, 30, 31, 31, 28, 31],
)


@dataclass
class DailyFactor:
    persistence: float
    deviation: float
    x0, n_noise = np.zeros(1), 1

    def step(self, t, dt, x, noise):
        return self.persistence * x + self.deviation * noise

    def spot(self, t, x):
        """A lognormal price whose mean is 1."""
        decay = self.persistence**2
        variance = self.deviation**2 * (1 - decay ** round(365 * t)) / (1 - decay)
        return np.exp(x - variance / 2)


def value(simulator, **options):
    return solve_on_grid(simulator, **options).value(simulator.x0[0])


def known_prices(prices, terms, **more):
    still, dates = OrnsteinUhlenbeck(0, 0, 0, 0), np.arange(len(prices))
    return Simulator(still, dates, reward=lambda t, x: x + prices[int(t)], rights=terms, **more)


@pytest.mark.parametrize(
    ("n_days", "total", "right", "slack"),
    [(31, (140, 200), 65.32, 0.01), (365, (1300, 1900), 2702.5, 0.3)],
)
def test_swings_on_a_flat_curve(n_days, total, right, slack):
    factor = DailyFactor(np.exp(-4 / 365), 0.7 * np.sqrt(-np.expm1(-8 / 365) / 8))
    swing = Simulator(
        factor,
        np.arange(1, n_days + 1) / 365,
        reward=lambda t, x: 20 * factor.spot(t, x) - 20,
        rights=Swing(total, (0, 6)),
    )
    assert value(swing, n_points=201) == pytest.approx(right, abs=slack)


@pytest.mark.parametrize(("volatility", "right"), [(0, 306.20), (1, 656.187)])
def test_a_year_of_storage(volatility, right):
    factor = DailyFactor(0.88, volatility / np.sqrt(365))
    storage = Simulator(
        factor,
        np.arange(365) / 365,
        reward=lambda t, x: FORWARDS[round(365 * t)] * factor.spot(t, x),
        rights=Storage(100, injection=1, withdrawal=1),
    )
    assert value(storage, n_points=201) == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize(
    ("terms", "right"),
    [
        (Swing((5.25, 9), (0.5, 2)), 2 * 1 - 0.75 * 2 + 2 * 4 - 0.5 * 3),
        (Swing((7, 9), (0, 2), shortfall_penalty=2.5), 2 * 1 - 2 * 2 + 2 * 4 - 2.5),
        (Storage(3, injection=2, withdrawal=1.5, withdrawal_cost=0.5), 1.5 * 5.5),
        (Storage(1e9, injection=2, withdrawal=1, initial=1, final=None), 1 + 4 + 4 + 6),
        (Storage(9, injection=lambda v: 1 if v < 1 else 3, withdrawal=9), -1 + 3 * 2 + 4 * 4),
    ],
)
def test_plans_worked_out_by_hand(terms, right):
    assert value(known_prices([1, -2, 4, -3], terms), n_points=11) == pytest.approx(right, abs=1e-5)


def test_limits_without_a_common_lot_converge_with_the_levels():
    swing = known_prices([1, -2, 4, -3], Swing((0, np.pi), (0, [1, 1, np.e, 1])))
    right = 4 * np.e + np.pi - np.e
    assert value(swing, n_points=11) == pytest.approx(right, rel=3e-4)
    assert value(swing, n_points=11, n_levels=30_001) == pytest.approx(right, rel=1e-5)


@pytest.mark.parametrize(
    ("terms", "prices", "right"),
    [
        (Rights(2, minimum=2), [1, -2, 4, -3], -1),
        (Swing((0, 9), (1, 2)), [1, -2, 4, -3], 2 - 2 - 3),
        (Storage(3, injection=1, withdrawal=1, initial=1), [1, -2, 4, -3], 1 + 2 - 3 + 1),
        (Switching([[0, 0.5], [0.5, 0]]), [[0, 1], [0, -2], [0, 4], [0, -3]], 1 - 2 + 4 - 1),
    ],
)
def test_nothing_is_decided_on_a_closed_step(terms, prices, right):
    closed = known_prices(np.array(prices), terms, allowed=lambda t: t != 2)
    assert value(closed, n_points=11) == pytest.approx(right)


@pytest.mark.parametrize(
    ("variance", "strike", "n_dates"), [(12, 1, 1), (12, 30, 10), (0.04, 2.2, 5)]
)
def test_wide_and_far_calls_have_the_black_scholes_value(variance, strike, n_dates):
    deviation = np.sqrt(variance)
    call = Simulator(
        GeometricBrownianMotion(1.0, 0, deviation),
        np.arange(1, n_dates + 1) / n_dates,
        reward=lambda t, x: np.maximum(x - strike, 0),
    )
    d = deviation / 2 - np.log(strike) / deviation
    right = norm.cdf(d) - strike * norm.cdf(d - deviation)
    assert value(call, n_points=701) == pytest.approx(right, rel=2e-4)


@pytest.mark.filterwarnings("ignore:dates run from")
def test_the_grid_covers_a_price_that_reverts_quickly():
    dates = np.arange(1, 101)
    strip = Simulator(
        OrnsteinUhlenbeck(0, 8, 0, 4),
        dates,
        reward=lambda t, x: x - 2,
        rights=Swing((0, 100), (0, 1)),
    )
    right = 100 * (norm.pdf(2) - 2 * norm.sf(2))
    assert value(strip, n_points=601) == pytest.approx(right, rel=2e-4)


def test_saved_solutions_find_their_class():
    assert GridSolution.__module__ == "skstop.reference"

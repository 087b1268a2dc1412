import pickle

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from skstop import Simulator
from skstop._problem.statement import problem_of
from skstop.processes import HullWhite

YEARS = pd.date_range("2027-01-15", periods=11, freq="365D")
FACTORS = pd.Series(np.exp(-0.02 * np.arange(11) - 0.002 * np.arange(11) ** 2), YEARS)


def assert_mean(samples, expected):
    assert samples.mean() == pytest.approx(expected, abs=4 * samples.std() / len(samples) ** 0.5)


@pytest.mark.parametrize("speed", [0, 1e-7, 0.3])
@pytest.mark.parametrize("curve", [FACTORS, lambda t: np.exp(-0.02 * t - 0.002 * t**2)])
def test_discounted_bonds_keep_the_price_that_the_curve_gives(curve, speed):
    rates = HullWhite(curve, speed, 0.02)
    rng, x = np.random.default_rng(0), np.tile(rates.x0, (100_000, 1))
    for t, dt in [(0, 1), (1, 0.5), (1.5, 3.5)]:
        x = rates.step(t, dt, x, rng.standard_normal(x.shape))
    assert_mean(x[:, 1], FACTORS.iloc[5])
    assert_mean(x[:, 1] * rates.bond_price(5, x, 10), FACTORS.iloc[10])
    a, s = max(speed, 1e-9), np.linspace(0, 5, 2001)
    decay, duration = np.exp(-a * s), -np.expm1(-a * s) / a
    kernels = 0.02 * np.array([decay, -duration])
    covariance = np.trapezoid(kernels[:, None] * kernels, s)
    np.testing.assert_allclose(np.cov(x[:, 0], np.log(x[:, 1])), covariance, rtol=0.02)


def test_bond_prices_are_quantlibs():
    flat = ql.FlatForward(ql.Date(15, 1, 2027), 0.03, ql.Actual365Fixed())
    model = ql.HullWhite(ql.YieldTermStructureHandle(flat), 0.1, 0.01)
    prices = HullWhite(0.03, 0.1, 0.01).bond_price(2, [[0.05, 0.9]], [1, 2, 7])
    np.testing.assert_allclose(prices, [[0, 1, model.discountBond(2, 7, 0.05)]], rtol=1e-9)


def test_a_reward_prices_bonds_by_date_on_the_simulators_calendar():
    rates = HullWhite(FACTORS[1:], 0.1, 0.0)
    bond = Simulator(
        rates, YEARS[:3], today=YEARS[0], reward=lambda t, x: rates.bond_price(t, x, YEARS[10])
    )
    for same in (bond, pickle.loads(pickle.dumps(bond))):
        assert problem_of(same).reward(0, same.x0[None]) == pytest.approx(FACTORS.iloc[10])
    with pytest.raises(ValueError, match="today is unknown"):
        rates.bond_price(0, [bond.x0], YEARS[10])
    with pytest.raises(ValueError, match="curve does not cover 2040-01-01"):
        bond.process.bond_price(0, [bond.x0], "2040-01-01")


def test_rates_are_not_taken_for_discount_factors():
    with pytest.raises(ValueError, match="1 at t=0"):
        HullWhite(lambda t: 0.03, 0.1, 0.01)


def test_an_option_on_a_bond_has_quantlibs_price():
    flat = ql.FlatForward(ql.Date(15, 1, 2027), 0.03, ql.Actual365Fixed())
    model = ql.HullWhite(ql.YieldTermStructureHandle(flat), 0.1, 0.01)
    rates, levels = HullWhite(0.03, 0.1, 0.01), np.linspace(-7, 7, 401)
    noise = np.stack(np.meshgrid(levels, levels), axis=-1).reshape(-1, 2)
    x = rates.step(0, 3, np.tile(rates.x0, (len(noise), 1)), noise)
    paid = x[:, 1] * np.maximum(rates.bond_price(3, x, 8) - 0.86, 0)
    price = np.average(paid, weights=np.exp(-(noise**2).sum(axis=1) / 2))
    assert price == pytest.approx(model.discountBondOption(ql.Option.Call, 0.86, 3, 8), rel=2e-4)

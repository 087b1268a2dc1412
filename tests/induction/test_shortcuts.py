"""No shortcut holds on a sample alone."""

import pickle

import numpy as np
import pytest
from cases import exact, polynomial, simulate, small_puts, solve
from scipy.special import ndtr

from skstop import PathSimulator, Rights, Simulator, UniformSampler, ValueNetRegressor
from skstop.processes import Diffusion, GeometricBrownianMotion


def test_a_reward_that_starts_once_something_has_frozen():
    # Fix a rising price once, and then earn the market less that price on each date but the last.
    price = 100 + np.tile(np.arange(5.0), (50, 1))
    paths = np.stack([price, price], axis=2)
    fixing = PathSimulator(
        paths,
        np.arange(5),
        components=[[0]],
        joint_reward=lambda t, x, alive, stop: x[:, 1] - x[:, 0],
    )
    solver = solve(fixing, polynomial(2), None)
    assert solver.predict_value([[100, 101]], 1, alive=[False])[0] == pytest.approx(6, abs=0.3)


def test_an_interaction_with_where_a_clock_stopped_long_ago():
    def sow_and_reap(t, x):
        return np.column_stack([0 * x[:, 0], 10.0 * (t == 1) * (np.abs(x[:, 0] - 0.4) < 0.1)])

    clocks = Simulator(Diffusion([0, 0], 1, 0), np.linspace(0, 1, 6), reward=sow_and_reap)
    solver = solve(clocks, n_samples=1000, spread=0)
    found = solver.evaluate(n_paths=2).value, solver.upper_bound(n_paths=2, n_draws=2).value
    assert found == pytest.approx((10, 10))
    assert solver.check_.value == pytest.approx(10, rel=0.005)


def test_a_frozen_price_that_is_paid_on_long_after_all_have_stopped():
    # The second coordinate adds up the first until 0.5, so a falling price is best frozen at once.
    process = Diffusion([1.0, 0.0], lambda t, x: np.c_[0 * x[:, 0] - 1, x[:, 0] * (t < 0.5)], 0)
    late = Simulator(
        process,
        np.linspace(0, 1, 5),
        components=[[0]],
        count_reward=lambda t, x, count: x[:, 1] * (t == 1),
    )
    solver = solve(late, n_samples=500, tol=0.05)
    assert solver.upper_bound(n_paths=2).value >= 0.5 - 1e-6
    assert solver.check_.value == pytest.approx(0.5, rel=0.02)


def test_a_rare_loss_in_recorded_paths_counts():
    paths = np.zeros((20_000, 3))
    paths[:, 2] = np.where(np.arange(20_000) < 4, -1000, 0.01)
    forced = PathSimulator(
        paths, [1, 2], reward=lambda t, x: x, allowed=lambda t: t == 2, holdout=0
    )
    assert solve(forced, polynomial(1), None).predict([[0]])[0] == pytest.approx(paths[:, 2].mean())


def test_a_loss_outside_a_narrow_sampler_counts():
    falling = Simulator(Diffusion(5.0, -8.0, 0.0), [1, 2], reward=lambda t, x: x)
    solver = solve(falling, polynomial(1), 100, target="value", sampler=UniformSampler(9, 20))
    with pytest.warns(match="far outside"):
        assert solver.predict([[5]])[0] == pytest.approx(-3)


def test_a_recorded_component_that_foretells_another_through_its_square():
    lead, noise = np.random.default_rng(0).standard_normal((2, 4000, 4))
    paths = np.stack([lead[:, 1:], lead[:, :-1] ** 2 - 1 + 0.1 * noise[:, 1:]], axis=2)
    lagged = PathSimulator(
        paths, [0, 1, 2], reward=lambda t, x: np.column_stack([t + 0 * x[:, 0], x[:, 1]])
    )
    values = solve(lagged, n_samples=None).predict_value([[2, -0.5], [0, -0.5]], step=1)
    np.testing.assert_allclose(values, [5, 1.5], atol=0.15)


@pytest.mark.parametrize(
    "omen",
    [lambda b, c: np.sin(4 * b), np.multiply, np.subtract],
    ids=["wave", "product", "spread"],
)
def test_recorded_components_that_foretell_the_sign_of_a_step(omen):
    a, b, c, noise = np.random.default_rng(0).standard_normal((4, 8000))
    later = a + np.sign(omen(b, c)) + 0.3 * noise
    paths = np.transpose([[0 * a] * 3, [a, b, c], [later, b, c]], (2, 0, 1))
    book = PathSimulator(paths, [0, 1, 2], reward=lambda t, x: (5 + x) * [t > 0, 0, 0])
    # The first is sold at once or after its step, whichever the omen says: 5 + 1 / 2.
    assert solve(book, n_samples=None).evaluate().value == pytest.approx(5.5, abs=0.1)


def test_components_share_a_draw_only_if_each_feels_one_combination_of_the_noises():
    # The second price takes one noise or another, and would only fall if all were the same.
    class Switched:
        x0, n_noise = np.array([40.0, 40.0]), 3

        def step(self, t, dt, x, noise):
            turned = np.where(noise[:, :1] > 0, -noise[:, 1:2], noise[:, 2:])
            return GeometricBrownianMotion(x[0], 0.06, 0.2).step(
                t, dt, x, np.hstack([noise[:, :1], turned])
            )

    puts = Simulator(Switched(), np.arange(4) / 3, reward=lambda t, x: (40 - x).clip(0), rate=0.06)
    assert solve(puts).check_.value == pytest.approx(2 * exact(small_puts(1, 3)), rel=0.01)


def test_shortcuts_can_be_switched_off():
    network = ValueNetRegressor(6)
    solver = solve(small_puts(2, 2), network, 1500, shortcuts=False)
    assert solver.regressors_[0].n_features_in_ == 6  # prices, rewards and alive flags
    value = 2 * exact(small_puts(1, 2))
    assert solver.check_.value == pytest.approx(value, rel=0.01)
    assert solver.upper_bound(n_paths=200).value == pytest.approx(value, rel=0.01)


def test_a_policy_travels_to_workers_without_the_recorded_paths(monkeypatch):
    put, sizes = small_puts(1, 3), []
    paths = simulate(put, 40_000)
    recorded = PathSimulator(paths, put.dates, reward=np.maximum, rights=Rights(1))

    def measured(function, chunks, *options):
        sizes.append(len(pickle.dumps(function)))
        return (function(*chunk) for chunk in chunks)

    monkeypatch.setattr("skstop._induction.targets.map_chunks", measured)
    solve(recorded, polynomial(1), 500)
    assert 0 < max(sizes) < paths.nbytes / 50


@pytest.mark.parametrize("weights", [[1, 1], [1, 0.8]], ids=["alike", "unlike"])
def test_coordinates_are_read_by_rank_only_if_they_can_be_swapped(weights):
    option = Simulator(
        GeometricBrownianMotion([1.0, 1.0], 0, 0.3),
        [1],
        reward=lambda t, x: (x * weights).max(axis=1),
        rights=Rights(1),
    )
    x = np.array([[1.2, 0.9], [0.9, 1.2]])
    (first, second), deviation = (x * weights).T, 0.3 * 2**0.5
    d = np.log(first / second) / deviation + deviation / 2
    values = solve(option, n_samples=None).predict(x)
    # Margrabe's formula.
    np.testing.assert_allclose(values, first * ndtr(d) + second * ndtr(deviation - d), 0.002)
    assert (values[0] == values[1]) == (weights == [1, 1])

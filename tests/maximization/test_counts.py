"""Components that a reward for the count ties together."""

from itertools import product

import numpy as np
import pytest
from cases import assert_earns, exact, policy_of, small_puts, solve

from benchmarks.interacting import crowd_on_grid, two_classes, two_classes_on_grid
from skstop import ExtrapolationWarning, Rights, Simulator
from skstop.processes import Diffusion, GeometricBrownianMotion

DATES = np.linspace(0, 1, 6)


def on_one_price(**terms):
    return Simulator(GeometricBrownianMotion(40.0, 0.06, 0.3), DATES, rate=0.06, **terms)


@pytest.mark.parametrize(("n", "limit"), [(8, 2), (14, 3)])
def test_a_crews_limit_as_a_huge_penalty_is_a_limit_per_date(n, limit):
    value = exact(
        on_one_price(reward=lambda t, x: (44 - x).clip(0), rights=Rights(n, n, per_date=limit))
    )
    crew = on_one_price(
        reward=lambda t, x: np.tile((44 - x).clip(0), n),
        components=[[0]] * n,
        count_reward=lambda t, x, count: -1e9 * (count > limit),
    )
    solver = solve(crew, n_samples=None)
    evaluation = solver.evaluate(n_paths=1000)
    assert solver.check_.value == pytest.approx(value, rel=0.005)
    assert_earns(evaluation, value, 0.003)
    assert max(np.bincount(steps).max() for steps in evaluation.stopping_steps) == limit
    assert solver.predict_value([[40]], step=4)[0] == pytest.approx(-1e9, rel=0.02)


def test_a_limit_beside_components_that_lapse():
    book, values = two_classes(), two_classes_on_grid()
    solver = solve(book, n_samples=None, tol=0.003)
    assert solver.check_.value == pytest.approx(values[7, 7], rel=0.008)
    assert_earns(solver.evaluate(n_paths=2000), values[7, 7], 0.006)
    one_class = np.arange(14) < 7
    with pytest.warns(ExtrapolationWarning, match="does not meet such a mask at step 0"):
        solver.predict_value([[40]], alive=one_class)
    assert_earns(solver.evaluate(n_paths=2000, alive=one_class), values[7, 0], 0.01)
    # Neither the policy's own masks nor a question about moves get the warning.
    solver.predict_policy([[40]], alive=one_class)
    solver.predict_value([[40]], step=1, alive=~solver.predict_policy([[40]]))
    solver.predict_value([[40]], step=1, alive=~np.isin(np.arange(14), [5, 6]))  # or their like


def test_a_linear_cost_of_the_count_is_a_cost_of_each_stop():
    value = 7 * exact(small_puts(1, 5, reward=lambda t, x: (40 - x).clip(0) - 2 * t))
    solver = solve(small_puts(7, 5, count_reward=lambda t, x, count: -2 * t * count))
    assert solver.check_.value == pytest.approx(value, rel=0.01)
    assert_earns(solver.evaluate(n_paths=5000), value, 0.005)


def test_a_crowd_that_is_paid_on_its_mean():
    n = 12
    crowd = Simulator(
        Diffusion(np.zeros(n), lambda t, x: 0 * x - x.mean(axis=1, keepdims=True), 1, 0.6),
        np.linspace(0, 1, 5),
        terminal=lambda x: (1 - np.abs(x.mean(axis=1) - 0.5)).clip(0),
        count_reward=lambda t, x, count: -0.3 * (count / n) ** 2 * (t < 1),
    )
    solver, value = solve(crowd, n_samples=4096), crowd_on_grid(n, 4001, n_steps=4)
    assert solver.check_.value == pytest.approx(value, rel=0.0015)
    assert_earns(solver.evaluate(n_paths=4000), value, 0.001)


def test_the_search_prices_each_count_once():
    n, n_rows = 40, []

    def impact(t, x, count):
        n_rows.append(len(x))
        return -0.002 * x[:, 0] * count**2

    solver = solve(small_puts(n, 2, count_reward=impact), n_samples=200, tol=0.05)
    n_rows.clear()
    solver.predict_policy(np.full((100, n), 36.0), step=1)
    assert n_rows == [100] * (n + 1)


def test_a_fee_never_adds_much_value_however_far_out():
    book = small_puts(14, 3, count_reward=lambda t, x, count: -1.0 * (count > 0))
    policy = policy_of(solve(book, n_samples=200, tol=0.05))
    rng = np.random.default_rng(0)
    x, alive = rng.lognormal(np.log(40), 1.5, (2000, 14)), rng.random((2000, 14)) < 0.7
    assert policy.regressed_values(1, x, alive).max() < 1


def test_a_process_without_any_noise():
    class Rising:
        x0, n_noise = np.ones(7), 0

        def step(self, t, dt, x, noise):
            return x + dt

    sale = Simulator(
        Rising(), [0, 1, 2], reward=lambda t, x: x, count_reward=lambda t, x, count: -0.3 * count**2
    )
    solver = solve(sale, n_samples=300, tol=0.1)
    counts = np.array([each for each in product(range(8), repeat=3) if sum(each) == 7])
    best = (counts * [1, 2, 3] - 0.3 * counts**2).sum(axis=1).max()
    assert solver.evaluate(n_paths=2).value == pytest.approx(best, rel=0.01)
    assert solver.upper_bound(n_paths=2).value == pytest.approx(best)

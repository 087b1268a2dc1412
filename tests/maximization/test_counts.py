"""Components that a reward for the count ties together."""

import numpy as np
import pytest
from cases import assert_earns, exact, small_puts, solve

from skstop import Rights, Simulator
from skstop.processes import GeometricBrownianMotion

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


def test_a_linear_cost_of_the_count_is_a_cost_of_each_stop():
    value = 7 * exact(small_puts(1, 5, reward=lambda t, x: (40 - x).clip(0) - 2 * t))
    solver = solve(
        small_puts(7, 5, count_reward=lambda t, x, count: -2 * t * count), n_samples=None
    )
    assert solver.check_.value == pytest.approx(value, rel=0.01)
    assert_earns(solver.evaluate(n_paths=5000), value, 0.005)

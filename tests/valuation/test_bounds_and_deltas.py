import numpy as np
import pandas as pd
import pytest
from cases import bermudan_put, exact, interacting_pair, polynomial, small_puts, solve, take_or_pay
from sklearn.dummy import DummyRegressor

from skstop import Rights, Simulator, UniformSampler
from skstop.problems import make_log_utility
from skstop.processes import Diffusion
from skstop.reference import solve_on_grid

SWING = take_or_pay(Rights(5, minimum=3, per_date=2, refraction=2), 8)
ONE_PUT = exact(small_puts(1, 4))
NO_FEE = small_puts(3, 4, joint_reward=lambda t, x, alive, stop: 0.0 * stop.any(axis=1))


@pytest.mark.parametrize("regressor", [DummyRegressor(), polynomial(1)], ids=["constant", "line"])
@pytest.mark.parametrize("target", ["value", "cashflow"])
@pytest.mark.parametrize(
    ("simulator", "value"),
    [
        (SWING, exact(SWING)),
        (small_puts(7, 4), 7 * ONE_PUT),
        (NO_FEE, 3 * ONE_PUT),
        (interacting_pair(), 0.5264),
    ],
    ids=["swing", "additive", "joint", "interacting"],
)
def test_the_bounds_hold_however_bad_the_regressor(simulator, value, target, regressor):
    solver = solve(simulator, regressor, 200, target=target)
    lower, upper = solver.evaluate(n_paths=2000), solver.upper_bound(n_paths=100, n_draws=8)
    assert lower.value - 3 * lower.stderr <= value <= upper.value + 3 * upper.stderr


@pytest.mark.parametrize(("simulator", "n"), [(small_puts(20, 4), 20), (NO_FEE, 3)])
def test_the_bound_is_tight_with_the_default_network(simulator, n):
    bound = solve(simulator).upper_bound(n_paths=200, n_draws=128)
    assert (
        -3.5 * bound.stderr - 1e-4 * n * ONE_PUT
        <= bound.value - n * ONE_PUT
        <= 0.003 * n * ONE_PUT + 3 * bound.stderr
    )


def test_the_value_interval_holds_the_exact_value():
    low, high = solve(SWING).value_interval(0.999)
    assert low <= exact(SWING) <= high < 1.008 * low


@pytest.mark.parametrize(
    "simulator",
    [
        make_log_utility(6),
        Simulator(
            Diffusion(np.arange(8), lambda t, x: x.mean(axis=1, keepdims=True) - x, 1.0),
            np.arange(6) / 5,
            reward=lambda t, x: x,
        ),
        small_puts(8, 5, reward=lambda t, x: np.maximum(x.mean(axis=1, keepdims=True) - x, 0)),
    ],
    ids=["terminal", "dynamics", "rewards"],
)
def test_a_bound_that_cannot_be_exact_is_refused(simulator):
    with pytest.raises(ValueError, match="No upper bound"):
        solve(simulator, DummyRegressor(), 20, target="value").upper_bound()


def test_deltas_match_the_grid(puts_solver):
    x, one_put = np.array([[38.0, 40.0, 42.0]]), solve_on_grid(small_puts(1))
    np.testing.assert_allclose(puts_solver.predict_gradient(x), one_put.delta(x), rtol=0.02)
    assert puts_solver.predict_gradient(x, alive=[1, 0, 1])[0, 1] == 0
    np.testing.assert_allclose(puts_solver.predict_gradient([[35, 39, 45]], 10), [[-1, -1, 0]])
    cubic = solve(small_puts(3), polynomial(), 20_000)
    np.testing.assert_allclose(cubic.predict_gradient(x), one_put.delta(x), atol=0.06)


def test_deltas_under_a_heavy_tail():
    put = bermudan_put(40, 40, 0.06, 0.8, np.arange(6.0))
    delta = solve(put, n_samples=None).predict_gradient([[40]])[0, 0]
    assert delta == pytest.approx(solve_on_grid(put).delta(40), rel=0.05)


def test_the_evaluation_is_consistent_and_ready_for_pandas(puts_solver):
    evaluation = puts_solver.evaluate(n_paths=4000)
    profile = pd.Series(evaluation.exercise_profile, index=evaluation.times)
    assert profile.sum() == pytest.approx(3)
    assert profile.iloc[4] == (evaluation.stopping_steps == 4).sum() / 4000
    payoffs = pd.Series(evaluation.payoffs)
    assert abs(payoffs.mean() - evaluation.value) < 4 * payoffs.sem()
    assert evaluation.stderr < payoffs.sem() / 3
    assert "4,000 paths, out of sample" in str(evaluation)


def test_the_error_of_the_bound_is_its_spread_over_seeds():
    solver = solve(small_puts(1, 2), DummyRegressor(), 50)
    bounds = [solver.upper_bound(n_paths=100, n_draws=2, random_state=k) for k in range(150)]
    spread = np.std([bound.value for bound in bounds], ddof=1)
    # The spread of 150 values is known to 6%.
    assert np.mean([bound.stderr for bound in bounds]) == pytest.approx(spread, rel=0.27)


def test_the_squared_error_of_the_bound_is_unbiased_on_two_paths():
    solver = solve(small_puts(1, 1), DummyRegressor(), 50)
    bounds = [solver.upper_bound(n_paths=2, n_draws=2, random_state=k) for k in range(400)]
    variance = np.var([bound.value for bound in bounds], ddof=1)
    assert np.mean([bound.stderr**2 for bound in bounds]) == pytest.approx(variance, rel=0.25)


@pytest.mark.parametrize("joint_reward", [None, NO_FEE.joint_reward], ids=["additive", "joint"])
def test_an_interaction_that_fit_never_met_gives_no_false_bound(joint_reward):
    # Two clocks, which interact only below the sampler's range. The best is to stop the first
    # at 0.5 and the second at 1, for 10 * 0.5 * (1 - 0.5).
    def reward(t, x):
        first, second = x.T
        return np.column_stack([0 * first, 10 * first * (second - first) * (second < 5)])

    clocks = Simulator(
        Diffusion([0, 0], 1, 0), np.linspace(0, 1, 5), reward=reward, joint_reward=joint_reward
    )
    solver = solve(clocks, DummyRegressor(), 50, sampler=UniformSampler(10, 20))
    try:
        outcome = solver.upper_bound(n_paths=200, n_draws=2).value
    except ValueError as refusal:
        outcome = str(refusal)
    assert "No upper bound" in outcome if isinstance(outcome, str) else outcome >= 2.5 - 1e-9

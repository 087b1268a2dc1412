import pickle

import joblib
import numpy as np
import pytest
import torch
from cases import polynomial, simulate, small_puts, solve, take_or_pay

from skstop import Rights

pytestmark = pytest.mark.filterwarnings("ignore::skstop.AccuracyWarning")

N = 6


def states_and_masks(simulator, step, n=2000):
    x = simulate(simulator, n)[:, step].clip(30, 50)
    return x, np.random.default_rng(0).random((n, N)) < 0.8


@pytest.fixture(scope="module")
def fitted():
    puts = small_puts(N, 3, strike=44.0, count_reward=lambda t, x, count: -0.1 * count**2)
    solver = solve(puts, n_samples=1024, n_draws=8)
    return solver, solver.distill(n_states=18_000)


def test_the_networks_earn_and_tell_what_the_solver_does(fitted):
    earned, distilled = (each.evaluate(n_paths=5000) for each in fitted)
    assert distilled.value == pytest.approx(earned.value, rel=0.003)
    assert not np.array_equal(distilled.payoffs, earned.payoffs)
    for step, error in (1, 0.03), (3, 0):
        x, alive = states_and_masks(fitted[0].simulator_, step)
        value, learned = (each.predict_value(x, step, alive) for each in fitted)
        assert np.abs(learned - value).mean() <= error * value.mean()


def test_it_is_saved_with_public_classes_only(fitted, tmp_path):
    distilled = fitted[1]
    joblib.dump(distilled, tmp_path / "policy.joblib")
    loaded, (x, alive) = (
        joblib.load(tmp_path / "policy.joblib"),
        states_and_masks(fitted[0].simulator_, 1),
    )
    for method in "predict_value", "predict_policy":
        first, second = (getattr(each, method)(x, 1, alive) for each in (distilled, loaded))
        np.testing.assert_array_equal(first, second)
    assert b"skstop._" not in pickle.dumps(distilled)


def test_it_is_seeded_and_leaves_torch_as_it_was(fitted):
    solver, before = fitted[0], (torch.get_rng_state(), torch.get_num_threads())
    values = [solver.distill(n_states=300).predict_value([[40] * N]) for _ in range(2)]
    assert values[0] == values[1]
    assert torch.equal(torch.get_rng_state(), before[0])
    assert torch.get_num_threads() == before[1]


@pytest.mark.parametrize(
    ("terms", "maximization", "is_kept"),
    [
        ({}, "partial", lambda stop: stop.sum(axis=1) <= 1),
        (
            {"count_reward": lambda t, x, count: -1e6 * (count > 2) * (t < 1)},
            "greedy",
            lambda stop: stop.sum(axis=1) <= 2,
        ),
        (
            {"joint_reward": lambda t, x, alive, stop: -1e6 * (stop[:, 1] & stop[:, 2])},
            "greedy",
            lambda stop: ~(stop[:, 1] & stop[:, 2]),
        ),
    ],
    ids=["partial", "crew", "clash"],
)
def test_even_untrained_networks_keep_every_constraint(terms, maximization, is_kept):
    puts = small_puts(N, 3, strike=50.0, allowed=lambda t: np.arange(N) > 0, **terms)
    solver = solve(puts, polynomial(1), 500, maximization=maximization)
    x, alive = states_and_masks(puts, 1)
    for n_states in 100, 1500:
        stop = solver.distill(n_states=n_states).predict_policy(x, 1, alive)
        assert is_kept(stop).all()
        assert not (stop & ~alive).any()
        assert not stop[:, 0].any()
    assert stop.any()


def test_a_contract_is_wrapped_and_outlives_a_refit():
    solver = solve(take_or_pay(Rights(2), 3), polynomial(), 500)
    distilled, value = solver.distill(), solver.predict_value([[21]], 1, alive=1, wait=0)
    solver.fit(take_or_pay(Rights(1), 2))
    assert distilled.predict_value([[21]], 1, alive=1, wait=0) == value


def test_bad_input_is_refused(fitted):
    with pytest.raises(ValueError, match="n_states"):
        fitted[0].distill(n_states=0)
    with pytest.raises(ValueError, match="alive must be"):
        fitted[1].predict_policy([[40] * N], alive=[True])

"""Small problems without noise, against trying every tuple of stopping times."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from cases import solve
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sklearn.dummy import DummyRegressor
from sklearn.tree import DecisionTreeRegressor

from skstop import Rights, Simulator
from skstop.processes import Diffusion


def interacting_problem(seed, n_components, n_dates, starts_today, has_desk_terms):
    rng = np.random.default_rng(seed)
    coupling, (x0, drift, phase) = (
        rng.normal(size=(n_components,) * 2),
        rng.normal(size=(3, n_components)),
    )
    fee, holding_cost = rng.random(2)
    problem = Simulator(
        Diffusion(x0, lambda t, x: drift + np.tanh(x @ coupling), 0.0),
        np.cumsum(rng.uniform(0.2, 1, n_dates)).tolist()
        if not starts_today
        else np.arange(n_dates) / 2,
        reward=lambda t, x: np.sin(3 * t + phase + x),
        joint_reward=lambda t, x, alive, stop: (
            -fee * stop.any(axis=1) - 0.1 * holding_cost * (alive * x).sum(axis=1) + 0.05
        ),
        terminal=lambda x: np.cos(x.sum(axis=1)),
        rate=0.1,
        n_substeps=2,
    )
    if not has_desk_terms:
        return problem
    windows = rng.random((n_dates, n_components)) < 0.7
    windows[0, 0] = True
    return replace(
        problem,
        allowed=lambda t: windows[np.searchsorted(problem.dates, t)],
        running_reward=lambda t, x: 0.3 * np.cos(x + t),
        count_reward=lambda t, x, count: 0.1 - 0.2 * count**2 * (1 + np.sin(x[:, 0])),
        rate=0,
        discount=lambda t, x: np.exp(-t * (0.2 + 0.1 * np.tanh(x[:, -1]))),
    )


def payoff(problem, steps):
    """Add up what is paid when each component stops at its step, or never at -1."""
    x, total, times = problem.x0[None], 0.0, problem.times
    steps = np.where(np.array([steps]) < 0, len(times), steps)
    for step, t in enumerate(times):
        alive, stop = steps >= step, steps == step
        paid = (problem.reward(t, x) * stop).sum()
        if problem.count_reward:
            paid += problem.count_reward(t, x, stop.sum(axis=1))[0]
        if t == times[-1]:
            paid += problem.terminal(x)[0]
        else:
            paid += problem.joint_reward(t, x, alive, stop)[0]
            if problem.running_reward:
                paid += (problem.running_reward(t, x) * (alive & ~stop)).sum()
        discount = problem.discount(t, x)[0] if problem.discount else np.exp(-problem.rate * t)
        total += discount * paid * (t in problem.dates)
        dt = (times[min(step + 1, len(times) - 1)] - t) / 2
        for start in (t, t + dt):
            x = np.where(alive & ~stop, problem.process.step(start, dt, x, np.zeros_like(x)), x)
    return total


def best_payoff(problem, one_at_a_time=False):
    dates = np.flatnonzero(np.isin(problem.times, problem.dates))
    windows = [problem.allowed(t) if problem.allowed else True for t in problem.dates]
    windows = np.broadcast_to(np.reshape(windows, (len(dates), -1)), (len(dates), len(problem.x0)))
    options = [[*dates[window], *([] if window[-1] else [-1])] for window in windows.T]
    return max(
        payoff(problem, steps)
        for steps in product(*options)
        if not one_at_a_time or all(steps.count(step) <= 1 for step in dates[:-1])
    )


problems = st.builds(
    interacting_problem,
    st.integers(0, 10**6),
    st.integers(1, 3),
    st.integers(2, 3),
    st.booleans(),
    st.booleans(),
)


@given(problems, st.sampled_from(["exhaustive", "partial"]), st.sampled_from(["value", "cashflow"]))
def test_components_reach_the_best_stopping_times(problem, maximization, target):
    options = {"maximization": maximization, "target": target, "n_draws": 1, "spread": 0}
    solver = solve(problem, DecisionTreeRegressor(), 20_000, **options)
    best, evaluation = best_payoff(problem, maximization == "partial"), solver.evaluate(n_paths=2)
    assert evaluation.value == pytest.approx(best, abs=1e-9)
    assert solver.predict([problem.x0])[0] == pytest.approx(best, abs=1e-9)
    assert payoff(problem, evaluation.stopping_steps[0]) == pytest.approx(best, abs=1e-9)


@settings(max_examples=3)
@given(problems)
def test_the_default_network_reaches_them_too(problem):
    evaluation = solve(problem, n_draws=1).evaluate(n_paths=2)
    assert evaluation.value == pytest.approx(best_payoff(problem), abs=0.01)


@given(problems)
def test_without_noise_the_upper_bound_is_the_optimum_whatever_the_regressor(problem):
    bound = solve(problem, DummyRegressor(), 50).upper_bound(n_paths=2, n_draws=2)
    assert bound.value == pytest.approx(best_payoff(problem), abs=1e-9)


@settings(max_examples=60)
@given(
    st.lists(st.integers(-5, 5), min_size=2, max_size=6),
    st.tuples(st.integers(1, 5), st.integers(0, 5), st.integers(1, 2), st.integers(1, 3)),
    st.integers(0, 1),
)
def test_rights_reach_the_best_schedule_and_impossible_terms_are_refused(rewards, terms, first):
    n, minimum, per_date, refraction = terms
    assume(minimum <= n)
    payoffs = [
        np.dot(uses, rewards)
        for uses in product(range(per_date + 1), repeat=len(rewards))
        if minimum <= sum(uses) <= n and (np.diff(np.flatnonzero(uses)) >= refraction).all()
    ]

    def contract():
        return Simulator(
            Diffusion(0.0, 0.0, 0.0),
            first + np.arange(len(rewards)),
            reward=lambda t, x: x + rewards[int(t) - first],
            rights=Rights(*terms),
        )

    if not payoffs:
        with pytest.raises(ValueError, match="cannot be met"):
            contract()
        return
    solver = solve(contract(), n_samples=10, n_draws=1)
    assert solver.predict([[0]])[0] == pytest.approx(max(payoffs))
    assert solver.evaluate(n_paths=2).value == pytest.approx(max(payoffs))
    assert solver.upper_bound(n_paths=2, n_draws=2).value == pytest.approx(max(payoffs))

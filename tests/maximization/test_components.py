import dataclasses

import numpy as np
import pytest
from cases import (
    BOTH_REGRESSORS,
    assert_earns,
    exact,
    interacting_pair,
    polynomial,
    small_puts,
    solve,
)
from sklearn.neural_network import MLPRegressor

from skstop import MultipleStoppingSolver, Rights, Simulator, UniformSampler
from skstop._regression.network import fitting
from skstop.problems import make_american_puts, make_log_utility
from skstop.processes import Diffusion, GeometricBrownianMotion, Heston
from skstop.reference import solve_on_grid

ONE_PUT = exact(small_puts(1))


def test_five_puts_with_default_settings():
    solver = MultipleStoppingSolver(random_state=0).fit(make_american_puts())
    values = solver.predict_value(np.outer([30, 35, 40, 45, 50], np.ones(5)))
    expected = 5 * np.array([10, 5.2183, 2.3141, 0.9137, 0.3263])
    np.testing.assert_allclose(values, expected, rtol=0.002, atol=0.01)
    stops = solver.predict_policy([[30, 45, 40, 31, 50]], step=10)
    assert stops.tolist() == [[True, False, False, True, False]]
    evaluation = solver.evaluate(n_paths=25_000)
    assert_earns(evaluation, expected[2], 0.001)
    assert evaluation.stderr < 2 * 0.0005 * expected[2]
    assert solver.upper_bound(n_paths=100).value == pytest.approx(expected[2], rel=0.002)


def test_values_at_later_steps_and_with_masks(puts_solver):
    half_year = solve_on_grid(make_american_puts(1, maturity=0.5, n_steps=5))
    values = puts_solver.predict_value([[38, 44, 35]] * 3, 5, [[1, 0, 1], [0, 1, 0], [0, 0, 0]])
    expected = [half_year.value([38, 35]).sum(), half_year.value(44), 0]
    np.testing.assert_allclose(values, expected, atol=0.015)
    assert puts_solver.predict_value([[38, 44, 35]], step=10).tolist() == [7]
    assert puts_solver.predict_policy([[30, 30, 50]], 3, [False, True, True]).tolist() == [
        [0, 1, 0]
    ]


@pytest.mark.parametrize(("maximization", "value"), [("exhaustive", 0.5264), ("partial", 0.5114)])
def test_interacting_pair(maximization, value):
    solver = solve(interacting_pair(), n_samples=6000, maximization=maximization)
    assert solver.predict([[0.2, -0.2]])[0] == pytest.approx(value, rel=0.01)
    assert_earns(solver.evaluate(n_paths=40_000), value, 0.005)


def test_first_weights_that_cannot_learn_are_drawn_again(monkeypatch):
    draw, factors = fitting.initial_weights, iter([0])

    def dead_at_first(*arguments):
        factor = next(factors, 1)
        return {name: factor * each for name, each in draw(*arguments).items()}

    monkeypatch.setattr(fitting, "initial_weights", dead_at_first)
    solver = solve(interacting_pair(), n_samples=3000)
    assert solver.check_.n_attempts == 1
    assert solver.predict([[0.2, -0.2]])[0] == pytest.approx(0.5264, rel=0.004)


def test_log_utility_stops_at_once_and_partial_search_nears_that():
    x = np.outer([0.8, 1, 1.2], np.ones(3))
    solver = solve(make_log_utility(3, n_steps=4), n_samples=1500)
    np.testing.assert_allclose(solver.predict(x), np.log1p(x[:, 0]), rtol=1e-4)
    losses = []
    for n_steps in (4, 12):
        solver = solve(make_log_utility(3, n_steps=n_steps), None, 1500, maximization="partial")
        evaluation = solver.evaluate(n_paths=2000)
        early = [np.bincount(steps, minlength=13)[:n_steps] for steps in evaluation.stopping_steps]
        assert np.max(early) == 1
        losses.append(np.log(2) - evaluation.value)
    assert 0 < losses[1] < losses[0] / 2


def test_unlike_puts_under_a_joint_reward_that_hides_their_independence():
    terms = np.linspace(36, 44, 12), np.linspace(0.15, 0.35, 12)
    basket = small_puts(
        12, 5, *terms, joint_reward=lambda t, x, alive, stop: 0.0 * stop.any(axis=1)
    )
    value = sum(exact(small_puts(1, 5, *one)) for one in zip(*terms, strict=True))
    solver = solve(basket)
    assert solver.maximization_ == "greedy"
    assert solver.predict([basket.x0])[0] == pytest.approx(value, rel=0.005)
    assert_earns(solver.evaluate(n_paths=10_000), value, 0.002)


@pytest.mark.parametrize(("n_components", "aversion"), [(4, 0.05), (10, 0.3)])
def test_risk_averse_holder(n_components, aversion):
    def holder(n):
        def utility(x):
            return -np.exp(-aversion * np.maximum(40 - x, 0).sum(axis=1))

        return small_puts(n, 5, reward=None, rate=0, terminal=utility)

    value, solver = -(abs(exact(holder(1))) ** n_components), solve(holder(n_components))
    # In money, the certainty equivalents.
    utilities = [
        *solver.predict([[40] * n_components]),
        solver.evaluate(n_paths=20_000).value,
        value,
    ]
    fitted, earned, best = -np.log(np.negative(utilities)) / aversion
    assert [fitted, earned] == pytest.approx([best, best], rel=0.01)


@pytest.mark.parametrize(("maximization", "shortfall"), [("exhaustive", 0.002), ("partial", 0.008)])
def test_a_polynomial_is_a_longstaff_schwartz_baseline_for_components(maximization, shortfall):
    solver = solve(small_puts(2), polynomial(), 8000, maximization=maximization)
    assert solver.target_ == "cashflow"
    assert_earns(solver.evaluate(n_paths=20_000), 2 * ONE_PUT, shortfall)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_paper_to_the_letter_takes_only_options():
    mlp = MLPRegressor(hidden_layer_sizes=(32, 32), max_iter=30, warm_start=True)
    solver = solve(small_puts(2), mlp, target="value", n_draws=1, sampler=UniformSampler(20, 65))
    assert min(each.n_iter_ for each in solver.regressors_) > 10
    assert_earns(solver.evaluate(n_paths=5000), 2 * ONE_PUT, 0.05)


def test_stopped_coordinates_never_move_and_never_revive():
    frozen = []

    def terminal(x):
        frozen.append(x)
        return np.sin(x[:, 1]) + np.sin(x[:, 3])

    # Each component is a clock and a price, so its clock shows for how long it moved.
    process = Diffusion([0, 0, 0, 1, 0], [1, 0, 1, 0, 1], [0, 1, 0, 1, 0])
    clocks = Simulator(
        process, [0, 1, 2, 3], terminal=terminal, components=[[0, 1], [2, 3]], n_substeps=3
    )
    steps = solve(clocks, polynomial(2), 1000).evaluate(n_paths=300).stopping_steps
    assert len(np.unique(steps)) > 2
    np.testing.assert_allclose(frozen[-1][:, [0, 2]], steps)
    np.testing.assert_allclose(frozen[-1][:, 4], 3)


def test_decisions_use_no_future_noise(puts_solver):
    fitted = puts_solver.simulator_

    class ChangedFuture:
        x0, n_noise = fitted.x0, 3

        def step(self, t, dt, x, noise):
            return fitted.process.step(t, dt, x, noise if t < 0.45 else -noise)

    markets = fitted, dataclasses.replace(fitted, process=ChangedFuture())
    first, second = (puts_solver.evaluate(m, n_paths=2000).stopping_steps for m in markets)
    np.testing.assert_array_equal(np.minimum(first, 6), np.minimum(second, 6))
    assert (first <= 5).any()
    assert (first != second).any()


def test_a_common_market_factor_runs_on():
    # Each asset is the factor times its own part, which together have volatility 0.2.
    basket = Simulator(
        GeometricBrownianMotion([40, 40, 1], [0.06, 0.06, 0], [0.16, 0.16, 0.12]),
        np.linspace(0, 1, 11),
        reward=lambda t, x: np.maximum(40 - x[:, :2] * x[:, 2:], 0),
        rate=0.06,
        names=["a", "b", "market"],
        components=[["a"], ["b"]],
    )
    solver = solve(basket)
    assert solver.predict([basket.x0])[0] == pytest.approx(2 * ONE_PUT, rel=0.005)
    assert_earns(solver.evaluate(n_paths=20_000), 2 * ONE_PUT, 0.003)


def test_a_basket_of_heston_assets_is_worth_the_sum_of_its_puts():
    def puts(n, rights):
        process = Heston([10.0] * n, 0.0625, 0.1, 5, 0.16, 0.9, 0.1)
        return Simulator(
            process,
            np.linspace(0, 0.25, 6),
            reward=lambda t, x: np.maximum(10 - x[:, :n], 0),
            rate=0.1,
            rights=rights,
        )

    one, two = (solve(s).predict([s.x0])[0] for s in (puts(1, Rights(1)), puts(2, None)))
    assert two == pytest.approx(2 * one, rel=0.01)


def test_another_market_freezes_what_is_stopped_whatever_was_fitted():
    solver = solve(small_puts(2, 5), polynomial())
    on_stopping = small_puts(2, 5, rate=0)
    at_the_end = small_puts(2, 5, rate=0, reward=None, terminal=lambda x: (40 - x).clip(0).sum(1))
    first, second = (solver.evaluate(m, n_paths=500).payoffs for m in (on_stopping, at_the_end))
    np.testing.assert_allclose(first, second)


def test_interaction_is_found_between_clocks_and_under_any_sampler():
    def reward(t, x):
        return np.column_stack([np.full(len(x), 0.1 * t), 10 * (x[:, 1] - x[:, 0] - 0.3).clip(0)])

    clocks = Simulator(Diffusion([0, 0], 1, 0), np.linspace(0, 1, 6), reward=reward)
    bound = solve(clocks, polynomial(), 200, spread=0).upper_bound(n_paths=2, n_draws=2)
    assert bound.value == pytest.approx(7)

    def all_alive(simulator, step, n, rng):
        return rng.uniform(20, 60, (n, 2)), np.ones(2, dtype=bool)

    crossed = small_puts(2, 2, reward=lambda t, x: (40 - x[:, ::-1]).clip(0))
    assert solve(crossed, polynomial(), 200, sampler=all_alive).regressors_[0].n_features_in_ == 6


def test_a_variant_takes_the_grouping_of_its_own_process():
    one, two = (Heston([10.0] * n, 0.04, 0, 1, 0.04, 0.5) for n in (1, 2))
    simulator = Simulator(one, [1], terminal=lambda x: x[:, 0])
    assert dataclasses.replace(simulator, process=two).n_components == 2


@pytest.mark.parametrize("name", BOTH_REGRESSORS)
def test_a_settled_terminal_reward_is_discounted_from_the_last_date(name):
    falling = Simulator(Diffusion([5, 6], -1, 0), [0, 1, 3], terminal=lambda x: x.prod(1), rate=0.1)
    solver = solve(falling, BOTH_REGRESSORS[name], 500, n_draws=1)
    assert solver.predict([[5, 6]])[0] == pytest.approx(30 * np.exp(-0.3))
    assert solver.predict_value([[4, 5]], 1, [False, False])[0] == pytest.approx(20 * np.exp(-0.2))


@pytest.mark.parametrize("target", ["value", "cashflow"])
@pytest.mark.parametrize(("costs", "step"), [([1, 2, 3], 0), ([3, 1, 2], 1), ([0, 0, 3], None)])
def test_a_component_that_costs_to_stop_is_stopped_when_it_is_cheapest(costs, step, target):
    # In the last case only the last date costs, and either earlier date will do.
    debt = Simulator(Diffusion(0, 0, 0), [0, 1, 2], reward=lambda t, x: 0 * x - costs[int(t)])
    solver = solve(debt, polynomial(1), 200, target=target)
    evaluation = solver.evaluate(n_paths=2)
    assert [evaluation.value, *solver.predict([[0]])] == pytest.approx([-min(costs)] * 2, abs=1e-9)
    assert evaluation.stopping_steps[0, 0] in ((0, 1) if step is None else (step,))

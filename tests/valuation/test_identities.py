"""Bounds, control variates and standard errors, on problems where they are known exactly."""

import numpy as np
import pytest
from cases import solve
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression

from skstop import PathSimulator, Rights, Simulator
from skstop.processes import Diffusion

pytestmark = pytest.mark.filterwarnings("ignore::skstop.AccuracyWarning")


def bound(simulator):
    return solve(simulator, DummyRegressor(), 200).upper_bound(n_paths=4, n_draws=4).value


def paid_once(payoffs, **options):
    """Evaluate paths with one date, on which each pays its entry of `payoffs`."""
    paths = np.column_stack([np.zeros(len(payoffs)), payoffs])
    simulator = PathSimulator(paths, [1], reward=lambda t, x: x, holdout=0, **options)
    return solve(simulator, DummyRegressor(), None)


@pytest.mark.parametrize("rights", [None, Rights(1)], ids=["component", "right"])
def test_the_bound_of_a_sure_path_is_its_best_discounted_reward(rights):
    rising = Simulator(
        Diffusion(1, 1, 0), [0, 1, 2], reward=lambda t, x: x, rate=0.1, rights=rights
    )
    assert bound(rising) == pytest.approx(3 * np.exp(-0.2))


def test_with_one_date_the_rate_only_scales_the_bound():
    def best_of_two(rate):
        return Simulator(Diffusion([1, 1], 0, 1), [1], terminal=lambda x: x.max(axis=1), rate=rate)

    assert bound(best_of_two(0.5)) == pytest.approx(np.exp(-0.5) * bound(best_of_two(0)))


@pytest.mark.parametrize("best_date", [0, 1, 2])
def test_the_bound_keeps_the_best_way_to_each_mask(best_date):
    simulator = Simulator(
        Diffusion([0, 0], 1, 0),
        [0, 1, 2, 3],
        reward=lambda t, x: 5 - np.abs(x - best_date),
        joint_reward=lambda t, x, alive, stop: 1.0 * stop.all(axis=1),
    )
    assert bound(simulator) == pytest.approx(11)


def test_the_control_variate_removes_all_noise_from_a_linear_payoff():
    simulator = Simulator(
        Diffusion(100, 0, 1), [1, 2, 3], reward=lambda t, x: (t == 3) * x, rate=0.5
    )
    solver = solve(simulator, LinearRegression(), 400, target="cashflow")
    evaluation, value = solver.evaluate(n_paths=200), 100 * np.exp(-1.5)
    assert solver.predict([[100]])[0] == pytest.approx(value, rel=1e-9)
    assert evaluation.value == pytest.approx(value, rel=1e-9)
    assert evaluation.stderr < 1e-6 < evaluation.payoffs.std()


def test_the_control_variate_removes_later_noise_from_simulated_cashflows():
    calm_at_first = Diffusion(100, 0, lambda t, x: float(t >= 1))
    simulator = Simulator(
        calm_at_first,
        [1, 2],
        reward=lambda t, x: (t == 2) * x,
        terminal=lambda x: x[:, 0],
        rate=0.5,
    )
    solver = solve(simulator, LinearRegression(), 400, target="cashflow", spread=0)
    assert solver.predict([[100]])[0] == pytest.approx(200 * np.exp(-1), rel=1e-9)


@pytest.mark.parametrize("groups", [None, [0, 1, 2, 0, 1, 2]], ids=["paths", "groups"])
def test_the_interval_is_students_on_what_is_independent(groups):
    payoffs = np.array([1.0, 2, 4, 7, 11, 16])
    independent = payoffs if groups is None else payoffs.reshape(2, 3).mean(axis=0)
    evaluation = paid_once(payoffs, groups=groups).evaluate()
    assert evaluation.stderr == pytest.approx(stats.sem(independent))
    expected = stats.ttest_1samp(independent, 0).confidence_interval(0.95)
    assert evaluation.confidence_interval(0.95) == pytest.approx(tuple(expected))


def test_fewer_paths_are_taken_in_whole_groups():
    groups = np.tile(np.arange(20), 4)
    payoffs = paid_once(1.0 + groups, groups=groups).evaluate(n_paths=12).payoffs
    assert np.unique(payoffs, return_counts=True)[1].tolist() == [4, 4, 4]

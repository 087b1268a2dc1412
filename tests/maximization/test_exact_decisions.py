"""Values and decisions that are known exactly, however good or poor the regressor."""

import pickle

import numpy as np
import pytest
from cases import BOTH_REGRESSORS, solve
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression

from skstop import PathSimulator, Rights, Simulator
from skstop.processes import Diffusion

pytestmark = pytest.mark.filterwarnings("ignore::skstop.AccuracyWarning")


@pytest.fixture(scope="module", params=BOTH_REGRESSORS)
def falling_basket(request):
    """Each component pays its price, which falls by 1 from one step to the next."""
    simulator = Simulator(Diffusion([10, 20], -1, 0), [1, 2], reward=lambda t, x: x)
    return solve(simulator, BOTH_REGRESSORS[request.param], 200)


def test_a_basket_waits_for_the_first_date(falling_basket):
    assert not falling_basket.predict_policy([[10, 20]]).any()
    evaluation = falling_basket.evaluate(n_paths=4)
    assert (evaluation.stopping_steps == 1).all()
    assert evaluation.value == pytest.approx(28)


@pytest.mark.parametrize(("step", "x"), [(1, [9, 19]), (2, [8, 18])])
def test_a_basket_counts_only_what_is_alive(falling_basket, step, x):
    alive = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], dtype=bool)
    assert falling_basket.predict_value([x] * 4, step, alive) == pytest.approx(alive @ x)
    np.testing.assert_array_equal(falling_basket.predict_policy([x] * 4, step, alive), alive)


def test_a_stopped_component_is_not_paid_again():
    # The first is best stopped at once and the second at the end, where both would pay.
    rewards = [[5.0, 1], [1, 1], [2, 3]]
    simulator = Simulator(
        Diffusion([0, 0], 0, 1), [0, 1, 2], reward=lambda t, x: 0 * x + rewards[round(t)]
    )
    assert solve(simulator, DummyRegressor(), 200).evaluate(n_paths=4).value == pytest.approx(8)


def test_a_basket_of_options_is_never_worth_less_than_nothing():
    puts = Simulator(Diffusion([0, 0], 0, 1), [1], reward=lambda t, x: np.maximum(-x, 0))
    gloomy = DummyRegressor(strategy="constant", constant=-100)
    assert solve(puts, gloomy, 200).predict([[0, 0]])[0] == 0


def test_rights_are_valued_by_what_the_policy_earns():
    # Going on at step 1 is fitted as 4: the first path stops for 5, and the second goes on for 2.
    paths = np.tile([[0.0, 5, 6], [0, 1, 2]], (50, 1))
    simulator = PathSimulator(paths, [1, 2], reward=lambda t, x: x, rights=Rights(1), holdout=0)
    solver = solve(simulator, DummyRegressor(), None, target="cashflow")
    assert solver.predict([[0]])[0] == pytest.approx((5 + 2) / 2)


def test_a_shared_coordinate_moves_on_when_all_has_stopped():
    simulator = Simulator(
        Diffusion([0, 0], 1, [1, 0]), [0, 1, 2], terminal=lambda x: x[:, 1], components=[[0]]
    )
    solver = solve(simulator, LinearRegression(), 200)
    assert solver.predict_value([[0, 1]], 1, [False])[0] == pytest.approx(2)


def test_a_settled_state_is_valued_exactly_also_after_loading():
    simulator = Simulator(
        Diffusion([0, 0], 0, 1), [0, 1, 2], terminal=lambda x: 3 + x.prod(axis=1), rate=0.1
    )
    solver = solve(simulator, DummyRegressor(), 200)
    for each in (solver, pickle.loads(pickle.dumps(solver))):
        value = each.predict_value([[0.5, 1]], 1, [False, False])[0]
        assert value == pytest.approx(3.5 * np.exp(-0.1))


def test_greedy_search_revises_its_leading_group():
    # The single stops rank 0, 1, 2, so no leading group is the best pair, 0 and 2.
    by_subset = np.array([0.0, 3, 2, 0, 1, 10, 0, 0])
    simulator = Simulator(
        Diffusion([0, 0, 0], 0, 1),
        [0, 1],
        joint_reward=lambda t, x, alive, stop: by_subset[stop @ [1, 2, 4]],
    )
    solver = solve(simulator, DummyRegressor(), 200, maximization="greedy")
    assert solver.predict_policy([[0, 0, 0]]).tolist() == [[True, False, True]]
    assert solver.predict([[0, 0, 0]])[0] == pytest.approx(10)

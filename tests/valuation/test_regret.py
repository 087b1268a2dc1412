import numpy as np
import pytest
from cases import exact, interacting_pair, polynomial, simulate, small_puts, solve, take_or_pay
from joblib import parallel_config
from sklearn.dummy import DummyRegressor

from skstop import PathSimulator, Rights, Simulator, UniformSampler
from skstop.processes import Diffusion

pytestmark = pytest.mark.filterwarnings("ignore::skstop.AccuracyWarning")

SWING = take_or_pay(Rights(2, minimum=1), 4)


@pytest.mark.parametrize(
    ("simulator", "value", "misleading"),
    [
        (SWING, exact(SWING), UniformSampler(25, 30)),
        (small_puts(6, 3), 6 * exact(small_puts(1, 3)), None),
    ],
    ids=["swing", "basket"],
)
def test_it_finds_most_of_a_poor_policys_loss_and_none_of_a_good_ones(simulator, value, misleading):
    poor = solve(simulator, DummyRegressor(), 200, target="value", sampler=misleading)
    found, earned = poor.regret(n_paths=100), poor.evaluate(n_paths=40_000)
    loss, noise = value - earned.value, 3.5 * np.hypot(found.stderr, earned.stderr)
    assert found.value > 4 * found.stderr
    assert 0.7 * loss - noise < found.value < loss + noise

    none = solve(simulator, n_samples=None).regret(n_paths=100)
    assert abs(none.value) <= 3.5 * none.stderr + 2e-4 * value
    assert none.stderr < 0.002 * value


def test_it_finds_the_loss_where_components_interact():
    poor = solve(
        interacting_pair(),
        DummyRegressor(),
        100,
        target="value",
        sampler=UniformSampler([2, -3], [3, -2]),
    )
    found, earned = poor.regret(n_paths=40), poor.evaluate(n_paths=10_000)
    noise = 3.5 * np.hypot(found.stderr, earned.stderr)
    assert 3 * found.stderr < found.value < 0.5264 - earned.value + noise


def test_choosing_among_equal_moves_finds_nothing():
    # Stopping a martingale gains nothing, but its skew leaves the inner paths noisy.
    fair = Simulator(Diffusion(np.zeros(3), 0, 1), np.arange(4), reward=lambda t, x: x**2 - t)
    found = solve(fair, DummyRegressor(), 50, target="value").regret(n_paths=200)
    assert 0 < found.stderr < 0.02
    assert abs(found.value) < 3.5 * found.stderr


def test_the_loss_of_partial_search_is_found_exactly_and_discounted():
    # All five are best stopped on the second date, where partial search can stop one.
    prizes = [0.0, 1.0, 0.0]
    certain = Simulator(
        Diffusion(np.zeros(5), 0, 0), range(3), reward=lambda t, x: x + prizes[int(t)], rate=0.1
    )
    found = solve(certain, polynomial(1), 300, maximization="partial").regret(n_paths=2)
    assert found.value == pytest.approx(4 * np.exp(-0.1))
    assert "bound" not in repr(found).lower()


def test_it_does_not_depend_on_n_jobs():
    solver = solve(small_puts(2, 2), DummyRegressor(), 50)
    with parallel_config("threading"):
        first, second = (solver.set_params(n_jobs=k).regret(n_paths=130) for k in (1, 2))
    assert (first.value, first.stderr) == (second.value, second.stderr)


def test_bad_input_is_refused():
    puts = small_puts(1, 2)
    with pytest.raises(ValueError, match="n_paths"):
        solve(puts, DummyRegressor(), 50).regret(n_paths=1)
    recorded = PathSimulator(simulate(puts, 100), puts.dates, reward=puts.reward)
    with pytest.raises(ValueError, match="PathSimulator cannot"):
        solve(recorded, DummyRegressor(), 50).regret()

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
from cases import polynomial, small_puts, solve

from skstop import Rights, Simulator
from skstop.processes import Diffusion

PROCESS = Diffusion([1.0, 2.0], 0.0, 1.0)
OWN_RNG = np.random.default_rng(0)


def user_process(step, **members):
    return SimpleNamespace(**{"x0": np.ones(2), "n_noise": 2, "step": step} | members)


def test_time_zero_is_put_in_front_and_nothing_stops_there():
    falling = Simulator(Diffusion([5.0], -1.0, 0.0), [1, 3], reward=lambda t, x: x)
    np.testing.assert_array_equal(falling.times, [0, 1, 3])
    evaluation = solve(falling, polynomial(), 100).evaluate(n_paths=2)
    assert evaluation.value == pytest.approx(4)
    assert (evaluation.stopping_steps == 1).all()


def test_a_simulator_is_immutable_and_replace_makes_variants():
    dates = np.array([0.5, 1.0])
    simulator = Simulator(PROCESS, dates, reward=lambda t, x: x)
    dates[0] = 0.9
    assert simulator.times[1] == 0.5
    with pytest.raises(AttributeError):
        simulator.rate = 0.1
    with pytest.raises(ValueError, match="read-only"):
        simulator.times[0] = 1
    assert dataclasses.replace(simulator, dates=[2.0]).times.tolist() == [0, 2]


def test_functions_that_write_to_their_arguments_do_no_harm():
    def reward(t, x):
        x -= 40
        return np.maximum(-x, 0)

    tidy, messy = (solve(s, polynomial(), 500) for s in (small_puts(), small_puts(reward=reward)))
    assert tidy.evaluate(n_paths=500).value == messy.evaluate(n_paths=500).value


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dates": [0, 1, 0.5]}, "0.5 follows 1"),
        ({"dates": [0]}, "dates must be a 1-D list"),
        ({"dates": [-1, 1]}, "dates .* at least 0"),
        ({"dates": np.array(["2030-01-01"], dtype="datetime64[D]")}, "year fractions"),
        ({"reward": lambda t, x: x[:, 0]}, r"reward must return shape \(5, 2\)"),
        ({"reward": lambda t, x: x.T}, r"got shape \(2, 5\)"),
        ({"reward": lambda t, x: x * np.nan}, "reward returned NaN"),
        ({"reward": lambda t, x: None}, "reward must be real numbers"),
        ({"reward": 3}, "reward must be a function"),
        ({"reward": None}, "Nothing is ever paid"),
        ({"terminal": lambda x: x}, r"terminal must return shape \(5,\)"),
        ({"joint_reward": lambda t, x, alive, stop: stop}, "joint_reward must return shape"),
        ({"features": lambda t, x: x.T}, "features must return shape"),
        ({"rate": np.nan}, "rate must be finite"),
        ({"n_substeps": 0}, "n_substeps"),
        ({"rights": 3}, "rights must be a skstop.Rights"),
        ({"rights": Rights(1)}, r"reward must return shape \(5, 1\)"),
        ({"rights": Rights(1), "terminal": lambda x: x[:, 0]}, "terminal is for components"),
        ({"components": [[0], [0, 1]]}, "share no coordinate"),
        ({"components": [0, 1]}, "components must be lists"),
        ({"components": [["z"]]}, "In components"),
        ({"names": ["a", "a"]}, "2 different strings"),
        ({"process": object()}, "lacks x0, n_noise, step"),
        ({"process": user_process(lambda t, dt, x, noise: x[:, 0])}, "process.step must return"),
        ({"process": user_process(lambda *_: 0, x0=np.ones((2, 2)))}, "process.x0 must have"),
        ({"process": user_process(lambda t, dt, x, _: OWN_RNG.normal(x))}, "randomness from noise"),
        ({"process": Diffusion([1, 2], lambda t, x: x.mean(axis=1), 1)}, "drift must return"),
    ],
)
def test_bad_statements_are_refused_when_built(changes, message):
    arguments = {"process": PROCESS, "dates": [0, 1], "reward": lambda t, x: x} | changes
    with pytest.raises(ValueError, match=message):
        Simulator(**arguments)


def test_each_substep_is_given_its_own_time():
    ramp = Simulator(Diffusion(0, lambda t, x: t, 0), [2], reward=lambda t, x: x, n_substeps=2)
    assert solve(ramp, polynomial(1), 50).evaluate(n_paths=2).value == pytest.approx(1)

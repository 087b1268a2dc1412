import random
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
import torch
from cases import polynomial, small_puts, solve, take_or_pay
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neural_network import MLPRegressor
from skorch import NeuralNetRegressor
from threadpoolctl import threadpool_info, threadpool_limits

from skstop import (
    ExtrapolationWarning,
    MultipleStoppingSolver,
    Rights,
    Simulator,
    UniformSampler,
    ValueNetRegressor,
)
from skstop.processes import GeometricBrownianMotion, OrnsteinUhlenbeck
from skstop.reference import solve_on_grid

PUTS = small_puts(2, 3)


class NeverTrained(Ridge):
    def fit(self, X, y):
        raise AssertionError("Training started.")


class ReturnsNaN(BaseEstimator):
    def fit(self, X, y):
        return self

    def predict(self, X):
        return np.full(len(X), np.nan)


def interrupt(*_, **__):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maximization": "best"}, "maximization must be one of 'auto', 'exhaustive'"),
        ({"target": "price"}, "target must be one of"),
        ({"n_samples": 10.5}, "n_samples must be an integer"),
        ({"n_draws": 0}, "n_draws"),
        ({"spread": -1}, "spread"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"random_state": "seed"}, "random_state"),
        ({"in_the_money_only": "yes"}, "in_the_money_only"),
        ({"in_the_money_only": True, "target": "value"}, "one reward per regression"),
        ({"regressor": Ridge}, "an instance"),
        ({"regressor": LogisticRegression()}, "regressor must be"),
        ({"regressor": ValueNetRegressor(width=0)}, "width"),
        ({"regressor": ValueNetRegressor(device="abacus")}, "device='abacus'"),
        (
            {"regressor": TransformedTargetRegressor(NeuralNetRegressor(torch.nn.Linear))},
            "wraps a skorch",
        ),
        ({"sampler": "uniform"}, "sampler must be"),
        ({"sampler": lambda simulator, step, n, rng: np.ones(n)}, "sampler must return"),
    ],
)
def test_bad_options_are_refused_before_training(options, message):
    with pytest.raises(ValueError, match=message):
        MultipleStoppingSolver(**{"regressor": NeverTrained()} | options).fit(PUTS)


@pytest.mark.parametrize("rights", [None, Rights(1)])
def test_nan_on_one_date_is_found_before_training(rights):
    faulty = small_puts(1, 10, reward=lambda t, x: x * (np.nan if t == 0.2 else 1), rights=rights)
    with pytest.raises(ValueError, match=r"reward returned NaN or infinity at t=0\.2"):
        solve(faulty, NeverTrained())


@pytest.mark.parametrize(("n_steps", "step"), [(3, 2), (1, 0)])
def test_a_regressor_that_returns_nan_names_the_step(n_steps, step):
    with pytest.raises(ValueError, match=f"regressor of step {step} returned NaN"):
        solve(small_puts(2, n_steps), ReturnsNaN(), 100)


def test_states_far_outside_the_region_warn_and_a_wider_region_cures_it(puts_solver):
    with pytest.warns(ExtrapolationWarning, match=r"'b' is 150.*spread=") as caught:
        puts_solver.predict([[40, 150, 40]])
    assert caught[0].filename == __file__
    puts_solver.predict_value([[40, 150, 40]], alive=[1, 0, 1])
    for cure in ({"spread": 3}, {"sampler": UniformSampler(10, 200)}):
        assert solve(small_puts(1, 3), **cure).predict([[150]]) == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("start", [-20, 5, 60])
def test_both_sides_of_x0_are_covered_under_a_strong_drift(start):
    swing = replace(take_or_pay(Rights(2), 4), process=OrnsteinUhlenbeck(start, 100, 20, 40))
    x = start + np.array([-1.5, 1.5])
    expected = solve_on_grid(swing, span=x).value(x)
    np.testing.assert_allclose(solve(swing).predict(x[:, None]), expected, rtol=0.01)


@pytest.mark.parametrize(
    ("regressor", "inner_call"),
    [
        (None, "skstop._regression.network.training.cho_solve"),
        (NeuralNetRegressor(torch.nn.LazyLinear(1), verbose=0), "torch.optim.SGD.step"),
        (MLPRegressor(), "sklearn.neural_network.MLPRegressor._backprop"),
    ],
)
def test_ctrl_c_stops_a_refit_and_leaves_the_earlier_model(regressor, inner_call, monkeypatch):
    solver = solve(PUTS, polynomial(), 200)
    before = solver.predict([[40, 40]])
    monkeypatch.setattr(inner_call, interrupt)
    with pytest.raises(KeyboardInterrupt):
        solver.set_params(regressor=regressor).fit(small_puts(3, 3))
    assert solver.predict([[40, 40]]) == before


@pytest.mark.parametrize(
    "regressor", [None, NeuralNetRegressor(torch.nn.LazyLinear(1), max_epochs=1, verbose=0)]
)
def test_global_state_is_left_as_found(regressor):
    def state():
        return (
            np.random.get_state()[1].tolist(),  # noqa: NPY002
            random.getstate(),
            torch.get_rng_state().tolist(),
            torch.get_num_threads(),
            [pool["num_threads"] for pool in threadpool_info()],
            list(warnings.filters),
        )

    solve(PUTS, regressor, 100)  # libraries set themselves up on first use
    n_threads = torch.get_num_threads()
    with threadpool_limits(2):
        torch.set_num_threads(2)
        before = state()
        solve(PUTS, regressor, 100, random_state=None).evaluate(n_paths=10)
        after = state()
    torch.set_num_threads(n_threads)
    assert after == before


def test_another_contract_is_not_evaluated(puts_solver):
    for other, what in [(small_puts(3, 5), "dates"), (small_puts(2), "coordinates")]:
        with pytest.raises(ValueError, match=f"other {what}"):
            puts_solver.evaluate(other)


def test_a_status_that_has_missed_the_minimum_has_no_value():
    with pytest.raises(ValueError, match="can no longer be met"):
        solve(take_or_pay(Rights(3, minimum=3), 4), polynomial(), 100).predict_value([[20]], 3)


def test_a_progress_bar_shows_only_when_asked(capsys):
    solve(PUTS, polynomial(), 100)
    assert capsys.readouterr() == ("", "")
    solve(PUTS, polynomial(), 100, verbose=True)
    assert "3/3" in capsys.readouterr().err


OVERSIZED = """
import resource, sys
import pytest
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import Ridge
from skstop import MultipleStoppingSolver as Solver
from skstop.problems import make_american_puts as puts, make_swing

fitted = Solver(Ridge(), n_samples=100).fit(puts(2, n_steps=2))
fitted.evaluate(n_paths=10), fitted.upper_bound(n_paths=2)
assert "torch" not in sys.modules

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**26, used + 2**26))
for cure, call in {
    "maximization='greedy'": lambda: Solver(maximization="exhaustive").fit(puts(40)),
    "larger lots": lambda: Solver().fit(make_swing(10**9)),
    "Use n_samples=250000": lambda: Solver(n_samples=10**9).fit(puts(100)),
    "several simulators": lambda: Solver().fit(puts(5000)),
    "n_draws must be": lambda: Solver(n_draws=10**9).fit(puts(2)),
    "n_paths must be": lambda: fitted.evaluate(n_paths=10**11),
}.items():
    with pytest.raises(ValueError, match=cure):
        call()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_no_torch_for_other_regressors_and_huge_sizes_are_refused_under_a_memory_cap():
    subprocess.run([sys.executable, "-c", OVERSIZED], check=True)


junk = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-3, 12),
    st.floats(),
    st.text(max_size=2),
    st.lists(st.lists(st.floats(0, 60), max_size=3), max_size=2),
    arrays.arrays(
        st.sampled_from([bool, np.int8, np.float32, float, complex, "U1", "datetime64[D]"]),
        st.sampled_from([(), (0, 3), (1,), (3,), (1, 3), (2, 3), (3, 1), (1, 1, 3)]),
    ),
)


@settings(max_examples=300)
@given(argument=st.sampled_from(["X", "step", "alive", "wait"]), value=junk)
@pytest.mark.filterwarnings("ignore::skstop.ExtrapolationWarning")
def test_predictions_are_right_or_refused_by_name(puts_solver, argument, value):
    call = {"X": [[38.0, 40.0, 43.0]], "step": 10, "alive": None} | {argument: value}
    refusal = None
    try:
        values, stops = puts_solver.predict_value(**call), puts_solver.predict_policy(**call)
    except ValueError as error:
        refusal = str(error)
    if refusal is not None:
        assert argument in refusal
        return
    alive = np.ones(3) if call["alive"] is None else np.asarray(call["alive"], dtype=float)
    payoff = (np.maximum(40 - np.asarray(call["X"], dtype=float), 0) * alive).sum(axis=1)
    assert (stops <= alive).all()
    assert (values >= payoff).all()
    if call["step"] == 10:
        np.testing.assert_allclose(values, payoff)


@settings(max_examples=400)
@given(
    argument=st.sampled_from(
        [
            "x0",
            "drift",
            "volatility",
            "correlation",
            "n",
            "minimum",
            "per_date",
            "refraction",
            "dates",
            "rate",
            "n_substeps",
            "names",
        ]
    ),
    value=junk,
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_constructors_build_a_sound_problem_or_refuse_by_name(argument, value):
    def arguments(**defaults):
        return defaults | ({argument: value} if argument in defaults else {})

    refusal = None
    try:
        simulator = Simulator(
            GeometricBrownianMotion(**arguments(x0=40, drift=0, volatility=0.2, correlation=None)),
            reward=lambda t, x: x[:, 0],
            rights=Rights(**arguments(n=2, minimum=0, per_date=1, refraction=1)),
            **arguments(dates=[1, 2], rate=0.0, n_substeps=1, names=None),
        )
    except ValueError as error:
        refusal = str(error)
    if refusal is None:
        assert simulator.times[0] == 0 < np.diff(simulator.times).min()
        assert np.isfinite([*simulator.x0, simulator.rate]).all()
    else:
        assert argument in refusal or "process.step returned NaN or infinity" in refusal


@pytest.mark.parametrize(
    "change", [{"dates": [0, 1, 3]}, {"dates": [1, 2]}, {"rights": Rights(2, minimum=1)}]
)
def test_a_contract_of_the_same_size_on_other_terms_is_not_evaluated(change):
    swing = replace(take_or_pay(Rights(2)), dates=[0, 1, 2])
    with pytest.raises(ValueError, match=f"other {next(iter(change))}"):
        solve(swing, polynomial(1), 50).evaluate(replace(swing, **change), n_paths=2)

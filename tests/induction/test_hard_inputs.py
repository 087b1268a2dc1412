"""Inputs that break other tools, each with the default network and with a polynomial."""

import dataclasses
import gc
import tracemalloc

import numpy as np
import pytest
from cases import BOTH_REGRESSORS, assert_earns, bermudan_put, exact, small_puts, solve, take_or_pay

from skstop import Rights, Simulator
from skstop.processes import GeometricBrownianMotion

DATES = np.linspace(0, 1, 6)


@pytest.fixture(params=BOTH_REGRESSORS)
def regressor(request):
    return BOTH_REGRESSORS[request.param]


@pytest.fixture(params=[Rights(1), None], ids=["right", "component"])
def stated_as(request):
    return lambda simulator: dataclasses.replace(simulator, rights=request.param)


def assert_stops_at_once(solver, value):
    evaluation = solver.evaluate(n_paths=100)
    assert [evaluation.value, *solver.predict([solver.simulator_.x0])] == pytest.approx([value] * 2)
    assert evaluation.stderr == 0
    assert (evaluation.stopping_steps == 0).all()


def test_no_volatility(regressor, stated_as):
    assert_stops_at_once(solve(stated_as(bermudan_put(90, 100, 0.05, 0, DATES)), regressor), 10)


def test_negative_rate(regressor, stated_as):
    process = GeometricBrownianMotion(100, -0.05, 0.03)
    call = Simulator(process, 3 * DATES, reward=lambda t, x: np.maximum(x - 80, 0), rate=-0.05)
    assert_stops_at_once(solve(stated_as(call), regressor), 20)


@pytest.mark.parametrize("price", [70, 80, 90, 400])
def test_far_out_of_the_money(regressor, stated_as, price):
    put = stated_as(bermudan_put(price, 40, 0.06, 0.2, DATES))
    solver = solve(put, regressor)
    evaluation = solver.evaluate(n_paths=5000)
    assert 0 <= solver.predict([[price]])[0] < 0.01
    assert 0 <= evaluation.value < 0.01
    stopped_early = np.isin(evaluation.stopping_steps[:, 0], range(5))
    assert (evaluation.payoffs[stopped_early] > 0).all()


@pytest.mark.parametrize(("price", "value"), [(25, 14.764), (40, 3.723)])
def test_uneven_dates_and_none_today(regressor, stated_as, price, value):
    put = stated_as(bermudan_put(price, 40, 0.06, 0.3, [0.1, 0.15, 0.5, 0.9, 1]))
    solver = solve(put, regressor, None)
    assert solver.predict([[price]])[0] == pytest.approx(value, rel=0.005)
    assert solver.predict([[25]])[0] == pytest.approx(14.764, rel=0.015)
    assert not solver.predict_policy([[25]]).any()
    assert_earns(solver.evaluate(n_paths=20_000), value, 0.003)


def test_a_correlation_matrix_with_a_block_of_ones(regressor):
    process = GeometricBrownianMotion([40] * 3, 0.06, 0.2, [[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    solver = solve(dataclasses.replace(small_puts(3, 5), process=process), regressor)
    evaluation = solver.evaluate(n_paths=20_000)
    assert_earns(evaluation, 3 * exact(small_puts(1, 5)), 0.005)
    assert np.mean(evaluation.stopping_steps[:, 0] == evaluation.stopping_steps[:, 1]) > 0.97


@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_prices_in_any_unit(regressor, stated_as, unit):
    solver = solve(stated_as(bermudan_put(40 * unit, 40 * unit, 0.06, 0.2, DATES)), regressor, None)
    value = unit * exact(small_puts(1, 5))
    assert solver.predict([[40 * unit]])[0] == pytest.approx(value, rel=0.01)
    assert_earns(solver.evaluate(n_paths=20_000), value, 0.003)


def test_seed_zero_is_reproducible_like_any_other(regressor):
    solvers = [solve(small_puts(2, 3), regressor, 500, seed) for seed in (0, 0, 1)]
    results = [(s.predict([[39, 41]])[0], s.evaluate(n_paths=100).value) for s in solvers]
    assert results[0] == results[1] != results[2]


def test_intervals_cover_at_their_stated_rate(regressor):
    # With a right for each date there is no decision, so the policy's own value is known.
    put = bermudan_put(40, 40, 0.06, 0.3, [0.5, 1])
    strip = dataclasses.replace(put, rights=Rights(2))
    solver, value = solve(strip, regressor), exact(strip)
    intervals = [
        solver.evaluate(n_paths=500, random_state=k).confidence_interval() for k in range(400)
    ]
    assert 0.915 <= np.mean([low <= value <= high for low, high in intervals]) <= 0.985


def test_a_minimum_that_cannot_be_met():
    with pytest.raises(ValueError, match="at most 8 uses fit in 10 dates"):
        take_or_pay(Rights(12, minimum=9, per_date=2, refraction=3), 10)


def test_memory_is_flat_over_many_fits(regressor):
    def memory_after(n_fits):
        for seed in range(n_fits):
            solve(bermudan_put(40, 40, 0.06, 0.2, [1]), regressor, 300, seed).evaluate(n_paths=10)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    memory_after(1)
    tracemalloc.start()
    try:
        first, second = memory_after(3), memory_after(12)
    finally:
        tracemalloc.stop()
    assert second - first < 50_000

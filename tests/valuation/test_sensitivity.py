from dataclasses import replace

import numpy as np
import pytest
from cases import exact, polynomial, simulate, small_puts, solve
from scipy.stats import norm

from skstop import PathSimulator, Rights, Simulator, Storage, Swing, Switching
from skstop.processes import BarrierFlag, ForwardCurve, GeometricBrownianMotion
from skstop.reference import solve_on_grid

DATES = np.arange(1, 7) / 12
TERMS = {
    "rights": (Rights(3, minimum=2), lambda t, x: x - 30),
    "swing": (Swing((5, 9), (0.5, 2)), lambda t, x: x - 30),
    "storage": (Storage(2, injection=1, withdrawal=2, injection_cost=0.1), lambda t, x: x),
    "switching": (Switching([[0, 1], [0.5, 0]], min_stay=2), lambda t, x: (x - 30) * [0, 1]),
}


def contract(name, early=29.0, late=33.0, volatility=0.6):
    curve = ForwardCurve(lambda t: early if t < 0.3 else late, 4.0, volatility)
    return Simulator(curve, DATES, rights=TERMS[name][0], reward=TERMS[name][1], rate=0.03)


@pytest.mark.parametrize("name", TERMS)
def test_deltas_and_vega_are_those_of_the_grid(name):
    inputs = {"early": 29.0, "late": 33.0, "volatility": 0.6}
    solver = solve(contract(name), None, None)
    changes = solver.sensitivity([contract(name, **{k: v + 1e-3}) for k, v in inputs.items()])
    for (key, value), change in zip(inputs.items(), changes, strict=True):
        problems = (contract(name, **{key: value + h}) for h in (0.01, -0.01))
        up, down = (solve_on_grid(each, n_points=401).value(each.x0[0]) for each in problems)
        assert change.value / 1e-3 == pytest.approx((up - down) / 0.02, rel=0.01)


def test_a_book_of_puts_has_the_vega_of_its_parts(puts_solver):
    bumped = small_puts(3, volatility=0.2001, names=["a", "b", "c"])
    vega = 3 * (exact(small_puts(1, volatility=0.201)) - exact(small_puts(1, volatility=0.199))) / 2
    assert 10 * puts_solver.sensitivity(bumped).value == pytest.approx(vega, rel=0.01)


def test_no_change_is_worth_nothing_and_a_list_gives_what_each_would():
    solver, bumped = solve(contract("swing"), polynomial(), 300), contract("swing", early=29.1)
    nothing, among = solver.sensitivity([contract("swing"), bumped], n_paths=500)
    assert (nothing.value, nothing.stderr, nothing.n_paths) == (0, 0, 500)
    assert solver.sensitivity(bumped, n_paths=500).value == pytest.approx(among.value, rel=1e-12)


@pytest.mark.parametrize("bump", [0.1, -0.1])
@pytest.mark.parametrize("knock", [False, True])
def test_a_payoff_that_jumps(bump, knock):
    """1 is paid on the first of two dates with a price below 38, read directly or off a flag."""

    def digital(price):
        process = GeometricBrownianMotion(price, 0.02, 0.2)
        if knock:
            options = {"process": BarrierFlag(process, low=38), "reward": lambda t, x: x[:, 1]}
        else:
            options = {"process": process, "reward": lambda t, x: 1.0 * (x < 38)}
        return Simulator(dates=[0.5, 1], rights=Rights(1), rate=0.5, **options)

    def value(price):
        edge, scale = np.log(38 / price) / (0.2 * 0.5**0.5), np.linspace(0, 8, 8001)
        later = np.trapezoid(norm.pdf(edge + scale) * norm.cdf(-scale), scale)
        return np.exp(-0.25) * norm.cdf(edge) + np.exp(-0.5) * later

    change = solve(digital(40), None, 1000).sensitivity(digital(40 + bump), n_paths=2**18)
    assert change.value == pytest.approx(value(40 + bump) - value(40), abs=3.5 * change.stderr)
    assert change.stderr < 0.02 * abs(change.value)


def test_bumped_recorded_paths_give_the_delta_and_others_are_refused():
    put = small_puts(1, 5)
    paths = simulate(put, 20_000)
    recorded = PathSimulator(paths, put.dates, reward=put.reward, rate=0.06)
    solver = solve(recorded, polynomial(), None)
    change = solver.sensitivity(replace(recorded, paths=paths * 1.001))
    up, down = (exact(replace(put, process=replace(put.process, x0=x))) for x in (40.04, 39.96))
    assert change.n_paths == 5000
    assert change.value == pytest.approx((up - down) / 2, abs=3.5 * change.stderr)
    held = solver.simulator_
    assert solver.sensitivity(replace(held, paths=held.paths * 1.001)).value == change.value
    with pytest.raises(ValueError, match="same order"):
        solver.sensitivity(replace(recorded, paths=paths[::-1]))
    with pytest.raises(ValueError, match="same random numbers"):
        solver.sensitivity(put)


def test_other_terms_are_refused():
    solver = solve(contract("swing"), polynomial(), 100)
    with pytest.raises(ValueError, match="other rights"):
        solver.sensitivity(replace(contract("swing"), rights=Swing((5, 9.1), (0.5, 2))))

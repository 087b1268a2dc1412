"""What `fit` finds out and chooses, and what it does about a search's bias."""

import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from cases import bermudan_put, interacting_pair, policy_of, polynomial, small_puts, solve
from sklearn.ensemble import ExtraTreesRegressor

from benchmarks.disguised import geometric_put, of_a_sum
from benchmarks.interacting import crowd
from benchmarks.measure import Effort
from skstop import AccuracyWarning, MultipleStoppingSolver, PathSimulator, Rights, Storage
from skstop._induction.bias import debiased
from skstop._induction.check import check
from skstop._induction.draws import Draws
from skstop._induction.planning import make_plan
from skstop._induction.probes import find_facts
from skstop._induction.settings import resolve
from skstop._problem.statement import problem_of


def planned(simulator, **options):
    problem = problem_of(simulator)
    settings = resolve(MultipleStoppingSolver(**options), simulator, problem)
    return make_plan(find_facts(problem, settings, 0), settings)


def impact(t, x, count):
    return -0.01 * count**2


def test_the_plan_prints_in_a_dozen_lines_and_is_saved(puts_solver):
    text = str(puts_solver.plan_)
    assert len(text.splitlines()) <= 12
    assert "components ignore each other" in text
    assert "3,000 a step" in text
    assert pickle.loads(pickle.dumps(puts_solver)).plan_ == puts_solver.plan_


@pytest.mark.parametrize(
    ("simulator", "options", "style"),
    [
        (small_puts(3), {}, "stacked"),
        (small_puts(3), {"regressor": polynomial()}, "apart"),
        (small_puts(3), {"shortcuts": False}, "jointly"),
        (small_puts(3, count_reward=impact), {}, "corrected"),
        (interacting_pair(), {}, "jointly"),
        (bermudan_put(40, 40, 0.06, 0.2, [0.5, 1]), {}, "statuses"),
    ],
)
def test_the_plan_follows_the_problem(simulator, options, style):
    assert planned(simulator, **options).style == style


def test_one_more_component_changes_the_work_little():
    sizes = [planned(small_puts(n, 3, count_reward=impact)).n_samples for n in (11, 12, 63, 64)]
    np.testing.assert_allclose(sizes[::2], sizes[1::2], rtol=0.05)


@pytest.mark.parametrize(
    ("joint_reward", "only_counts"),
    [
        (lambda t, x, alive, stop: -t * stop.mean(axis=1) ** 2, True),
        (lambda t, x, alive, stop: -1.0 * stop[:, 0] * stop[:, 1], False),
        (lambda t, x, alive, stop: -1e-3 * stop.any(axis=1) * alive.sum(axis=1), False),
        (lambda t, x, alive, stop: -1.0 * stop.any(axis=1) * (x.max(axis=1) > 60), False),
    ],
)
def test_a_joint_reward_is_tabulated_only_if_it_reads_nothing_but_the_count(
    joint_reward, only_counts
):
    assert planned(small_puts(7, joint_reward=joint_reward)).structure.only_counts == only_counts


def test_draws_are_stratified_where_that_lowers_the_noise():
    on_the_mean = geometric_put(8, True, 1, 5, Effort(short=False))
    solver = MultipleStoppingSolver(random_state=0).fit(on_the_mean.simulator)
    assert solver.plan_.is_stratified
    assert solver.check_.value == pytest.approx(on_the_mean.value, rel=0.002)
    on_the_best = small_puts(8, reward=lambda t, x: (x.max(axis=1) - 40).clip(0), rights=Rights(1))
    assert not planned(on_the_best).is_stratified


@pytest.mark.parametrize("change", [{"per_alive": 0.002}, {"scale": 1.02}])
def test_a_bias_that_is_put_in_is_measured_and_taken_out(change):
    simulator, exact, *_ = crowd(5, 3, Effort(short=False))
    solver = MultipleStoppingSolver(random_state=0).fit(simulator)
    policy, problem = policy_of(solver), problem_of(simulator)
    fits = {step: [replace(fit, **change)] for step, (fit,) in policy.fits.items()}
    biased, settings = replace(policy, fits=fits), resolve(solver, simulator, problem)
    plan = replace(solver.plan_, check_paths=4000)
    found = check(biased, problem.source, Draws(), plan, settings, (1,))
    start = problem.x0[None], problem.start(1)
    assert found.check.value > 1.015 * exact
    assert debiased(biased, found.residuals).decide(0, *start).value == pytest.approx(
        exact, rel=0.003
    )


def test_the_bias_of_a_long_contract_on_two_noises_takes_no_second_round():
    terms, days = Storage(40, injection=1, withdrawal=2), np.arange(1, 251) / 250
    store = of_a_sum(np.array([8.0, 5.0]), 0.2, 3, days, terms, Effort(short=False))
    solver = MultipleStoppingSolver(random_state=0).fit(store.simulator)
    assert solver.check_.n_attempts == 1
    assert solver.check_.value == pytest.approx(store.value, rel=0.002)


def fair_game(n_paths, d, **options):
    moves = np.random.default_rng(0).normal(-0.08 / 12, 0.4 / 12**0.5, (n_paths, 12, d))
    paths = 100 * np.exp(np.pad(moves.cumsum(axis=1), ((0, 0), (1, 0), (0, 0))))
    dates = np.arange(13) / 12
    return PathSimulator(paths, dates, reward=lambda t, x: x[:, 0], rights=Rights(1), **options)


@pytest.mark.parametrize("holdout", [0.25, 0])
@pytest.mark.parametrize(("n_paths", "regressor"), [(200, None), (1000, ExtraTreesRegressor(10))])
def test_the_check_does_not_confirm_an_overfit_to_recorded_paths(n_paths, regressor, holdout):
    with pytest.warns(AccuracyWarning, match="more paths"):
        solver = solve(fair_game(n_paths, 3, holdout=holdout), regressor, None)
    assert solver.check_.earned == pytest.approx(100, abs=3 * solver.check_.stderr)


def test_a_small_fit_does_not_wait_for_numba():
    script = """
import sys, skstop
from dataclasses import replace
puts = skstop.problems.make_american_puts(2, n_steps=3)
skstop.MultipleStoppingSolver().fit(puts).evaluate()
coupled = replace(puts, count_reward=lambda t, x, count: -0.1 * (count > 0))
skstop.MultipleStoppingSolver(n_samples=100, tol=0.1).fit(coupled).predict_policy([[35, 40]])
sys.exit("numba" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_kernels_compile_where_nothing_can_be_cached():
    from skstop._support.compiled import compiled

    # Like a read-only install without a home, a function without a file has no place for a cache.
    assert compiled(eval("lambda x: 2 * x"))(21) == 42

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import BOTH_REGRESSORS, assert_earns, exact, polynomial, simulate, small_puts, solve
from sklearn.model_selection import cross_val_score

from skstop import ExtrapolationWarning, MultipleStoppingSolver, PathSimulator, Rights

EIGHT_PATHS = [
    [1.00, 1.09, 1.08, 1.34],
    [1.00, 1.16, 1.26, 1.54],
    [1.00, 1.22, 1.07, 1.03],
    [1.00, 0.93, 0.97, 0.92],
    [1.00, 1.11, 1.56, 1.52],
    [1.00, 0.76, 0.77, 0.90],
    [1.00, 0.92, 0.84, 1.01],
    [1.00, 0.88, 1.22, 1.34],
]
PUT = small_puts(1, 5)
PATHS = simulate(PUT, 12_000)[:, :, 0]


def recorded(paths, dates=PUT.dates, **options):
    options = {"reward": PUT.reward, "rate": 0.06, "rights": Rights(1)} | options
    return PathSimulator(paths, dates, **options)


@pytest.mark.parametrize("in_the_money_only", [True, "auto"])
@pytest.mark.parametrize("paths", [pd.DataFrame(EIGHT_PATHS), np.array(EIGHT_PATHS)[:, 1:]])
def test_the_eight_paths_of_longstaff_and_schwartz(paths, in_the_money_only):
    put = recorded(paths, [1, 2, 3], reward=lambda t, x: np.maximum(1.1 - x, 0), holdout=0)
    evaluation = solve(put, polynomial(2), None, in_the_money_only=in_the_money_only).evaluate()
    assert evaluation.value == pytest.approx(0.1144, abs=5e-5)
    assert evaluation.stopping_steps[:, 0].tolist() == [-1, -1, 3, 1, -1, 1, 1, 1]
    assert evaluation.in_sample
    assert "IN SAMPLE" in repr(evaluation)


@pytest.mark.parametrize("name", BOTH_REGRESSORS)
def test_values_on_held_out_paths_and_keeps_no_others(name):
    put = recorded(PATHS)
    solver = solve(put, BOTH_REGRESSORS[name], None)
    held_out = solver.evaluate()
    assert (solver.n_samples_, held_out.n_paths, held_out.in_sample) == (9000, 3000, False)
    assert_earns(held_out, exact(PUT), 0.01)
    assert (
        solver.score(put) == pickle.loads(pickle.dumps(solver)).evaluate().value == held_out.value
    )
    saved = pickle.dumps(solver)
    assert 50 < sum(path.tobytes() in saved for path in PATHS[:400]) < 150
    modelled = small_puts(1, 5, rights=Rights(1))
    assert_earns(solver.evaluate(modelled, n_paths=20_000), exact(PUT), 0.01)

    assert solver.evaluate(recorded(PATHS[:5000])).in_sample
    assert not solver.evaluate(recorded(simulate(PUT, 100, seed=1))).in_sample
    with pytest.warns(UserWarning, match="in sample"):
        solver.score(recorded(PATHS[:5000]))


@pytest.mark.parametrize(("name", "shortfall"), [("network", 0.025), ("cubic", 0.04)])
def test_components_with_a_terminal_reward_freeze_on_their_recorded_paths(name, shortfall):
    def holder(n):
        return small_puts(
            n, 5, reward=None, rate=0, terminal=lambda x: np.maximum(40 - x, 0).sum(1)
        )

    pair = holder(2)
    on_paths = PathSimulator(simulate(pair, 12_000), pair.dates, terminal=pair.terminal)
    solver = solve(on_paths, BOTH_REGRESSORS[name], None)
    assert_earns(solver.evaluate(pair, n_paths=20_000), 2 * exact(holder(1)), shortfall)


def test_mirrored_paths_are_held_out_and_counted_in_pairs():
    forward = {
        "reward": lambda t, x: x,
        "rights": Rights(1, minimum=1),
        "groups": np.arange(400) % 200,
    }
    solver = solve(
        recorded(simulate(PUT, 400, mirrored=True)[:, ::5], [1], **forward), polynomial()
    )
    assert (np.bincount(solver.simulator_.groups)[solver.simulator_.groups] == 2).all()
    covered = []
    for seed in range(1, 301):
        fresh = recorded(simulate(PUT, 400, seed, mirrored=True)[:, ::5], [1], **forward)
        low, high = solver.evaluate(fresh).confidence_interval()
        covered.append(low <= 40 <= high)
    assert 0.9 <= np.mean(covered) <= 0.985


def test_cross_validation_splits_the_paths():
    scores = cross_val_score(MultipleStoppingSolver(polynomial()), recorded(PATHS), cv=3)
    assert len(set(scores)) == 3
    assert scores.mean() == pytest.approx(exact(PUT), abs=0.1)


def test_what_recorded_paths_cannot_give_is_said():
    solver = solve(recorded(PATHS[:500]), polynomial())
    with pytest.raises(ValueError, match="PathSimulator cannot"):
        solver.upper_bound()
    with pytest.warns(ExtrapolationWarning, match="deltas are NaN"):
        assert np.isnan(solver.predict_gradient([[40]])).all()


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        ([[40] * 6, [40] * 5], "ragged"),
        (np.where(np.eye(6, k=2), np.nan, 40), r"NaN or infinity at index \[0, 2\]"),
        (PATHS[:50].T, "transposed"),
        (PATHS[:6].T, "transposed"),
        (PATHS[:50, None, :], "transposed"),
        (PATHS[:50, :4], "a column for 0 and for each date"),
        (PATHS[0], "paths must have shape"),
        (pd.DataFrame(PATHS[:9, :5]).assign(label="gas"), "paths must be real numbers"),
    ],
)
def test_bad_paths_are_refused_by_cause(paths, message):
    with pytest.raises(ValueError, match=message):
        recorded(paths)


def test_fewer_paths_are_drawn_at_random_from_sorted_scenarios():
    solver = solve(recorded(PATHS[np.argsort(PATHS[:, -1])]), polynomial())
    assert_earns(solver.evaluate(n_paths=300), exact(PUT), 0.01)


def test_components_are_regressed_apart_only_if_none_foretells_another():
    basket = small_puts(3, 5)
    correlated = replace(basket, process=replace(basket.process, correlation=0.7))
    solver = solve(recorded(simulate(correlated, 8000), rights=None), polynomial())
    assert len(solver.regressors_[1]) == 3

    # The second coordinate repeats the first, one step later.
    lead = np.random.default_rng(0).standard_normal((4000, 4))
    lagged = PathSimulator(
        np.stack([lead[:, 1:], lead[:, :-1]], axis=2),
        [0, 1, 2],
        reward=lambda t, x: np.column_stack([np.full(len(x), t), x[:, 1]]),
    )
    values = solve(lagged, polynomial(2)).predict_value([[2, 0], [-2, 0]], step=1)
    np.testing.assert_allclose(values, [4, 2], atol=0.2)

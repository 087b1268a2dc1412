import pickle

import numpy as np
import pytest
from cases import simulate, small_puts, solve
from sklearn.linear_model import LinearRegression

from skstop import PathSimulator

pytestmark = pytest.mark.filterwarnings("ignore::skstop.AccuracyWarning")

PUT = small_puts(1, 2)
PATHS = simulate(PUT, 200)


def recorded(paths):
    return PathSimulator(paths, PUT.dates, reward=PUT.reward, holdout=0.25)


def test_held_out_paths_have_no_effect_on_the_fit():
    solver = solve(recorded(PATHS), LinearRegression(), None)
    is_held = np.isin(PATHS[:, -1, 0], solver.simulator_.paths[:, -1, 0])
    assert is_held.sum() == 50
    changed = PATHS.copy()
    changed[is_held, 1:] *= 0.9
    other = solve(recorded(changed), LinearRegression(), None)
    for step in (0, 1):
        assert other.predict_value([[40]], step) == solver.predict_value([[40]], step)


def test_a_loaded_solver_knows_its_training_paths():
    loaded = pickle.loads(pickle.dumps(solve(recorded(PATHS), LinearRegression(), None)))
    on_the_same = loaded.evaluate(recorded(PATHS))
    assert (on_the_same.n_paths, on_the_same.in_sample) == (50, False)
    assert loaded.evaluate(recorded(PATHS[:100])).in_sample

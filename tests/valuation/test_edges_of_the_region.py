import numpy as np
import pytest
from cases import solve
from sklearn.linear_model import LinearRegression

from skstop import ExtrapolationWarning, Simulator
from skstop.processes import Diffusion

pytestmark = pytest.mark.filterwarnings("ignore::skstop.AccuracyWarning")


@pytest.fixture(scope="module")
def solver():
    """Trained on 0 to 2, where the value is x. It has a kink at zero."""
    simulator = Simulator(Diffusion(1, 0, 0), [0, 1], reward=lambda t, x: np.abs(x))

    def sampler(simulator, step, n, rng):
        return np.linspace(0, 2, n)[:, None]

    return solve(simulator, LinearRegression(), 200, sampler=sampler)


@pytest.mark.parametrize("x", [-10, 12], ids=["below", "above"])
def test_a_state_far_outside_is_warned_about(solver, x):
    with pytest.warns(ExtrapolationWarning, match="far outside"):
        solver.predict([[x]])


@pytest.mark.parametrize("step", [0, 1])
def test_the_delta_at_zero_is_taken_on_the_positive_side(solver, step):
    assert solver.predict_gradient([[0]], step)[0, 0] == pytest.approx(1)

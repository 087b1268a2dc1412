import numpy as np
import pytest
from cases import polynomial, solve, take_or_pay
from matplotlib import pyplot

from skstop import Rights
from skstop.plots import (
    ExerciseProfileDisplay,
    StoppingRegionDisplay,
    ValueDisplay,
    ValuePlaneDisplay,
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_the_line_shows_the_predictions_and_the_reference(puts_solver):
    display = ValueDisplay.from_estimator(
        puts_solver, [35, 45], coordinates="b", reference=lambda x: x.sum(axis=1)
    )
    fitted, reference = (line.get_ydata() for line in display.ax_.lines)
    np.testing.assert_array_equal(fitted, puts_solver.predict([[40, 35, 40], [40, 45, 40]]))
    np.testing.assert_array_equal(reference, [115, 125])
    assert display.ax_.get_xlabel() == "b"


def test_the_plane_has_the_first_coordinate_across(puts_solver):
    display = ValuePlaneDisplay.from_estimator(puts_solver, [30, 40, 50], [35, 45])
    assert display.fitted[1, 0] == pytest.approx(puts_solver.predict([[30, 45, 45]])[0])
    assert display.labels == ("a", "b = c")


def test_the_exercise_boundary_of_a_put_rises(puts_solver):
    display = StoppingRegionDisplay.from_estimator(puts_solver, np.linspace(30, 44, 57))
    assert (np.diff(display.n_stops, axis=0) <= 0).all()
    assert (np.diff(display.n_stops.sum(axis=0)) >= 0).all()


def test_dates_too_late_for_the_minimum_are_blank():
    solver = solve(take_or_pay(Rights(3, minimum=3), 5), polynomial(), 200)
    blank = np.isnan(StoppingRegionDisplay.from_estimator(solver, [19, 21]).n_stops[0])
    assert blank.tolist() == [False, False, False, True, True]


def test_the_profile_adds_up_to_the_components(puts_solver):
    display = ExerciseProfileDisplay.from_estimator(puts_solver, n_paths=200)
    assert sum(bar.get_height() for bar in display.ax_.patches) == pytest.approx(3)

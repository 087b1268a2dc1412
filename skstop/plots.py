"""Plots in the style of scikit-learn's displays. They need matplotlib: the ``plot`` extra."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skstop._problem.problem import Problem
from skstop._problem.statement import problem_of
from skstop._problem.terms.table import OutOfReachError
from skstop._solver import MultipleStoppingSolver
from skstop._support.checks import check_array
from skstop._support.typing import Array
from skstop._valuation.results import Evaluation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["ExerciseProfileDisplay", "StoppingRegionDisplay", "ValueDisplay", "ValuePlaneDisplay"]


class _Display:
    def plot(self, ax: "Axes | None" = None) -> Self:
        """Draw on `ax`, or on a new figure, and keep them as `ax_` and `figure_`."""
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError as error:
                raise ImportError('Plots need matplotlib: pip install ".[plot]"') from error
            ax = pyplot.subplots(layout="constrained")[1]
        self.ax_, self.figure_ = ax, ax.figure
        self._draw(ax)
        return self

    def _draw(self, ax: "Axes") -> None:
        raise NotImplementedError


@dataclass(eq=False)
class ValueDisplay(_Display):
    """The fitted value along a line of states.

    Attributes
    ----------
    grid, fitted : ndarray of shape (n_points,)
        The positions on the line, and their values.
    reference : ndarray of shape (n_points,) or None
        Values to compare with.
    label : str
        What moves along the line.
    """

    grid: Array
    fitted: Array
    reference: Array | None = None
    label: str = "state"

    @classmethod
    def from_estimator(
        cls,
        solver: MultipleStoppingSolver,
        grid: Any,
        *,
        coordinates: Any = None,
        step: int = 0,
        alive: Any = None,
        reference: Callable[[Array], Any] | None = None,
        ax: "Axes | None" = None,
    ) -> Self:
        """Plot the value as some coordinates move together and the rest stay at `x0`.

        Parameters
        ----------
        solver : MultipleStoppingSolver
            A fitted solver.
        grid : array-like of shape (n_points,)
            The values that the coordinates take.
        coordinates : int, str or list, optional
            The coordinates that move. The default is all of them: the diagonal.
        step, alive
            As in `predict_value`.
        reference : callable, optional
            ``reference(states) -> (n,)``, such as an exact value.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        ValueDisplay
        """
        line = _Line(_problem_of(solver), coordinates, grid)
        states = line.states()
        exact = None if reference is None else np.reshape(reference(states), len(states))
        return cls(line.grid, solver.predict_value(states, step, alive), exact, line.label).plot(ax)

    def _draw(self, ax: "Axes") -> None:
        ax.plot(self.grid, self.fitted, linewidth=2.5, label="fitted")
        if self.reference is not None:
            ax.plot(self.grid, self.reference, "k--", linewidth=1, label="reference")
            ax.legend()
        ax.set(xlabel=self.label, ylabel="value")


@dataclass(eq=False)
class ValuePlaneDisplay(_Display):
    """The fitted value over a plane of states, in colour, with a reference's contours on top.

    Attributes
    ----------
    x_grid, y_grid : ndarray of shapes (n_x,) and (n_y,)
        The positions on the two axes.
    fitted : ndarray of shape (n_y, n_x)
        The values.
    reference : ndarray of shape (n_y, n_x) or None
        Values to compare with.
    labels : tuple of str
        What moves along each axis.
    """

    x_grid: Array
    y_grid: Array
    fitted: Array
    reference: Array | None = None
    labels: tuple[str, str] = ("x", "y")

    @classmethod
    def from_estimator(
        cls,
        solver: MultipleStoppingSolver,
        x_grid: Any,
        y_grid: Any,
        *,
        x_coordinates: Any = 0,
        y_coordinates: Any = None,
        step: int = 0,
        alive: Any = None,
        reference: Callable[[Array], Any] | None = None,
        ax: "Axes | None" = None,
    ) -> Self:
        """Plot the value as two sets of coordinates move and the rest stay at `x0`.

        Parameters
        ----------
        solver, step, alive, reference, ax
            As in `ValueDisplay.from_estimator`.
        x_grid, y_grid : array-like of shapes (n_x,) and (n_y,)
            The values on each axis.
        x_coordinates, y_coordinates : int, str or list
            The coordinates on each axis: by default the first, and all the others.

        Returns
        -------
        ValuePlaneDisplay
        """
        problem = _problem_of(solver)
        across = _Line(problem, x_coordinates, x_grid)
        others = np.setdiff1d(np.arange(len(problem.x0)), across.indices)
        up = _Line(problem, others if y_coordinates is None else y_coordinates, y_grid)
        if set(across.indices) & set(up.indices):
            raise ValueError("x_coordinates and y_coordinates must have no coordinate in common.")
        states = np.vstack([across.states(base) for base in up.states()])
        shape = len(up.grid), len(across.grid)
        fitted = solver.predict_value(states, step, alive).reshape(shape)
        exact = None if reference is None else np.reshape(reference(states), shape)
        return cls(across.grid, up.grid, fitted, exact, (across.label, up.label)).plot(ax)

    def _draw(self, ax: "Axes") -> None:
        filled = ax.contourf(self.x_grid, self.y_grid, self.fitted, levels=12, cmap="YlGnBu")
        ax.figure.colorbar(filled, ax=ax, label="fitted value")
        if self.reference is not None:
            style: dict[str, Any] = {"colors": "k", "linestyles": "--", "linewidths": 0.8}
            ax.contour(self.x_grid, self.y_grid, self.reference, filled.levels, **style)
            ax.plot([], [], "k--", linewidth=0.8, label="reference")
            ax.legend()
        ax.set(xlabel=self.labels[0], ylabel=self.labels[1])


@dataclass(eq=False)
class StoppingRegionDisplay(_Display):
    """Where the policy stops, over time.

    Attributes
    ----------
    times, grid : ndarray of shapes (n_times,) and (n_points,)
        The positions on the two axes.
    n_stops : ndarray of shape (n_points, n_times)
        How many components are stopped, or rights used. NaN where the status cannot occur.
    label : str
        What moves along the vertical axis.
    """

    times: Array
    grid: Array
    n_stops: Array
    label: str = "state"

    @classmethod
    def from_estimator(
        cls,
        solver: MultipleStoppingSolver,
        grid: Any,
        *,
        coordinates: Any = 0,
        alive: Any = None,
        ax: "Axes | None" = None,
    ) -> Self:
        """Plot the stops on each date as some coordinates move and the rest stay at `x0`.

        Parameters
        ----------
        solver, grid, alive, ax
            As in `ValueDisplay.from_estimator`.
        coordinates : int, str, list or None, default=0
            The coordinates that move. None moves all of them.

        Returns
        -------
        StoppingRegionDisplay
        """
        problem = _problem_of(solver)
        line = _Line(problem, coordinates, grid)
        # On the last date every component stops, wherever it is.
        steps = range(problem.schedule.first_step, problem.last_step + (problem.n_masked == 0))
        n_stops = np.full((len(line.grid), len(steps)), np.nan)
        for column, step in zip(n_stops.T, steps, strict=True):
            with suppress(OutOfReachError):
                column[:] = solver.predict_policy(line.states(), step, alive).sum(axis=1)
        return cls(problem.schedule.times[steps], line.grid, n_stops, line.label).plot(ax)

    def _draw(self, ax: "Axes") -> None:
        from matplotlib import colormaps

        most = max(1, int(np.nan_to_num(self.n_stops).max()))
        colors = colormaps["Blues"].resampled(most + 1).with_extremes(bad="lightgrey")
        mesh = ax.pcolormesh(
            self.times, self.grid, self.n_stops, cmap=colors, vmin=-0.5, vmax=most + 0.5
        )
        ax.figure.colorbar(mesh, ax=ax, label="stops", ticks=range(0, most + 1, most // 10 + 1))
        ax.set(xlabel="time", ylabel=self.label)


@dataclass(eq=False)
class ExerciseProfileDisplay(_Display):
    """The expected number of stops on each date.

    Attributes
    ----------
    times, profile : ndarray of shape (n_times,)
        The time of each step, and its expected stops.
    """

    times: Array
    profile: Array

    @classmethod
    def from_estimator(
        cls, solver: MultipleStoppingSolver, *, ax: "Axes | None" = None, **options: Any
    ) -> Self:
        """Evaluate a fitted solver, passing `options` to `evaluate`, and plot its profile."""
        return cls.from_evaluation(solver.evaluate(**options), ax=ax)

    @classmethod
    def from_evaluation(cls, evaluation: Evaluation, *, ax: "Axes | None" = None) -> Self:
        """Plot the profile of an evaluation."""
        return cls(evaluation.times, evaluation.exercise_profile).plot(ax)

    def _draw(self, ax: "Axes") -> None:
        ax.bar(self.times, self.profile, width=0.8 * np.diff(self.times).min())
        ax.set(xlabel="time", ylabel="expected stops")


class _Line:
    """States in which some coordinates take each value of a grid."""

    def __init__(self, problem: Problem, coordinates: Any, grid: Any) -> None:
        self.x0, self.grid = problem.x0, check_array("grid", grid)
        d = len(self.x0)
        chosen = range(d) if coordinates is None else np.atleast_1d(coordinates).tolist()
        self.indices = [problem.coordinates.index_of(k, "coordinates") for k in chosen]
        if self.grid.ndim != 1 or not self.indices:
            raise ValueError("Each axis of a plot needs a 1-D grid, and a coordinate to move.")
        known = problem.coordinates.names
        names = [known[k] if known else f"x[{k}]" for k in self.indices]
        self.label = " = ".join(names if len(names) < 4 else [names[0], "...", names[-1]])

    def states(self, base: Array | None = None) -> Array:
        states = np.tile(self.x0 if base is None else base, (len(self.grid), 1))
        states[:, self.indices] = self.grid[:, None]
        return states


def _problem_of(solver: MultipleStoppingSolver) -> Problem:
    check_is_fitted(solver)
    return problem_of(solver.simulator_)

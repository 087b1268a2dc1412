"""Near-exact values of one-dimensional problems, to check results against.

The recursion here shares no code with the solver's, so that each is a check on the other.
"""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.special import softmax

from skstop._problem.simulator import Simulator
from skstop._problem.statement import problem_of
from skstop._problem.terms.rights import Rights
from skstop._support.checks import check_array, check_integer
from skstop._support.typing import Array

__all__ = ["GridSolution", "solve_on_grid"]

_N_DRAWS = 201
# In standard deviations.
_REACH = 7.0


@dataclass(frozen=True, eq=False)
class GridSolution:
    """The value at time 0, with nothing stopped yet, as a function of the state.

    Attributes
    ----------
    grid, values : ndarray of shape (n_points,)
        The states and their values.
    """

    grid: Array
    values: Array

    def value(self, x: Any) -> Array:
        """Interpolate the value at the states `x`, of any shape."""
        return self._spline(x)(x)

    def delta(self, x: Any) -> Array:
        """Interpolate the derivative of the value at the states `x`, of any shape."""
        return self._spline(x)(x, 1)

    def _spline(self, x: Any) -> CubicSpline:
        check_array("x (on the grid; see solve_on_grid's span)", x, self.grid[0], self.grid[-1])
        return CubicSpline(self.grid, self.values)


def solve_on_grid(simulator: Simulator, *, span: Any = None, n_points: int = 2001) -> GridSolution:
    """Solve a problem with one coordinate and one noise by dynamic programming on a grid.

    Parameters
    ----------
    simulator : Simulator
        One component with `reward` and `terminal`, or any `Rights`. The sum of such solutions
        is the value of a basket of independent components.
    span : array-like, optional
        States that must be covered as well as `x0` is.
    n_points : int, default=2001
        The size of the grid. Refine it to see how far the result has converged.

    Returns
    -------
    GridSolution

    Examples
    --------
    >>> from skstop.problems import make_american_puts
    >>> solve_on_grid(make_american_puts(1)).value([35, 40]).round(3)
    array([5.218, 2.314])
    """
    is_scalar = (
        isinstance(simulator, Simulator) and len(simulator.x0) == simulator.process.n_noise == 1
    )
    if not is_scalar or simulator.joint_reward is not None:
        raise ValueError(
            "simulator must be a Simulator with one coordinate, one noise and no joint_reward."
        )
    starts = np.append(simulator.x0, [] if span is None else check_array("span", span))
    grid = _make_grid(simulator, starts, check_integer("n_points", n_points, 11, 100_001))
    # A component is one right that must be used, and that fixes the terminal reward.
    rights = cast(Rights, simulator.rights or Rights(1, minimum=1))
    problem = problem_of(simulator)
    last, x = problem.last_step, grid[:, None]
    terminal, expect = problem.terminal(x)[:, None], _Expectation(simulator, grid)

    # value[point, rights used, wait], with NaN where the minimum is missed.
    later = np.zeros((len(grid), rights.n + 1, rights.refraction))
    later[:, : rights.minimum] = np.nan
    for step in range(last, -1, -1):
        if step < last:
            later = expect(step, later)
        value = later[:, :, np.maximum(np.arange(rights.refraction) - 1, 0)]
        if step >= problem.schedule.first_step:
            reward = (
                problem.reward(step, x) + problem.discounting.factor(step, x, last, x) * terminal
            )
            for uses in range(1, min(rights.per_date, rights.n) + 1):
                using = uses * reward + later[:, uses:, -1]
                value[:, :-uses, 0] = np.fmax(value[:, :-uses, 0], using)
        later = value
    return GridSolution(grid, later[:, 0, 0])


def _make_grid(simulator: Simulator, starts: Array, n_points: int) -> Array:
    """Space points by the images of equally spaced noise, so that lognormal tails stay cheap."""
    levels = np.linspace(-_REACH, _REACH, 57)[:, None]
    x, noise = (
        np.repeat([[starts.min()], [starts.max()]], len(levels), axis=0),
        np.vstack([levels] * 2),
    )
    visited = [x]
    for step in range(len(simulator.times) - 1):
        share = np.diff(simulator.times)[step] / simulator.times[-1] / simulator.n_substeps
        x = problem_of(simulator).futures.advance(
            step, x, np.tile(noise * np.sqrt(share), simulator.n_substeps)
        )
        visited.append(x)
    low, high, center = np.min(visited), np.max(visited), simulator.x0[0]
    width = np.subtract(*np.percentile(visited, [60, 40])) or abs(center) or 1.0
    low, high = (low, high) if high > low else (low - width, high + width)
    edges = np.arcsinh((np.array([low, high]) - center) / width)
    grid = center + width * np.sinh(np.linspace(edges[0], edges[1], n_points))
    grid[[0, -1]] = low, high
    return grid


class _Expectation:
    """Takes discounted expectations over one step, by quadrature and interpolation."""

    def __init__(self, simulator: Simulator, grid: Array) -> None:
        self.simulator, self.grid = simulator, grid
        draws = np.linspace(-_REACH, _REACH, _N_DRAWS)
        self.weights = softmax(-(draws**2) / 2)
        self.x, self.noise = np.repeat(grid, _N_DRAWS)[:, None], np.tile(draws, len(grid))[:, None]
        self.moved = np.full(len(self.x), np.inf)

    def __call__(self, step: int, value: Array) -> Array:
        simulator, table = self.simulator, value.reshape(len(self.grid), -1)
        dt = np.diff(simulator.times)[step] / simulator.n_substeps
        for substep in reversed(range(simulator.n_substeps)):
            t = simulator.times[step] + substep * dt
            moved = simulator.process.step(t, dt, self.x.copy(), self.noise.copy())
            moved = check_array("The result of process.step", moved).ravel()
            # Most processes move alike on every step, and the matrix is the costly part.
            if np.abs(moved - self.moved).max() > 1e-12 * np.abs(moved).max():
                self.moved, self.matrix = moved, self._averaging(moved)
            table = self.matrix @ table
        return problem_of(simulator).discount(step, self.x, self.x)[0] * table.reshape(value.shape)

    def _averaging(self, moved: Array) -> sparse.csr_array:
        """Average, over the draws, a parabola through the three points nearest to each."""
        n = len(self.grid)
        position = np.interp(moved, self.grid, np.arange(n))
        middle = np.rint(position).astype(int).clip(1, n - 2)
        offset = (position - middle)[:, None]
        shares = np.hstack([offset * (offset - 1) / 2, 1 - offset**2, offset * (offset + 1) / 2])
        entries = shares.reshape(n, -1, 3) * self.weights[:, None]
        columns, starts = middle[:, None] + np.arange(-1, 2), np.arange(n + 1) * 3 * _N_DRAWS
        return sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape=(n, n))

"""What the benchmark cases share: fitting, timing, and figures with their targets."""

import resource
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from skstop import Evaluation, MultipleStoppingSolver, Simulator, UpperBound, ValueNetRegressor


class Figure(NamedTuple):
    """One line of the table."""

    name: str
    text: str
    target: str = ""
    met: bool | None = None


@dataclass
class Effort:
    """Fits with default settings, or at tiny sizes in the short mode, and keeps the times."""

    short: bool
    fit_seconds: list[float] = field(default_factory=list)

    def size(self, full: Any, short: Any) -> Any:
        """Pick a size for this mode."""
        return short if self.short else full

    def fit(self, simulator: Simulator, seed: int = 0, **options: Any) -> MultipleStoppingSolver:
        """Fit a solver; the short mode keeps three dates and a few samples."""
        if self.short:
            rights = simulator.rights and replace(simulator.rights, minimum=0)
            simulator = replace(
                simulator, dates=simulator.dates[[0, len(simulator.dates) // 2, -1]], rights=rights
            )
            small = ValueNetRegressor(width=3, max_iter=2, max_warm_iter=1)
            options = {"regressor": small} | options | {"n_samples": 100, "n_draws": 2}
        solver, seconds = timed(MultipleStoppingSolver(random_state=seed, **options).fit, simulator)
        self.fit_seconds.append(seconds)
        return solver

    def evaluate(self, solver: MultipleStoppingSolver, n_paths: int = 100_000) -> Evaluation:
        """Value the policy on fresh paths."""
        return solver.evaluate(n_paths=self.size(n_paths, 100))

    def bound(self, solver: MultipleStoppingSolver) -> UpperBound:
        """Compute the upper bound."""
        return solver.upper_bound(n_paths=self.size(None, 4), n_draws=self.size(None, 4))


Case = Callable[[Effort], list[Figure]]


def measure(case: Case, effort: Effort) -> tuple[list[Figure], float, float]:
    """Return a case's figures, the seconds of its median fit, and the process's peak megabytes."""
    figures = case(effort)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return figures, float(np.median(effort.fit_seconds)), megabytes


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = perf_counter()
    return function(*arguments), perf_counter() - start


def cubic() -> Pipeline:
    return make_pipeline(PolynomialFeatures(3), LinearRegression())


def error(
    name: str, values: Any, exact: Any, limit: float | None = None, stderr: Any = None
) -> Figure:
    """Report the worst relative error among `values`, in percent, against a `limit` in percent."""
    errors = np.atleast_1d(100 * (np.divide(values, exact) - 1))
    worst = np.abs(errors).argmax()
    text = f"{errors[worst]:+.3f}%"
    if stderr is not None:
        text += f" ± {np.atleast_1d(100 * np.abs(np.divide(stderr, exact)))[worst]:.3f}"
    name += f", worst of {len(errors)}" * (len(errors) > 1)
    if limit is None:
        return Figure(name, text)
    return Figure(name, text, f"within {limit}%", bool(abs(errors[worst]) <= limit))


def policy_error(
    evaluations: Sequence[Evaluation], exact: Any, limit: float | None, name: str = "policy"
) -> Figure:
    values, errors = np.transpose([(each.value, each.stderr) for each in evaluations])
    return error(name, values, exact, limit, errors)


def gap(lowers: Sequence[Evaluation], uppers: Sequence[UpperBound], limit: float) -> Figure:
    """Report how far the upper bounds lie above the policies' values."""
    low, high = (
        np.array([(each.value, each.stderr) for each in side]) for side in (lowers, uppers)
    )
    noise = np.hypot(low[:, 1], high[:, 1])
    return error("gap between the bounds", high[:, 0], low[:, 0], limit, noise)


def at_most(name: str, value: float, limit: float, unit: str = "") -> Figure:
    return Figure(name, f"{value:.3g}{unit}", f"at most {limit}{unit}", bool(value <= limit))


def value_at_start(solver: MultipleStoppingSolver) -> float:
    return float(solver.predict([solver.simulator_.x0])[0])

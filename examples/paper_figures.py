"""The four figures of Laurière and Talbi (arXiv:2512.22961), with our parameters.

Puts: five prices from 40, strike 40, volatility 0.2, rate and drift 0.06, one year.
Log utility: five prices from 1, drift -0.1, volatility 0.2, one year, partial search.
``--quick`` makes two short runs for each point in place of five full ones.
"""

import sys
from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed
from matplotlib import pyplot
from matplotlib.axes import Axes

from skstop import MultipleStoppingSolver, Simulator
from skstop.plots import ValueDisplay, ValuePlaneDisplay
from skstop.problems import make_american_puts, make_log_utility
from skstop.reference import solve_on_grid

QUICK = "--quick" in sys.argv
N_RUNS, N_SAMPLES, N_JOBS = (2, 200, 1) if QUICK else (5, 4096, 2)
PUT_STEPS, LOG_STEPS = ([2, 3], [1, 2]) if QUICK else ([3, 6, 12, 25, 50], [5, 10, 20, 40])
PUT_GRID, LOG_GRID = np.linspace(30, 50, 41), np.linspace(0.7, 1.3, 41)
StateValue = Callable[[np.ndarray], np.ndarray]


def fit_runs(simulator: Simulator, maximization: str) -> list[MultipleStoppingSolver]:
    solvers = [
        MultipleStoppingSolver(maximization=maximization, n_samples=N_SAMPLES, random_state=seed)
        for seed in range(N_RUNS)
    ]
    return Parallel(N_JOBS)(delayed(solver.fit)(simulator) for solver in solvers)


def exact_puts(n_steps: int) -> StateValue:
    one_put = solve_on_grid(make_american_puts(1, n_steps=n_steps))
    return lambda x: one_put.value(x).sum(axis=1)


def exact_log_utility(x: np.ndarray) -> np.ndarray:
    return np.log1p(x.mean(axis=1))


def plot_convergence(
    ax: Axes, runs: dict[int, list[MultipleStoppingSolver]], grid: np.ndarray, exact: StateValue
) -> float:
    """Plot the L2 error on the diagonal against the number of steps, and return its slope."""
    diagonal, steps = np.outer(grid, np.ones(5)), np.array(list(runs))
    values = np.array([[solver.predict(diagonal) for solver in run] for run in runs.values()])
    errors = np.sqrt(np.mean((values - exact(diagonal)) ** 2, axis=2))
    mean, deviation = errors.mean(axis=1), errors.std(axis=1, ddof=1)
    slope, intercept = np.polyfit(np.log(steps), np.log(mean), 1)
    ax.loglog(steps, mean, "o-", label=f"mean ± sd, {N_RUNS} runs")
    ax.fill_between(steps, mean - deviation, mean + deviation, alpha=0.3)
    ax.plot(steps, np.exp(intercept) * steps**slope, "--", label=f"fitted slope {slope:.2f}")
    ax.plot(steps, mean[0] * (steps / steps[0]) ** -0.5, "k:", label="the paper's rate, -1/2")
    ax.set(xlabel="time steps", ylabel="L2 error on the diagonal")
    ax.set_xticks(steps, labels=steps)
    ax.set_xticks([], minor=True)
    ax.legend(loc="lower left", fontsize=8)
    return slope


puts = {n: fit_runs(make_american_puts(n_steps=n), "exhaustive") for n in PUT_STEPS}
logs = {n: fit_runs(make_log_utility(n_steps=n), "partial") for n in LOG_STEPS}
figure = pyplot.figure(figsize=(13, 7.5), layout="constrained")
top, bottom = figure.subfigures(2)
axes = top.subplot_mosaic("ABC") | bottom.subplot_mosaic("DE")

finest, exact = puts[PUT_STEPS[-1]][0], exact_puts(PUT_STEPS[-1])
ValueDisplay.from_estimator(finest, PUT_GRID, reference=exact, ax=axes["A"])
ValuePlaneDisplay.from_estimator(finest, PUT_GRID, PUT_GRID, reference=exact, ax=axes["B"])
# A Bermudan put nears the American one like 1 / n_steps, so two grids extrapolate to the limit.
coarse, fine = (exact_puts(n) for n in ((50, 100) if QUICK else (500, 1000)))
put_slope = plot_convergence(axes["C"], puts, PUT_GRID, lambda x: 2 * fine(x) - coarse(x))
ValueDisplay.from_estimator(
    logs[LOG_STEPS[1]][0], LOG_GRID, reference=exact_log_utility, ax=axes["D"]
)
log_slope = plot_convergence(axes["E"], logs, LOG_GRID, exact_log_utility)

axes["A"].set_title("Figure 1: five puts on the diagonal")
axes["B"].set_title("Figure 1: on a plane")
axes["C"].set_title("Figure 2: against continuous time")
axes["D"].set_title(f"Figure 3: log utility, partial search, {LOG_STEPS[1]} steps")
axes["E"].set_title("Figure 4: against the closed form")
figure.savefig("paper_figures.png", dpi=90)
print(f"Slopes: puts {put_slope:.2f}, log utility {log_slope:.2f}; the paper's bound is -0.5")

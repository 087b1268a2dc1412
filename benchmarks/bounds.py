"""Whether the 95% intervals cover at their stated rate."""

import numpy as np
from scipy.stats import binom

from benchmarks.markets import on_grid
from benchmarks.measure import Effort, Figure
from skstop.problems import make_swing


def coverage(effort: Effort) -> list[Figure]:
    """Repeat small valuations of one fit, whose own loss is far below their noise."""
    swing = make_swing(3, refraction=2, n_steps=8)
    solver, exact, n_seeds = effort.fit(swing), on_grid(swing), effort.size(1000, 2)
    lower, upper = np.transpose(
        [
            (
                solver.evaluate(n_paths=2000, random_state=seed).confidence_interval(),
                solver.upper_bound(
                    n_paths=100, n_draws=64, random_state=seed
                ).confidence_interval(),
            )
            for seed in range(n_seeds)
        ],
        (1, 2, 0),
    )
    least, most = np.divide(binom.interval(0.99, n_seeds, 0.95), n_seeds)
    policy = np.mean((lower[0] <= exact) & (exact <= lower[1]))
    joint = np.mean((lower[0] <= exact) & (exact <= upper[1]))
    return [
        Figure(
            f"evaluate covers, {n_seeds} seeds",
            f"{policy:.1%}",
            f"{least:.1%} to {most:.1%}",
            least <= policy <= most,
        ),
        Figure(
            "both bounds together cover", f"{joint:.1%}", f"at least {least:.1%}", joint >= least
        ),
    ]


CASES = {"Swing put, 8 steps": coverage}

"""Sell eight blocks of shares within a month, when selling together moves the price.

Each block pays its price, less an impact that grows with the square of the day's sales, on the
last day too. ``--quick`` sells three blocks in three days.
"""

import sys

import numpy as np

from skstop import MultipleStoppingSolver, Simulator
from skstop.processes import OrnsteinUhlenbeck

is_quick = "--quick" in sys.argv
n_blocks, n_days, n_samples, n_paths = (3, 3, 500, 50) if is_quick else (8, 20, None, None)
IMPACT = 0.2

prices = OrnsteinUhlenbeck(
    x0=100, speed=0.1, mean=100, volatility=np.linspace(1, 2, n_blocks), correlation=0.5
)
portfolio = Simulator(
    prices,
    dates=np.arange(n_days + 1),
    reward=lambda t, x: x,
    count_reward=lambda t, x, count: -IMPACT * count**2,
)

solver = MultipleStoppingSolver(n_samples=n_samples, random_state=0).fit(portfolio)
evaluation = solver.evaluate(n_paths=20_000)
print(f"Selling everything today: {100 * n_blocks - IMPACT * n_blocks**2:.2f}")
print(evaluation)
print("  mean day of sale, calmest block first:", evaluation.stopping_steps.mean(axis=0).round(1))
print(solver.upper_bound(n_paths=n_paths))

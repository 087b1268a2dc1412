"""Sell eight blocks of shares within a month, when selling together moves the price.

Each block pays its price, less an impact that grows with the square of the day's total sales.
``--quick`` sells three blocks in three days.
"""

import sys

import numpy as np

from skstop import MultipleStoppingSolver, Simulator
from skstop.processes import OrnsteinUhlenbeck

n_blocks, n_days, n_samples = (3, 3, 500) if "--quick" in sys.argv else (8, 20, None)
IMPACT = 0.002


def impact(t: float, x: np.ndarray, alive: np.ndarray, stop: np.ndarray) -> np.ndarray:
    return -IMPACT * (x * stop).sum(axis=1) ** 2 / 100


def paid_per_block(t: float, x: np.ndarray) -> np.ndarray:
    # joint_reward is not paid on the last date, so the forced sale there gets a haircut instead.
    return x * (1 - 0.05 * (t == n_days))


prices = OrnsteinUhlenbeck(
    x0=100, speed=0.1, mean=100, volatility=np.linspace(1, 2, n_blocks), correlation=0.5
)
portfolio = Simulator(
    prices, dates=np.arange(n_days + 1), reward=paid_per_block, joint_reward=impact
)

print(f"Selling everything today: {100 * n_blocks - IMPACT * 100 * n_blocks**2:.2f}")
for maximization in ("partial", "greedy"):
    solver = MultipleStoppingSolver(maximization=maximization, n_samples=n_samples, random_state=0)
    evaluation = solver.fit(portfolio).evaluate(n_paths=20_000)
    print(f"\n{maximization} search\n{evaluation}")
    print(
        "  mean day of sale, calmest block first:", evaluation.stopping_steps.mean(axis=0).round(1)
    )

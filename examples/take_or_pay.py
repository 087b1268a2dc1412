"""A winter gas contract: take up to 40 daily lots at a fixed price, and at least 25.

The spot price follows a seasonal forward curve, with spikes. ``--quick`` shortens the winter.
"""

import sys

import numpy as np
from matplotlib import pyplot

from skstop import MultipleStoppingSolver, Rights, Simulator
from skstop.plots import ExerciseProfileDisplay, StoppingRegionDisplay
from skstop.processes import MeanRevertingSpikes

n_days, most, least, n_samples = (5, 4, 2, 500) if "--quick" in sys.argv else (90, 40, 25, None)
CONTRACT_PRICE = 33.0


def forward_curve(t: float) -> float:
    return 30 + 4 * np.sin(4 * np.pi * t)


gas = MeanRevertingSpikes(
    [forward_curve(0), 0],
    speed=10,
    volatility=15,
    forward_curve=forward_curve,
    spike_speed=150,
    jump_intensity=12,
    jump_mean=8,
    jump_std=3,
)
contract = Simulator(
    gas,
    dates=np.arange(1, n_days + 1) / 365,
    reward=lambda t, x: x.sum(axis=1) - CONTRACT_PRICE,
    rate=0.03,
    rights=Rights(most, minimum=least),
    names=["base price", "spike"],
)
solver = MultipleStoppingSolver(n_samples=n_samples, random_state=0, verbose=True).fit(contract)
evaluation = solver.evaluate(n_paths=20_000)
lots = (evaluation.stopping_steps >= 0).sum(axis=1)

print(evaluation)
print(solver.upper_bound(n_paths=200))
print(f"Lots taken: from {lots.min()} to {lots.max()}")
print(f"5% quantile of the payoff: {np.quantile(evaluation.payoffs, 0.05):.1f}")
print(f"Delta to today's base price: {solver.predict_gradient([contract.x0])[0, 0]:.2f}")

figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
prices = np.linspace(25, 36 if n_days < 30 else 39, 141)
StoppingRegionDisplay.from_estimator(solver, prices, alive=most * 3 // 4, ax=left)
ExerciseProfileDisplay.from_evaluation(evaluation, ax=right)
left.set_title(f"Take a lot, with {most * 3 // 4} left (grey: too late for the minimum)")
figure.savefig("take_or_pay.png")

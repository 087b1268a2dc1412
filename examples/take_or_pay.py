"""A winter gas contract: up to 400 MWh a day at a fixed price, and 13,500 to 20,000 MWh in all.

The spot price reverts to a monthly forward curve. ``--quick`` shortens the contract to six days.
"""

import sys

import numpy as np
import pandas as pd
from matplotlib import pyplot

from skstop import MultipleStoppingSolver, Simulator, Swing
from skstop.plots import FanDisplay, StoppingRegionDisplay
from skstop.processes import ForwardCurve

CONTRACT_PRICE, BUMP = 32.0, 0.01
forwards = pd.Series([28.0, 31.5, 33.0], index=pd.date_range("2027-01-01", periods=3, freq="MS"))
days, total, n_paths = pd.date_range("2027-02-01", "2027-03-31"), (13_500, 20_000), None
if "--quick" in sys.argv:
    days, total, n_paths = days[25:31], (1_200, 2_000), 1000


def contract(forwards: pd.Series, volatility: float = 0.8) -> Simulator:
    return Simulator(
        ForwardCurve(forwards, speed=6.0, volatility=volatility),
        days,
        today="2027-01-15",
        rate=0.03,
        reward=lambda t, x: x[:, 0] - CONTRACT_PRICE,
        rights=Swing(total=total, per_date=(0, 400)),
        names=["spot price"],
    )


solver = MultipleStoppingSolver(random_state=0, verbose=True).fit(contract(forwards))
evaluation = solver.evaluate(n_paths=n_paths)
print(evaluation, solver.upper_bound(n_paths=200), solver.intrinsic_value(), sep="\n")
print(evaluation.quantiles([0.05, 0.5, 0.95]).round())

bumped = {
    "February delta (MWh)": contract(forwards + np.array([0, BUMP, 0])),
    "March delta (MWh)": contract(forwards + np.array([0, 0, BUMP])),
    "Vega (per point)": contract(forwards, 0.8 + BUMP / 100),
}
for name, change in zip(bumped, solver.sensitivity(bumped.values(), n_paths=n_paths), strict=True):
    print(f"{name}: {change.value / BUMP:,.0f} ± {change.stderr / BUMP:.1f}")

taken = 0.4 * total[1]
print(solver.trigger_prices(status=taken).dropna().tail())
figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
StoppingRegionDisplay.from_estimator(solver, np.linspace(24, 42, 181), status=taken, ax=left)
FanDisplay.from_evaluation(evaluation, ax=right)
left.set_title(f"What to take, after {taken:,.0f} MWh")
figure.savefig("take_or_pay.png")

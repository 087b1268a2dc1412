"""A gas store of 100,000 MWh, traded weekly for a year. It fills more slowly when it is half full.

``--quick`` trades every other month.
"""

import sys

import numpy as np
import pandas as pd
from matplotlib import pyplot

from skstop import MultipleStoppingSolver, Simulator, Storage
from skstop.plots import FanDisplay, StoppingRegionDisplay
from skstop.processes import ForwardCurve

weeks, n_paths = (8, 500) if "--quick" in sys.argv else (1, None)
forwards = pd.Series(
    [27.0, 26.0, 25.5, 25.5, 26.0, 27.5, 29.5, 32.0, 34.0, 35.0, 34.0, 31.0],
    index=pd.date_range("2027-04-01", periods=12, freq="MS"),
)
store = Simulator(
    ForwardCurve(forwards, speed=5.0, volatility=0.6),
    pd.date_range("2027-04-05", "2028-03-27", freq=f"{7 * weeks}D"),
    today="2027-03-01",
    rate=0.03,
    reward=lambda t, x: x[:, 0],
    rights=Storage(
        100_000,
        injection=lambda inventory: weeks * np.where(inventory < 50_000, 10_000, 5_000),
        withdrawal=weeks * 10_000,
        injection_cost=0.2,
        withdrawal_cost=0.1,
    ),
    names=["spot price"],
)
solver = MultipleStoppingSolver(random_state=0, verbose=True).fit(store)
evaluation = solver.evaluate(n_paths=n_paths)
print(evaluation, solver.intrinsic_value(), sep="\n")
print(evaluation.by_date()[["volume", "cashflow"]].resample("MS").sum().round())

figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
StoppingRegionDisplay.from_estimator(solver, np.linspace(20, 42, 221), status=40_000, ax=left)
FanDisplay.from_evaluation(evaluation, ax=right)
left.set_title("In (+) or out (-), with 40,000 MWh in store")
figure.savefig("storage.png")

"""Write this format version's fixtures. Run once per new version; never rewrite an old file."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import joblib
import numpy as np
from sklearn.linear_model import Ridge

from skstop import MultipleStoppingSolver, PathSimulator, Rights, UniformSampler
from skstop._support.saving import FORMAT_VERSION
from skstop.problems import make_american_puts, make_log_utility, make_max_call, make_swing

put = make_american_puts(1, n_steps=3)
paths = 40 * np.cumprod(np.random.default_rng(0).lognormal(0, 0.1, (400, 3)), axis=1)
recorded = PathSimulator(paths, put.dates[1:], reward=put.reward, rights=Rights(1))
# A value that spans orders of magnitude, so that the network fits its logarithm.
product = replace(
    make_american_puts(8, x0=1, volatility=0.6, n_steps=6),
    reward=None,
    terminal=partial(np.prod, axis=1),
)
CASES = {
    "logarithm": (product, {}),
    "puts": (make_american_puts(3, n_steps=3), {}),
    "log_utility": (make_log_utility(3, n_steps=3), {"maximization": "partial"}),
    "max_call": (make_max_call(8, n_steps=3), {}),
    "swing": (make_swing(2, refraction=2, n_steps=4), {"sampler": UniformSampler(30, 250)}),
    "ridge": (make_american_puts(2, n_steps=3), {"regressor": Ridge()}),
    "recorded": (recorded, {}),
}

for name, (simulator, options) in CASES.items():
    solver = MultipleStoppingSolver(n_samples=1000, random_state=0, **options).fit(simulator)
    X = simulator.x0 * np.random.default_rng(0).uniform(0.85, 1.15, (5, len(simulator.x0)))
    record = {
        "solver": solver,
        "X": X.tolist(),
        "values": solver.predict_value(X, step=1).tolist(),
        "stops": solver.predict_policy(X, step=1).tolist(),
        "earned": solver.evaluate(n_paths=20_000).value,
    }
    with open(Path(__file__).with_name(f"format{FORMAT_VERSION}_{name}.joblib"), "xb") as file:
        joblib.dump(record, file)

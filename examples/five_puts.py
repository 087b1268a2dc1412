"""The paper's basket of five American puts, beside its exact value.

Run ``python examples/five_puts.py``; ``--quick`` uses fewer dates.
"""

import sys

import numpy as np
from matplotlib import pyplot

from skstop import MultipleStoppingSolver
from skstop.plots import ExerciseProfileDisplay, StoppingRegionDisplay, ValueDisplay
from skstop.problems import make_american_puts
from skstop.reference import solve_on_grid

n_steps, n_samples = (5, 2000) if "--quick" in sys.argv else (50, None)

puts = make_american_puts(5, n_steps=n_steps)
solver = MultipleStoppingSolver(n_samples=n_samples, random_state=0, verbose=True).fit(puts)
evaluation = solver.evaluate()
# The puts are independent, so the basket is worth the sum of five single puts.
one_put = solve_on_grid(make_american_puts(1, n_steps=n_steps))

print(f"Exact value  {5 * one_put.value(40):.4f}")
print(f"Fitted value {solver.predict_value([puts.x0])[0]:.4f}")
print(evaluation)

figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(12, 3.4), layout="constrained")
ValueDisplay.from_estimator(
    solver, np.linspace(30, 50, 81), reference=lambda x: one_put.value(x).sum(axis=1), ax=left
)
StoppingRegionDisplay.from_estimator(solver, np.linspace(28, 44, 161), ax=middle)
ExerciseProfileDisplay.from_evaluation(evaluation, ax=right)
left.set_title("Value of five puts")
middle.set_title("When to exercise the first")
right.set(title="Exercise profile", yscale="log")
figure.savefig("five_puts.png", dpi=100)
print("Saved five_puts.png")

"""Choose a regressor by what its policy earns, save the best solver, and load it again.

``--quick`` uses fewer dates and samples.
"""

import sys

import joblib
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, SplineTransformer

from skstop import MultipleStoppingSolver, ValueNetRegressor
from skstop.problems import make_max_call

n_steps, n_samples, n_jobs = (2, 1000, 1) if "--quick" in sys.argv else (9, None, 2)

regressors = {
    "network": ValueNetRegressor(),
    "cubic": make_pipeline(PolynomialFeatures(3), Ridge(1e-6)),
    "splines": make_pipeline(SplineTransformer(n_knots=8), Ridge(1e-3)),
    "boosting": HistGradientBoostingRegressor(max_iter=40),
}
max_call = make_max_call(5, n_steps=n_steps)
search = GridSearchCV(
    MultipleStoppingSolver(n_samples=n_samples, random_state=0),
    {"regressor": list(regressors.values())},
    cv=2,
    n_jobs=n_jobs,
).fit(max_call)

print(f"{'regressor':10} {'policy value':>12} {'fit (s)':>8}")
results = search.cv_results_
for name, value, seconds in zip(
    regressors, results["mean_test_score"], results["mean_fit_time"], strict=True
):
    print(f"{name:10} {value:12.3f} {seconds:8.1f}")

joblib.dump(search.best_estimator_, "best_solver.joblib")
# The winner's score is biased by the choice, so value it again on other paths.
print(f"\nThe best, saved and loaded:\n{joblib.load('best_solver.joblib').evaluate()}")

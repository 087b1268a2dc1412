"""Fit and value one problem with whichever skstop is on the path, and print the result as JSON.

The first release runs this file too, so it uses nothing that was added since.
"""

import json
import resource
import sys
from time import perf_counter

import skstop
from benchmarks.markets import bermudan_put, max_call, puts, unlike_terms

PROBLEMS = {
    "24 puts with a fee": lambda: puts(24, fee=0.5),
    "100 unlike puts": lambda: puts(100, *unlike_terms(100)),
    "max-call on 40": lambda: max_call(40),
    "put": lambda: bermudan_put(36, 0.2, 1),
    "five puts": lambda: puts(5),
    "max-call on 5": lambda: max_call(5),
    "tiny": lambda: puts(1, n_steps=2),
}


def probe(problem: str, n_paths: int) -> dict[str, float]:
    """Time a fit with default settings, and an evaluation unless `n_paths` is 0."""
    simulator, start = PROBLEMS[problem](), perf_counter()
    options = {"n_samples": 100} if problem == "tiny" else {}
    solver = skstop.MultipleStoppingSolver(random_state=0, **options).fit(simulator)
    result = {"fit_seconds": perf_counter() - start}
    result["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    if n_paths:
        start = perf_counter()
        earned = solver.evaluate(n_paths=n_paths)
        result |= {
            "seconds": perf_counter() - start,
            "value": earned.value,
            "stderr": earned.stderr,
        }
    return result


if __name__ == "__main__":
    probe("tiny", 0)  # imports torch
    results = [probe(*request) for request in json.loads(sys.argv[1])]
    print(json.dumps({"package": skstop.__file__, "results": results}))

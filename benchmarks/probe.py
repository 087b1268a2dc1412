"""Fit and value one problem with whichever skstop is on the path, and print the result as JSON.

The last release runs this file too, so it uses nothing that was added since.
"""

import json
import resource
import sys
from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np
import psutil
from joblib.externals.loky import get_reusable_executor

import skstop
from benchmarks.disguised import geometric_put, on_factors, random_disguise
from benchmarks.interacting import crowd, holder, random_pair
from benchmarks.markets import bermudan_put, gas, max_call, puts
from benchmarks.measure import Effort, Known
from skstop import Simulator, Storage
from skstop.processes import ForwardCurve


def unknown(simulator: Simulator) -> Known:
    return Known(simulator, np.nan)


def hourly_store(effort: Effort) -> Known:
    curve = ForwardCurve(lambda t: 50 + 10 * np.sin(2 * np.pi * 365 * t), speed=300, volatility=6)
    terms, hours = Storage(4, injection=1, withdrawal=1), np.arange(1, 8761) / 8760
    return unknown(Simulator(curve, hours, reward=lambda t, x: x[:, 0], rights=terms))


def store_by_date(effort: Effort) -> Known:
    injection, withdrawal = np.random.default_rng(1).uniform(0.6, 1.7, (2, 180))
    terms = Storage(30, injection=injection, withdrawal=withdrawal)
    return unknown(replace(gas(terms, np.arange(1, 181) / 365), reward=lambda t, x: x))


PROBLEMS = {
    "Holder of 20": partial(holder, 20, False, 50),
    "Holder of 50": partial(holder, 50, False, 50),
    "Holder of 20 unlike": partial(holder, 20, True, 50),
    "Holder of 50 unlike": partial(holder, 50, True, 50),
    **{f"Crowd of {n}": partial(crowd, n, 20) for n in (20, 60, 100)},
    **{f"pair {seed}": partial(random_pair, seed) for seed in range(4)},
    **{f"many noises {seed}": partial(random_disguise, seed) for seed in range(8)},
    "Rights on a basket of 15": partial(geometric_put, 15, True, 4, 30),
    "Store on three factors": partial(on_factors, 3, Storage(30, injection=1, withdrawal=2), 180),
    "Store with rates by date": store_by_date,
    "Store on 8,760 hours": hourly_store,
    "Max-call on 5": lambda effort: unknown(max_call(5)),
    "Max-call on 40": lambda effort: unknown(max_call(40)),
    "put": lambda effort: unknown(bermudan_put(36, 0.2, 1)),
    "tiny": lambda effort: unknown(puts(1, n_steps=2)),
}


def probe(problem: str, n_paths: int) -> dict[str, float]:
    """Time a fit with default settings on two workers, and an evaluation unless `n_paths` is 0."""
    known = PROBLEMS[problem](Effort(short=False))
    options = {"n_samples": 100} if problem == "tiny" else {}
    solver, start = (
        skstop.MultipleStoppingSolver(n_jobs=2, random_state=0, **options),
        perf_counter(),
    )
    solver.fit(known.simulator)
    result = {"fit_seconds": perf_counter() - start}
    result["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    # Pages that a worker shares with this process are counted once.
    workers = psutil.Process().children(recursive=True)
    result["megabytes"] += sum(each.memory_full_info().uss for each in workers) / 2**20
    fitted, money = solver.predict([known.simulator.x0])[0], known.in_money
    result |= {"fitted": money(fitted), "exact": money(known.value)}
    if n_paths:
        start = perf_counter()
        earned = solver.evaluate(n_paths=n_paths)
        value, high = money(earned.value), money(earned.value + earned.stderr)
        result |= {"seconds": perf_counter() - start, "value": value, "stderr": abs(high - value)}
    return result


if __name__ == "__main__":
    probe("tiny", 0)  # imports torch
    if (requests := json.loads(sys.argv[1]))[0][0] != "tiny":  # and loads kernels
        warm = puts(12, n_steps=2, fee=0.5)
        skstop.MultipleStoppingSolver(tol=0.05, n_samples=1000).fit(warm)
    results = [probe(*request) for request in requests]
    print(json.dumps({"package": skstop.__file__, "results": results}))
    get_reusable_executor().shutdown()  # or this process waits for idle workers to time out

"""Ratios of time and memory, each within one process."""

import tracemalloc
from functools import partial

from benchmarks import quantlib
from benchmarks.markets import bermudan_put, max_call, on_grid, puts, unlike_terms
from benchmarks.measure import (
    Effort,
    Figure,
    at_most,
    cubic,
    each_alone,
    error,
    policy_error,
    timed,
)

PUT_OPTIONS = {
    "cubic, default settings": {},
    # Like QuantLib, this one values at the starting price alone.
    "cubic, at x0 only": {"spread": 0, "n_samples": 2048, "in_the_money_only": False},
}


def max_call_race(effort: Effort) -> list[Figure]:
    (theirs, their_error), their_time = timed(quantlib.max_call, effort.size(200_000, 400))
    solver = effort.fit(max_call(5), n_jobs=2)
    # This run is not timed. It tells what the policy earns, and what reaches QuantLib's error.
    earned = effort.evaluate(solver, 100_000)
    n_paths = 1.05 * earned.n_paths * (earned.stderr / their_error) ** 2
    ours, seconds = timed(effort.evaluate, solver, max(2, int(n_paths)))
    our_time = effort.fit_seconds[-1] + seconds
    return [
        Figure("QuantLib", f"{theirs:.3f} ± {their_error:.3f} in {their_time:.1f} s"),
        Figure("skstop", f"{ours.value:.3f} ± {ours.stderr:.3f} in {our_time:.1f} s"),
        at_most("time over QuantLib's", our_time / their_time, 0.1),
        Figure(
            "policy, on more paths",
            f"{earned.value:.3f} ± {earned.stderr:.3f}",
            "at least 26.15",
            earned.value >= 26.15,
        ),
    ]


def put_race(n_theirs: int, effort: Effort) -> list[Figure]:
    put = bermudan_put(36, 0.2, 1)
    (theirs, their_error), their_time = timed(quantlib.put, effort.size(n_theirs, 400))
    figures = [Figure("QuantLib", f"{theirs:.4f} ± {their_error:.4f} in {their_time:.2f} s")]
    for name, options in PUT_OPTIONS.items():
        solver = effort.fit(put, regressor=cubic(), n_jobs=effort.size(2, 1), **options)
        # A pilot, which is not timed, tells how many paths reach QuantLib's error.
        n_paths = 1.05 * 20_000 * (effort.evaluate(solver, 20_000).stderr / their_error) ** 2
        ours, seconds = timed(effort.evaluate, solver, max(2, int(n_paths)))
        our_time = effort.fit_seconds[-1] + seconds
        figures += [
            Figure(name, f"{ours.value:.4f} ± {ours.stderr:.4f} in {our_time:.2f} s"),
            at_most("time over QuantLib's", our_time / their_time, 0.33),
        ]
    return figures


def put_policies(effort: Effort) -> list[Figure]:
    """Value the policies of the race on enough paths to tell them apart."""
    put = bermudan_put(36, 0.2, 1)
    (theirs, their_error), exact = quantlib.put(effort.size(2_000_000, 400)), on_grid(put)
    figures = [error("QuantLib", theirs, exact, stderr=their_error)]
    for name, options in PUT_OPTIONS.items():
        ours = effort.evaluate(effort.fit(put, regressor=cubic(), **options), 500_000)
        figure = policy_error([ours], exact, None, name)
        figures.append(figure._replace(target="at least as good", met=ours.value >= theirs))
    return figures


def growth(effort: Effort) -> list[Figure]:
    def seconds(n: int = 10, n_steps: int = 10, n_samples: int = 4096) -> float:
        effort.fit(
            puts(effort.size(n, 3), *unlike_terms(effort.size(n, 3)), n_steps), n_samples=n_samples
        )
        return effort.fit_seconds[-1]

    base = seconds()
    return [
        at_most("time, 10 times the components", seconds(n=100) / base, 12),
        at_most("time, 10 times the dates", seconds(n_steps=100) / base, 12),
        at_most("time, 10 times the samples", seconds(n_samples=40_960) / base, 12),
    ]


def evaluation_memory(effort: Effort) -> list[Figure]:
    solver = effort.fit(puts(5, n_steps=5))

    def beyond_the_output(n_paths: int) -> int:
        tracemalloc.start()
        evaluation = effort.evaluate(solver, n_paths)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - evaluation.payoffs.nbytes - evaluation.stopping_steps.nbytes

    ratio = beyond_the_output(500_000) / beyond_the_output(50_000)
    return [at_most("memory beyond the output, 10 times the paths", ratio, 1.05)]


CASES = each_alone(
    {
        "Max-call, 5 assets": max_call_race,
        "One put, to 0.1%": partial(put_race, 100_000),
        "One put, to 0.05%": partial(put_race, 400_000),
        "Growth from 10 unlike puts": growth,
    }
) | {"One put, the policies": put_policies, "Memory of evaluate": evaluation_memory}

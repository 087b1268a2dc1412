"""Print each benchmark's figures beside their targets, as Markdown tables."""

import argparse
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from multiprocessing import get_context
from time import perf_counter

from benchmarks.measure import Alone, Effort, Result
from benchmarks.suites import OBSTACLES, SUITES, measure_named


def run_case(suite: str, name: str, effort: Effort) -> Result | None:
    """Return what a case measures, or None if it fails, so that the other cases still run."""
    start, result = perf_counter(), None
    try:
        if effort.short:
            result = measure_named(suite, name, effort)
        else:
            # A process per case gives each its own peak memory.
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                result = process.submit(measure_named, suite, name, effort).result()
    except Exception:
        traceback.print_exc()
    print(f"{perf_counter() - start:6.1f} s  {suite}: {name}", file=sys.stderr, flush=True)
    return result


def print_rows(name: str, result: Result | None, short: bool) -> None:
    if result is None:
        print(f"| {name} | | | **failed** | | | |", flush=True)
        return
    if result.n_warned and not short:
        name += f" (**AccuracyWarning** in {result.n_warned} of {result.n_fits} fits)"
    seconds = "" if result.fit_seconds is None else f"{result.fit_seconds:.1f}"
    lead = f"{name} | {seconds} | {result.megabytes:.0f}"
    for figure in result.figures:
        met = "" if short or figure.met is None else "yes" if figure.met else "**no**"
        print(f"| {lead} | {figure.name} | {figure.text} | {figure.target} | {met} |", flush=True)
        lead = "| |"


def run(suites: list[str], match: str, short: bool, seed: int) -> bool:
    """Print the tables, and tell whether every case ran to its end."""
    skipped = {suite: why for suite in suites if suite in OBSTACLES and (why := OBSTACLES[suite]())}
    chosen = {
        suite: {name: case for name, case in SUITES[suite].items() if match in name}
        for suite in suites
    }
    all_ran = True
    with ThreadPoolExecutor(2) as pool:
        started = {
            (suite, name): pool.submit(run_case, suite, name, Effort(short, seed))
            for suite, cases in chosen.items()
            for name, case in cases.items()
            if not (short or suite in skipped or isinstance(case, Alone))
        }
        for suite, cases in chosen.items():
            if not cases:
                continue
            print(f"\n## {suite}\n")
            if suite in skipped:
                print(f"Skipped: {skipped[suite]}.")
                continue
            print("| Problem | Fit (CPU s) | Peak (MB) | Figure | Measured | Target | Met |")
            print("|---|---|---|---|---|---|---|")
            for name in cases:
                if (suite, name) in started:
                    result = started[suite, name].result()
                else:
                    wait(started.values())
                    result = run_case(suite, name, Effort(short, seed))
                print_rows(name, result, short)
                all_ran &= result is not None
    return all_ran


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; all by default")
    parser.add_argument("--match", default="", help="only the problems whose name has this text")
    parser.add_argument("--short", action="store_true", help="tiny sizes: the figures mean nothing")
    parser.add_argument("--seed", type=int, default=0, help="added to the seed of every fit")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"unknown suites: {', '.join(unknown)}")
    sys.exit(not run(options.suites or list(SUITES), options.match, options.short, options.seed))

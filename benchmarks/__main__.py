"""Print each benchmark's figures beside their targets, as Markdown tables."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks import bounds, components, rights, speed
from benchmarks.measure import Effort, measure

SUITES = {
    "paper": components.PAPER,
    "rights": rights.CONTRACTS,
    "large": components.LARGE,
    "max-call": rights.MAX_CALLS,
    "bounds": bounds.CASES,
    "speed": speed.CASES,
}


def run(suite: str, match: str, short: bool, n_jobs: int) -> None:
    cases = {name: case for name, case in SUITES[suite].items() if match in name}
    print(f"\n## {suite}\n\n| Problem | Fit (s) | Peak (MB) | Figure | Measured | Target | Met |")
    print("|---|---|---|---|---|---|---|")
    # A process per case gives each its own peak memory. The short mode only checks that all run.
    fresh = None if short else 1
    with ProcessPoolExecutor(n_jobs, get_context("spawn"), max_tasks_per_child=fresh) as pool:
        results = pool.map(measure, cases.values(), [Effort(short) for _ in cases])
        for name, (figures, seconds, megabytes) in zip(cases, results, strict=True):
            lead = f"{name} | {seconds:.1f} | {megabytes:.0f}"
            for figure in figures:
                met = "" if short or figure.met is None else "yes" if figure.met else "**no**"
                print(
                    f"| {lead} | {figure.name} | {figure.text} | {figure.target} | {met} |",
                    flush=True,
                )
                lead = "| |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; all by default")
    parser.add_argument("--match", default="", help="only the problems whose name has this text")
    parser.add_argument("--short", action="store_true", help="tiny sizes: the figures mean nothing")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"unknown suites: {', '.join(unknown)}")
    for suite in options.suites or SUITES:
        # Ratios of times are measured with the machine to themselves.
        run(suite, options.match, options.short, n_jobs=1 if suite == "speed" else 2)

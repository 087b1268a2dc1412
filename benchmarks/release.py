"""Ratios against the first release with its defaults, on the same machine in the same run."""

import json
import os
import subprocess
import sys
import tarfile
from functools import cache, partial
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from time import time
from types import SimpleNamespace

import numpy as np

from benchmarks.markets import unlike_puts_on_grid
from benchmarks.measure import Effort, Figure, at_most, each_alone, loss, peak_megabytes, timed
from benchmarks.probe import PROBLEMS

COMMIT = "e9bf7e4"
ROOT = Path(__file__).resolve().parents[1]
FIRST_ANSWER = """
import time, sys
import skstop
print(time.time())
put = skstop.problems.make_american_puts(1, n_steps=int(sys.argv[1]))
skstop.MultipleStoppingSolver(random_state=0).fit(put).predict([put.x0])
print(time.time())
"""


def obstacle() -> str | None:
    try:
        _output(["git", "cat-file", "-e", f"{COMMIT}^{{commit}}"], stderr=subprocess.DEVNULL)
    except FileNotFoundError:
        return "git is not installed"
    except subprocess.CalledProcessError:
        return f"commit {COMMIT} is not in this clone"
    return None


def _output(command: list[str], **options: object) -> bytes:
    return subprocess.check_output(command, cwd=ROOT, **options)


def _python(folders: list[Path], *arguments: str) -> bytes:
    """Run a new interpreter that finds its packages in `folders` first."""
    path = os.pathsep.join(map(str, folders))
    return _output([sys.executable, "-P", *arguments], env=os.environ | {"PYTHONPATH": path})


@cache
def _probe_release(requests: str) -> list[dict[str, float]]:
    with TemporaryDirectory() as folder:
        with tarfile.open(fileobj=BytesIO(_output(["git", "archive", COMMIT, "skstop"]))) as tar:
            tar.extractall(folder, filter="data")
        report = json.loads(_python([Path(folder), ROOT], "-m", "benchmarks.probe", requests))
        if not Path(report["package"]).is_relative_to(folder):
            raise RuntimeError(f"{report['package']} was imported in place of the release.")
    return report["results"]


def in_release(effort: Effort, requests: list[tuple[str, int]]) -> list[SimpleNamespace]:
    """Probe the release with (problem, n_paths). The short mode reuses one tiny probe."""
    if effort.short:
        results = _probe_release(json.dumps([("tiny", 100)])) * len(requests)
    else:
        results = _probe_release(json.dumps(requests))
    return [SimpleNamespace(**result) for result in results]


def workers(one: float, two: float) -> Figure:
    name = f"two workers over one, which takes {one:.1f} s"
    return at_most(name, two / one, 0.6 if one > 5 else 1.05)


def fit_times(ours: float, old: SimpleNamespace) -> list[Figure]:
    return [
        Figure(
            "fit: the release, and now with two workers", f"{old.fit_seconds:.1f} s, {ours:.1f} s"
        ),
        at_most("time over the release's", ours / old.fit_seconds, 0.2),
    ]


def against_its_policy(problem: str, n_paths: int, effort: Effort) -> list[Figure]:
    (old,) = in_release(effort, [(problem, n_paths)])
    effort.fit(PROBLEMS[problem]())
    solver = effort.fit(PROBLEMS[problem](), n_jobs=2)
    return [
        *fit_times(effort.fit_seconds[1], old),
        loss("loss against the release's policy", effort.evaluate(solver, n_paths), old, 0.05),
        workers(*effort.fit_seconds),
    ]


def against_the_grid(effort: Effort) -> list[Figure]:
    (old,) = in_release(effort, [("100 unlike puts", 0)])
    solver = effort.fit(PROBLEMS[effort.size("100 unlike puts", "five puts")](), n_jobs=2)
    megabytes = peak_megabytes()
    exact = SimpleNamespace(value=unlike_puts_on_grid(*effort.size((100, 501), (5, 51))), stderr=0)
    return [
        *fit_times(effort.fit_seconds[0], old),
        at_most("peak memory over the release's", megabytes / old.megabytes, 1),
        loss("loss against the grid", effort.evaluate(solver, 2_000), exact, 0.05),
    ]


def evaluation_cost(effort: Effort) -> list[Figure]:
    """Compare time times variance, which is in proportion to the time to a given error."""
    requests = [("put", 50_000), ("five puts", 20_000), ("max-call on 5", 100_000)]
    figures = []
    for (problem, n_paths), old in zip(requests, in_release(effort, requests), strict=True):
        solver = effort.fit(PROBLEMS[problem](), n_jobs=2)
        ours, seconds = timed(effort.evaluate, solver, n_paths)
        ratio = seconds * ours.stderr**2 / (old.seconds * old.stderr**2)
        figures.append(at_most(f"{problem}: time over the release's", ratio, 0.2))
    return figures


def short_fit(effort: Effort) -> list[Figure]:
    for n_jobs in (1, 2) * effort.size(3, 1):
        effort.fit(PROBLEMS["put"](), n_jobs=n_jobs)
    return [workers(*np.median(np.reshape(effort.fit_seconds, (-1, 2)), axis=0))]


def cold_start(effort: Effort) -> list[Figure]:
    start = time()
    stamps = _python([ROOT], "-c", FIRST_ANSWER, effort.size("50", "1"))
    imported, answered = (float(stamp) - start for stamp in stamps.split())
    return [
        Figure("to `import skstop`", f"{imported:.2f} s"),
        Figure("to the value of a put on 50 steps", f"{answered:.2f} s"),
    ]


CASES = each_alone(
    {
        "24 puts with a fee": partial(against_its_policy, "24 puts with a fee", 20_000),
        "100 unlike puts": against_the_grid,
        "Max-call on 40": partial(against_its_policy, "max-call on 40", 400_000),
        "Evaluation to a given error": evaluation_cost,
        "A short fit: one put": short_fit,
        "From a cold python": cold_start,
    }
)

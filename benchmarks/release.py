"""Ratios against the last release, each with two workers, on the same machine in the same run."""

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

from benchmarks.measure import Effort, Figure, at_most, each_alone, error, loss
from benchmarks.probe import PROBLEMS

COMMIT = "315e3a9"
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
def _probe(requests: str, in_release: bool) -> list[SimpleNamespace]:
    with TemporaryDirectory() as temporary:
        folder = Path(temporary) if in_release else ROOT
        if in_release:
            archive = BytesIO(_output(["git", "archive", COMMIT, "skstop"]))
            with tarfile.open(fileobj=archive) as tar:
                tar.extractall(folder, filter="data")
        report = json.loads(_python([folder, ROOT], "-m", "benchmarks.probe", requests))
        if not Path(report["package"]).is_relative_to(folder):
            raise RuntimeError(f"{report['package']} was imported in place of {folder}.")
    return [SimpleNamespace(**result) for result in report["results"]]


def both(effort: Effort, problems: list[str], n_paths: int) -> list[list[SimpleNamespace]]:
    """Probe the release, and then this code. The short mode reuses one tiny probe."""
    requests = effort.size([(problem, n_paths) for problem in problems], [("tiny", 100)])
    return [_probe(json.dumps(requests), in_release) for in_release in (True, False)]


def ratio(name: str, old: float, new: float, limit: float) -> Figure:
    figure = at_most(f"{name} over the release's", new / old, round(limit, 2))
    return figure._replace(text=f"{figure.text} ({new:.1f} s, {old:.1f} s)")


def against(
    problems: list[str], share: float, limit: float, n_paths: int, effort: Effort
) -> list[Figure]:
    """Take a `share` of the time in all, and be within `limit` percent, or lose no more than it."""
    old, new = both(effort, problems, n_paths)
    seconds = (sum(each.fit_seconds for each in side) for side in (old, new))
    figures = [ratio("time", *seconds, share)]
    if np.isnan(exact := [each.exact for each in new]).any():
        figures.append(loss("loss against the release's policy", new[0], old[0], limit))
    elif n_paths:
        optimum = SimpleNamespace(value=exact[0], stderr=0)
        figures.append(loss("loss of the policy", new[0], optimum, limit))
        figures.append(error("the release's policy", old[0].value, exact, None, old[0].stderr))
        figures.append(error("value", new[0].fitted, exact))
    else:
        figures.append(error("value", [each.fitted for each in new], exact, limit))
        figures.append(error("the release's value", [each.fitted for each in old], exact))
    return [
        *figures,
        at_most("peak memory over the release's", new[-1].megabytes / old[-1].megabytes, 1),
    ]


def hours(effort: Effort) -> list[Figure]:
    (old,), (new,) = both(effort, ["Store on 8,760 hours"], 2_000)
    return [
        ratio("time", old.fit_seconds, new.fit_seconds, 0.2),
        ratio("time of evaluate", old.seconds, new.seconds, 0.2),
        loss("loss against the release's policy", new, old, 0.05),
    ]


def evaluation_cost(effort: Effort) -> list[Figure]:
    """Compare time times variance, which is in proportion to the time to a given error."""
    problems, figures = ["Max-call on 5", "Max-call on 40"], []
    for problem, old, new in zip(problems, *both(effort, problems, 30_000), strict=False):
        cost = new.seconds * new.stderr**2 / (old.seconds * old.stderr**2)
        figures.append(at_most(f"{problem}: time over the release's", cost, 0.2))
    return figures


def two_workers(effort: Effort) -> list[Figure]:
    figures = []
    for problem in effort.size(
        ["put", "Rights on a basket of 15", "pair 0", "Crowd of 20"], ["put"]
    ):
        simulator = PROBLEMS[problem](effort).simulator
        for n_jobs in (1, 2, 1, 2):
            effort.fit(simulator, n_jobs=n_jobs)
        one, two = np.reshape(effort.fit_seconds[-4:], (2, 2)).min(axis=0)
        name = f"{problem}: two workers over one, which takes {one:.1f} s"
        figures.append(at_most(name, two / one, 0.67 if one > 2 else 1.05))
    return figures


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
        "Four pairs": partial(against, [f"pair {k}" for k in range(4)], 1 / 2, 0.2, 0),
        "Eight problems on many noises": partial(
            against, [f"many noises {k}" for k in range(8)], 1 / 3, 0.2, 0
        ),
        **{
            name: partial(against, [name], 1 / 3, 0.05, n_paths)
            for name, n_paths in (
                ("Rights on a basket of 15", 20_000),
                ("Store on three factors", 2_000),
                ("Store with rates by date", 2_000),
            )
        },
        "Store on 8,760 hours": hours,
        "Evaluation to a given error": evaluation_cost,
        "Two workers": two_workers,
        "From a cold python": cold_start,
        # These come last, since the release takes longest over them.
        **{
            name: partial(against, [name], 1 / 5, 0.1, 0)
            for kind in ("Crowd", "Holder")
            for name in PROBLEMS
            if name.startswith(kind)
        },
    }
)

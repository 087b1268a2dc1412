"""Take each mechanism out, and run the problems of `quick` that it acts on.

Compare a row with that problem's in `quick`, or under "Nothing": the seeds, and so
the paths, are the same.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial, reduce
from importlib import import_module
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks import hard, quick
from benchmarks.coupled import correlated_puts, fee, impact
from benchmarks.interacting import crowd, wells
from benchmarks.markets import max_call
from benchmarks.measure import Effort, Figure, Known
from skstop._induction import shortcuts
from skstop._maximization.pacing import Pacing
from skstop._maximization.rules import Rules
from skstop._regression.features import Features


class Ablation(NamedTuple):
    """What stands in for some of skstop's private names, and the problems to try that on."""

    patches: dict[str, Any]
    problems: list[str]


def penalty_and_fee(effort: Effort) -> Known:
    """There is no exact value: this one is that of a fit."""
    return Known(replace(hard.maturities(True, effort).simulator, count_reward=fee), 8.227)


def spread_crowd(effort: Effort) -> Known:
    """Only the mean matters, wherever each member starts."""
    known = crowd(20, 5, effort)
    process = replace(known.simulator.process, x0=np.linspace(-3, 3, len(known.simulator.x0)))
    return Known(replace(known.simulator, process=process), known.value)


def no_pacing(problem: Any) -> Pacing:
    return Pacing(np.zeros((problem.last_step, problem.n_components + 1)), problem.due)


def always(result: Any) -> Any:
    return lambda *arguments, **options: result


def never_hoped_for(name: str) -> dict[str, Any]:
    def hoped_for(*arguments: Any) -> Any:
        structure = shortcuts.hoped_for(*arguments)
        return type(structure)(**vars(structure) | {name: False})

    return {"_induction.probes.hoped_for": hoped_for}


HOLDER, UNLIKE_HOLDER = "Holder of 20 like puts", "Holder of 12 unlike puts"
CROWD, PAIR = "Crowd of 30", "Interacting pair"
IMPACT, LIMIT = "Block of 20 with impact", "Block of 12 under a limit"
CLASSES, SEARCHED = "Two classes under a limit", "30 unlike puts, searched"
VOLATILE, FAR, CENTURY = "Very volatile call", "Far out of the money", "Century put"
MAX_CALL, UNLIKE_MAX_CALL = "Max-call on 5", "Max-call on 10 unlike"
RECORDED, FOUR_RECORDED = "Put on 2,000 recorded paths", "Four puts on 8,000 recorded paths"
HESTON, PUT, PENALTY = "Vanishing variance", "Bermudan put", "Maturities by penalty"

MANY_PUTS, MANY_ASSETS, LARGE_CROWD = "60 puts with impact", "Max-call on 50", "Crowd of 200"
WELLS, POOR_START = "12 wells on three platforms", "Crowd of 60"
PENALTY_AND_FEE, SPREAD_CROWD = (
    "Maturities by penalty, with a fee",
    "Crowd of 20 from spread starts",
)
# Problems on which some mechanisms begin to count. The first two values are upper bounds.
LARGER = {
    MANY_PUTS: quick.quoted(correlated_puts(60, 10, impact), 176.79),
    MANY_ASSETS: quick.quoted(max_call(50), 69.892),
    LARGE_CROWD: partial(crowd, 200, 3, jointly=True),
    PENALTY_AND_FEE: penalty_and_fee,
    SPREAD_CROWD: spread_crowd,
    WELLS: wells,
    POOR_START: partial(crowd, 60, 20, jointly=True),
}

ABLATIONS = {
    "Nothing": Ablation({}, list(LARGER)),
    "Exchangeability": Ablation(never_hoped_for("exchangeable"), [MANY_ASSETS, SPREAD_CROWD]),
    "Own noises": Ablation(never_hoped_for("own_noises"), ["20 unlike puts"]),
    "The comonotonic coupling": Ablation(never_hoped_for("comonotonic"), ["20 correlated puts"]),
    "The table of counts": Ablation(never_hoped_for("only_counts"), [LARGE_CROWD]),
    "The known value with nothing alive": Ablation(never_hoped_for("settles"), [PAIR, IMPACT]),
    "The correction": Ablation(never_hoped_for("forgets_stopped"), [MANY_PUTS, SEARCHED]),
    "The cap of the correction": Ablation(
        {"_maximization.corrected.CorrectedRules._trusted": lambda self, regression, head: head},
        [IMPACT, LIMIT, "Block of 70 in trucks"],
    ),
    "The Granger test": Ablation(
        {"_problem.sources.recorded.granger_cause_each_other": always(True)}, [FOUR_RECORDED]
    ),
    "The drift of recorded paths": Ablation(
        {"_problem.sources.drift.Drift.measure": always(None)}, [RECORDED]
    ),
    "Stratification": Ablation(
        {"_induction.noise.MOST_NOISES": 0}, ["Four geometric puts on 8", IMPACT]
    ),
    "Removing the bias": Ablation({"_induction.solve.is_biased": always(False)}, [LIMIT, CROWD]),
    "Likely masks": Ablation(
        {"_maximization.coupled.CoupledRules.likely_masks": Rules.likely_masks},
        [MANY_PUTS, CROWD, UNLIKE_HOLDER],
    ),
    "Viable counts": Ablation({"_maximization.masks.RUINOUS": np.inf}, [LIMIT]),
    "Pacing": Ablation({"_maximization.choice.solve_pacing": no_pacing}, [LIMIT]),
    "The quota's own order": Ablation(
        {"_maximization.search.greedy.best_first": lambda additive: np.argsort(-additive.gains)},
        [CLASSES],
    ),
    "Further rankings": Ablation({"_maximization.search.greedy.MOST_RANKINGS": 0}, [WELLS]),
    "Revisions of a greedy search": Ablation(
        {"_maximization.search.greedy.MOST_REVISIONS": 0},
        [MANY_PUTS, CROWD, CLASSES, UNLIKE_HOLDER],
    ),
    "Damping the units' own weights": Ablation(
        {"_regression.network.fitting.BRAKE": 0.0}, [MANY_PUTS, SEARCHED, CLASSES, UNLIKE_HOLDER]
    ),
    "The logarithmic link": Ablation({"_regression.network.link.is_wide": always(False)}, [HOLDER]),
    "Order statistics": Ablation(
        {"_regression.features._useful_ranking": always(0)}, [UNLIKE_MAX_CALL]
    ),
    "Features of a terminal reward": Ablation(
        {"_regression.features.Features.choose": always(Features())}, [CROWD, UNLIKE_HOLDER, PAIR]
    ),
    "The numeraire": Ablation({"_regression.scaling.Numeraire.measure": always(None)}, [VOLATILE]),
    "Logarithms of wide columns": Ablation({"_regression.scaling.SKEW": np.inf}, [VOLATILE]),
    "Cutting off a penalty": Ablation(
        {"_regression.scaling.PENALTY_GAP": np.inf}, [PENALTY_AND_FEE]
    ),
    "Weights by value": Ablation(
        {"_regression.network.importance.LEAST_LEVEL": 1e9}, [FAR, CENTURY]
    ),
    "Fresh weights after a jump or a poor first fit": Ablation(
        {"_regression.network.fitting.JUMP": np.inf},
        [PENALTY, "Sow and reap", "Knock-in", CLASSES, POOR_START],
    ),
    "Restarted states": Ablation(
        {"_induction.sampling.SHARE_RESTARTED": 0}, [PUT, FAR, CENTURY, VOLATILE]
    ),
    "States beside x0": Ablation(
        {"_induction.sampling.SHARE_NEAR": 0}, [PUT, FAR, CENTURY, VOLATILE, HESTON, PENALTY]
    ),
    "More nodes at the ends": Ablation(
        {"_induction.planning.END_FACTOR": 1}, [PUT, FAR, CENTURY, VOLATILE, HESTON, PAIR]
    ),
    "Longer training at step 0": Ablation(
        {"_regression.learner.FIRST_STEP_FACTOR": 1}, [PUT, FAR, CENTURY, VOLATILE, HESTON, PENALTY]
    ),
    "Flags keep their values": Ablation({"_induction.starts.REPEATS": np.inf}, ["Knock-in"]),
}


@contextmanager
def without(name: str) -> Iterator[None]:
    with ExitStack() as stack:
        for target, stand_in in ABLATIONS[name].patches.items():
            # A package may hold a function under the name of its module, so that is imported.
            module, *inside = re.split(r"\.(?=[A-Z]|\w+$)", target)
            owner = reduce(getattr, inside[:-1], import_module(f"skstop.{module}"))
            stack.enter_context(patch.object(owner, inside[-1], stand_in))
        yield


def judge(name: str, effort: Effort) -> list[Figure]:
    figures, problems = [], quick.problems() | LARGER
    with without(name):
        # The short mode only shows that each name is still there to be replaced.
        for problem in effort.size(ABLATIONS[name].problems, []):
            found = ", ".join(
                f"{each.name} {each.text}" for each in quick.judge(problems[problem], effort)
            )
            figures.append(Figure(problem, f"{found}, in {effort.cpu_seconds[-1]:.1f} s"))
    return figures


CASES = {name: partial(judge, name) for name in ABLATIONS}

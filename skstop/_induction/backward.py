"""The backward loop: Algorithms 1 and 2 of Laurière and Talbi.

With V the value and U the continuation value, for each step n from the last but one down to 0:

regress    U_n(x, i) = E[discounted V_{n+1}(next x, i)]
maximize   V_n(x, i) = max over moves from i to i' of reward(x, i, i') + U_n(x, i')

Only U is stored. The maximum is taken by the rules wherever V is needed.
"""

from dataclasses import replace

import numpy as np
from tqdm import tqdm

from skstop._induction.region import measure_region
from skstop._induction.sampling import Design
from skstop._induction.settings import Settings
from skstop._induction.survey import survey
from skstop._induction.targets import choose_targets
from skstop._maximization.choice import choose_rules
from skstop._maximization.policy import Policy
from skstop._maximization.rules import Fit, Rules, TabularRules
from skstop._problem.problem import Problem
from skstop._regression.columns import Columns
from skstop._regression.learner import Learner
from skstop._support.seeds import Stream
from skstop._support.typing import Array


def backward_induction(training: Problem, settings: Settings, seed: int) -> tuple[Policy, Array]:
    """Return a policy, and the region (n_steps, 3, d) that each step was trained on."""
    # A weak regressor cannot be right everywhere, so it is shown mostly where the policy goes.
    focus = 0.3 if settings.uses_network else 0.75
    design = Design(training, settings.spread, focus, settings.sampler, (seed, Stream.DESIGN))
    rules = _study(design, settings)
    targets = choose_targets(rules, training.futures, settings, (seed, Stream.TARGETS))
    learner = Learner(settings.regressor, settings.in_the_money_only, (seed, Stream.REGRESSORS))
    samples = design.backwards(
        settings.n_samples, freeze=rules.stopped_matter, whole_paths=targets.follows_paths
    )
    if settings.verbose:
        samples = tqdm(samples, desc="Fitting", total=training.last_step, unit="step")

    fits: dict[int, Fit] = {}
    policy, regions, y = Policy(rules, fits), [], None
    for step, sample in samples:
        y = targets(policy, step, sample, later=y)
        tasks = rules.tasks(step, sample.x, sample.alive)
        fits[step] = learner.fit(step, tasks, y, rules.layout, later=fits.get(step + 1))
        regions.append(measure_region(sample.x))
    return policy, np.array(regions[::-1])


def _study(design: Design, settings: Settings) -> Rules:
    """Try the problem on a pilot sample, and choose its rules and columns."""
    problem = replace(design.problem, futures=design.problem.futures.without_paths())
    n = min(int(np.clip(2**14 // problem.last_step, 128, 2048)), design.problem.futures.most_paths)
    pilot = list(design.backwards(n, freeze=False, whole_paths=False))
    structure = survey(design.problem, pilot)
    states = [(step, sample.x) for step, sample in pilot]
    step, sample = pilot[0]
    states.append((step + 1, problem.futures.advance(step, sample.x, sample.noise)))
    columns = Columns.measure(problem, states, hinted=settings.uses_network)
    rules = choose_rules(columns, structure, settings.maximization, settings.target)
    if settings.in_the_money_only is True and not isinstance(rules, TabularRules):
        raise ValueError(
            "in_the_money_only needs one reward per regression: Rights, or components that do "
            "not interact, paid by reward alone, with target='cashflow' and without partial search."
        )
    return rules

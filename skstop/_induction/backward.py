"""The backward loop: Algorithms 1 and 2 of Laurière and Talbi.

With V the value and U the continuation value, for each step n from the last but one down to 0:

regress    U_n(x, i) = E[discounted V_{n+1}(next x, i)]
maximize   V_n(x, i) = max over moves from i to i' of reward(x, i, i') + U_n(x, i')

V is a function and not an array, so the maximum is taken where it is needed: for `targets` at each
draw of the next state, by `Rules.regressed_values`, and by `Rules.decide` wherever a user asks.
Where a part of U is known, such as the components' value without their coupling, only the rest is
regressed.
"""

from tqdm import tqdm

from skstop._induction.region import measure_region
from skstop._induction.sampling import Design
from skstop._induction.shortcuts import ShortcutProbe
from skstop._induction.targets import Targets
from skstop._maximization.policy import Policy
from skstop._maximization.rules import Rules
from skstop._regression.learner import Learner
from skstop._support.typing import Array


def backward_induction(
    rules: Rules,
    design: Design,
    targets: Targets,
    learner: Learner,
    probe: ShortcutProbe,
    verbose: bool,
) -> tuple[Policy, list[Array]]:
    """Return a policy, and the region (3, d) that each step was trained on."""
    policy, regions, y = Policy(rules, {}), [], None
    samples = design.backwards(targets.plan.n_samples, rules.stopped_matter, targets.follows_paths)
    if verbose:
        samples = tqdm(samples, desc="Fitting", total=rules.problem.last_step, unit="step")

    for step, drawn in samples:
        sample = design.with_likely_masks(step, drawn, policy)
        probe.confirm(rules.structure, step, sample.x, sample.noise)
        regions.append(measure_region(sample.x))

        # Maximize: V_{n+1} at the draws of the next state, whose mean is the target.
        y = targets(policy, step, sample, later=y)

        # Regress: U_n is fitted to those means. With it, the policy can maximize at this step.
        tasks = rules.tasks(step, sample.x, sample.alive)
        continuation = learner.regress(step, tasks, y, sample.from_x0, policy.fit_of(step + 1))
        policy = policy.with_step(step, continuation, sample.x, y, targets.plan.error)
    return policy, regions[::-1]

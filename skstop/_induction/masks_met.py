"""The masks that a policy meets, and the warning for a value at any other beside a tight limit.

A limit on the stops of a date makes the value steep in the mask. The fit follows that where the
policy goes, and elsewhere its error can be a large share of a small value.
"""

import warnings
from typing import cast

import numpy as np

from skstop._induction.region import ExtrapolationWarning
from skstop._induction.sampling import Visited
from skstop._maximization.coupled import CoupledRules
from skstop._maximization.masks import RUINOUS
from skstop._maximization.policy import Policy
from skstop._problem.components import Components
from skstop._support.calls import made_up_states
from skstop._support.typing import Array

# A mask is unlike those met if it is e to this power times less likely than the rarest of them.
MARGIN = 3.0


@made_up_states()
def measure_masks(policy: Policy, visited: Visited) -> Array | None:
    """Describe the masks before each step's move, (n_times, N + 3), if a limit is tight.

    A row holds how often each component is alive, the least and most that are, and the least
    log-likelihood of a mask under those frequencies.
    """
    problem = policy.problem
    if not (isinstance(problem, Components) and problem.has_joint_reward):
        return None
    if problem.together_by_count.min() > _ruin(policy):
        return None
    rows = []
    for step in range(problem.last_step + 1):
        x, masks = visited[step - 1] if step else (problem.x0[None], problem.start(256))
        shares, counts = (masks.sum(axis=0) + 0.5) / (len(masks) + 1), masks.sum(axis=1)
        # Rounding decides which of like components is stopped, so they share their frequency.
        terms = np.vstack([problem.reward(max(step - 1, 0), x), problem.may_stop])
        kinds = np.unique(terms, axis=1, return_inverse=True)[1].ravel()
        shares = (np.bincount(kinds, shares) / np.bincount(kinds))[kinds]
        rows.append([*shares, counts.min(), counts.max(), _likelihood(shares, masks).min()])
    return np.array(rows)


def warn_unmet(policy: Policy, all_met: Array, step: int, alive: Array) -> bool:
    """Warn if any of the masks `alive` (n, N), before the move of `step`, is unlike those met."""
    met, counts = all_met[step], alive.sum(axis=1)
    fewest, most, rarest = met[-3:]
    # With nothing alive, or with a penalty that cannot be escaped, the value is all but known.
    paced = cast(CoupledRules, policy.rules).pacing.of(max(step - 1, 0), alive)
    is_fitted = (counts > 0) & (paced > _ruin(policy))
    is_unmet = (
        (counts < fewest) | (counts > most) | (_likelihood(met[:-3], alive) < rarest - MARGIN)
    )
    for row in np.flatnonzero(is_unmet & is_fitted)[:1]:
        warnings.warn(
            f"The policy does not meet such a mask at step {step} (row {row}, with {counts[row]} "
            "alive), and beside a tight limit its fitted value may be off by 10% or more. "
            "evaluate(step=, state=, alive=) values any position.",
            ExtrapolationWarning,
            stacklevel=4,
        )
        return True
    return False


def _ruin(policy: Policy) -> float:
    return -RUINOUS * policy.rules.columns.at_stake


def _likelihood(shares: Array, masks: Array) -> Array:
    return np.log(np.where(masks, shares, 1 - shares)).sum(axis=1)

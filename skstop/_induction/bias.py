"""Removing the bias that a search gives to the fitted values.

A search picks the moves on which a regression errs upwards, so its errors do not average out along
the policy's own paths. A double estimator (van Hasselt, 2010) values the picked moves on samples
that had no part in picking them. The check's paths are such samples.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skstop._maximization.policy import Policy
from skstop._support.typing import Array


class Residuals(NamedTuple):
    """Means over a policy's paths by step, (n_times,), in money of the first step."""

    # How far the value that is reached lies above the continuation value of the step before.
    residual: Array
    # The size of the continuation value where anything is left alive, and the number alive.
    size: Array
    n_alive: Array


def debiased(policy: Policy, residuals: Residuals) -> Policy:
    """Move each step's continuation value by the mean of all later residuals.

    That is one number a step, which leaves the ranking of the moves all but unchanged: a factor
    where the logarithm is fitted, and otherwise an amount for each component or contract alive.
    """
    later, fits = np.cumsum(residuals.residual[::-1])[::-1][1:], dict(policy.fits)
    for step, (fit,) in policy.fits.items():
        if fit.network and fit.network.sign and residuals.size[step]:
            ratio = np.exp(fit.network.sign * later[step] / residuals.size[step])
            fits[step] = [replace(fit, scale=fit.scale * ratio)]
        elif residuals.n_alive[step]:
            fits[step] = [policy.rules.raised(fit, later[step] / residuals.n_alive[step])]
    return replace(policy, fits=fits)

"""Monte Carlo results, each with its standard error."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from skstop._support.checks import check_number
from skstop._support.typing import Array


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A mean over independent samples."""

    value: float
    stderr: float
    n_paths: int
    _n_independent: int

    def confidence_interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the interval for the Monte Carlo error of `value`.

        Parameters
        ----------
        level : float, default=0.95
            The share of such intervals that cover the expectation.

        Returns
        -------
        low, high : float
        """
        quantile = float(stdtrit(self._n_independent - 1, (1 + check_level(level)) / 2))
        return self.value - quantile * self.stderr, self.value + quantile * self.stderr

    def _summary(self) -> str:
        low, high = self.confidence_interval()
        return f"{self.value:.6g} ± {self.stderr:.2g} (95% interval {low:.6g} to {high:.6g})"


def check_level(level: float) -> float:
    """Return a confidence level that lies strictly between 0 and 1."""
    if not 0 < check_number("level", level) < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95; got {level!r}.")
    return level


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Estimate):
    """What a policy earns, in money of time 0. Out of sample, it is a lower bound on the value.

    Attributes
    ----------
    value : float
        The expected payoff. It uses a control variate, so it is not the mean of `payoffs`.
    stderr : float
        The standard error of `value`.
    n_paths : int
        The number of paths.
    payoffs : ndarray of shape (n_paths,)
        The discounted payoff of each path.
    stopping_steps : ndarray of shape (n_paths, N)
        The step at which each component stopped or each right was used; -1 for never.
    times : ndarray of shape (n_steps + 1,)
        The time of each step.
    in_sample : bool
        Whether the policy was fitted on some of these paths, which makes `value` too high.
    """

    payoffs: Array
    stopping_steps: Array
    times: Array
    in_sample: bool

    @property
    def exercise_profile(self) -> Array:
        """The expected number of stops at each of `times`, of shape (n_steps + 1,)."""
        counts = sum(
            np.bincount(steps + 1, minlength=len(self.times) + 1) for steps in self.stopping_steps.T
        )
        return np.asarray(counts)[1:] / self.n_paths

    def __repr__(self) -> str:
        paths = "paths, IN SAMPLE (biased high)" if self.in_sample else "paths, out of sample"
        profile = self.exercise_profile
        when = (
            f", at a mean time of {profile @ self.times / profile.sum():.3g}"
            if profile.any()
            else ""
        )
        return (
            f"Policy value {self._summary()}\n  {self.n_paths:,} {paths}\n"
            f"  {profile.sum():.3g} of {self.stopping_steps.shape[1]} stopped per path{when}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class UpperBound(Estimate):
    """A dual estimate whose expectation no policy can beat, in money of time 0.

    Attributes
    ----------
    value : float
        The bound.
    stderr : float
        The standard error of `value`.
    n_paths : int
        The number of outer paths.
    """

    is_gridded: bool = False

    def __repr__(self) -> str:
        return f"Upper bound {self._summary()}\n  {self.n_paths:,} paths"

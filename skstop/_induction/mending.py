"""When a fit tries again, and which of its attempts it keeps."""

from dataclasses import dataclass
from math import hypot

from skstop._induction.check import ALARM, Check
from skstop._induction.effort import MANY, Effort
from skstop._induction.settings import Settings
from skstop._maximization.rules import Rules

MOST_ATTEMPTS = 3


@dataclass(frozen=True)
class Mending:
    """Weighs what more work would gain against what it costs."""

    settings: Settings
    rules: Rules

    def tries_again(self, found: Check, effort: Effort, n_attempts: int) -> bool:
        """Tell whether another attempt should follow one with this check."""
        if n_attempts >= MOST_ATTEMPTS - self._is_costly:
            return False
        if not self.settings.uses_network and effort.target == "value":
            # Its errors add up over the dates, however many samples it has.
            return not found.confirmed and effort.n_draws < 8
        if self._is_frugal or self.settings.n_samples is not None:
            return not found.confirmed
        # The check's noise has the same source as the fit's, and is about twice as large.
        is_rough = found.noise > 1.5 * found.tol
        is_doubtful = abs(found.error) + found.noise > ALARM * found.tol
        is_off = abs(found.error) > found.tol + 2.5 * found.noise
        return is_off or (found.is_sharp and (is_rough or is_doubtful))

    def looks_again(self, found: Check) -> bool:
        """Tell whether the last verdict is in enough doubt to be worth more paths."""
        return found.is_sharp and not found.is_clear and not self._is_frugal

    @property
    def _is_costly(self) -> bool:
        """Whether a second attempt takes minutes, as on many coupled components."""
        return self.rules.problem.n_masked >= MANY and not self.rules.structure.separable

    @property
    def _is_frugal(self) -> bool:
        """Whether more work gains so little for its cost that it only replaces a warning."""
        return self._is_costly or not self.settings.uses_network


def is_better(new: Check, old: Check) -> bool:
    """Prefer the attempt that clearly earns more, or else the one whose value is nearer to that."""
    gain = new.earned - old.earned
    if abs(gain) > ALARM * old.tol * old.size + 3 * hypot(new.stderr, old.stderr):
        return gain > 0
    return abs(new.error) + 2 * new.noise <= abs(old.error) + 2 * old.noise

"""Every benchmark, by its suite and its name."""

from benchmarks import (
    ablations,
    baselines,
    bounds,
    components,
    contracts,
    coupled,
    hard,
    history,
    path_dependent,
    quick,
    race,
    random_problems,
    release,
    rights,
    speed,
)
from benchmarks.measure import Effort, Result, measure

# The longest case comes first, and the suites that time things come last.
SUITES = {
    "quick": quick.CASES,
    "ablations": ablations.CASES,
    "random": random_problems.CASES,
    "paper": components.PAPER,
    "rights": rights.CONTRACTS,
    "large": components.LARGE,
    "max-call": rights.MAX_CALLS,
    "path-dependent": path_dependent.CASES,
    "hard": hard.CASES,
    "bounds": bounds.CASES,
    "contracts": contracts.CASES,
    "coupled": coupled.CASES,
    "history": history.CASES | baselines.CASES,
    "speed": speed.CASES,
    "race": race.CASES,
    "release": release.CASES,
}
OBSTACLES = {"race": race.obstacle, "release": release.obstacle}


def measure_named(suite: str, name: str, effort: Effort) -> Result:
    """Measure a case. Another process is sent its name, since a case need not pickle."""
    return measure(SUITES[suite][name], effort)

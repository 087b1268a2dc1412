"""The plan of a fit: all that is chosen, as plain data. `planning` makes it; the loops read it."""

from dataclasses import asdict, dataclass
from typing import Any, Self

from skstop._maximization.structure import Structure
from skstop._support.seeds import FEWEST_NODES

_STYLES = {
    "statuses": "one for all statuses, since decisions do not move the state",
    "stacked": "one for all components, with an output for each, since they ignore each other",
    "apart": "one for each component, since they ignore each other",
    "jointly": "one of the whole value, with the mask as an input",
    "corrected": "the components alone first, then what their coupling changes",
}
_SEARCHES = {
    "exhaustive": "every move is tried",
    "partial": "at most one component stops on a date",
    "greedy": "several stops on a date, from O(N) candidates",
}
_SHORTCUTS = {
    "forgets_stopped": "a stopped component's state no longer matters",
    "separable": "components ignore each other",
    "settles": "the value once all are stopped is known",
    "only_counts": "stops pay together by their number alone",
    "never_costs": "no reward is negative",
    "own_noises": "each has a noise of its own",
    "comonotonic": "one normal can move them all",
    "exchangeable": "they are exchangeable",
}


@dataclass(frozen=True, repr=False)
class Plan:
    """What `fit` found out and chose."""

    # The problem, the regressor and the origin of the training states, in words.
    problem: str
    regressor: str
    states: str
    structure: Structure
    # A key of `_STYLES`, and one of `_SEARCHES`.
    style: str
    maximization: str
    target: str
    # None splits a sample where both sides are large.
    in_the_money_only: bool | None
    # The default network's width, and the error at which it may stop training.
    width: int
    error: float
    # Whether the paths are the user's own, each with the one step that it has taken.
    is_recorded: bool
    # The noises that the mean over a step is taken over.
    n_noises: int
    is_stratified: bool
    n_samples: int
    n_draws: int
    # For the last targets, which meet the reward's bare kinks, and the first, which give deltas.
    n_end_draws: int
    check_draws: int
    check_paths: int
    # Whether the check's paths may serve to take a search's bias off the values.
    removes_bias: bool
    # The relative error that more work is done for, in up to so many rounds; and this round.
    goal: float
    most_rounds: int
    round: int = 1
    # The most paths that a bias is measured on.
    bias_paths: int = 0

    def to_plain(self) -> dict[str, Any]:
        """Return the fields, without any private class."""
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        """Undo `to_plain`."""
        fields: dict[str, Any] = plain | {"structure": Structure(**plain["structure"])}
        return cls(**fields)

    def __repr__(self) -> str:
        lines = {
            "Problem": self.problem,
            "Shortcuts": self._shortcuts(),
            "Regressions": _STYLES[self.style],
            "Regressor": self.regressor.format(width=self.width),
            "Maximization": f"{self.maximization}: {_SEARCHES[self.maximization]}",
            "States": f"{self.n_samples:,} a step, {self.states}",
            "Targets": self._targets(),
            "Check": f"up to {self.check_paths:,} paths, for an error within {self.goal:.2%}"
            + f"; up to {self.bias_paths:,} if the value is biased" * bool(self.bias_paths),
            "Rounds": f"{self.round} of at most {self.most_rounds}"
            + ", since the check asked for more work" * (self.round > 1),
        }
        return "\n".join(f"{name:<13}{text}" for name, text in lines.items())

    def _shortcuts(self) -> str:
        found = [name for name, holds in asdict(self.structure).items() if holds]
        if self.style == "statuses":
            return "the coordinates are exchangeable" if self.structure.exchangeable else "none"
        texts = [_SHORTCUTS[name] for name in found] or ["none"]
        rows = ("; ".join(texts[start : start + 2]) for start in range(0, len(texts), 2))
        return f"\n{'':<13}".join(rows)

    def _targets(self) -> str:
        if self.target == "cashflow":
            return "what the later policy earns, so that a regression's errors do not add up"
        noises = f"{self.n_noises} noise{'s' * (self.n_noises != 1)}"
        if self.is_recorded:
            return "the next fitted value, on the one step that each path has"
        if self.n_draws >= FEWEST_NODES.get(self.n_noises, float("inf")):
            return f"the next fitted value, by a quadrature of {self.n_draws} nodes over {noises}"
        along = ", stratified" * self.is_stratified
        return f"the next fitted value, over {self.n_draws} antithetic draws of {noises}{along}"

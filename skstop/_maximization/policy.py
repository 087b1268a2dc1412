"""Rules and fitted regressions together: a stopping policy and its value."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from skstop._maximization.basket import BasketRules
from skstop._maximization.choice import make_rules
from skstop._maximization.corrected import CorrectedRules
from skstop._maximization.coupled import CoupledRules
from skstop._maximization.rules import Decision, Fit, Rules
from skstop._maximization.structure import Structure
from skstop._problem.components import Components
from skstop._problem.problem import Problem
from skstop._regression.columns import Columns
from skstop._regression.fitted import Regression
from skstop._support.typing import Array


@dataclass(frozen=True)
class Policy:
    """Decides at any step whose regressions it holds, and at the last, which needs none."""

    rules: Rules
    fits: Mapping[int, Fit]

    @property
    def problem(self) -> Problem:
        """What the policy was fitted for."""
        return self.rules.problem

    @cached_property
    def is_network(self) -> bool:
        """Whether the values come from the default network."""
        return any(each.network for fit in self.fits.values() for each in fit)

    def fit_of(self, step: int) -> Fit:
        """Return the regressions of a step."""
        return () if step == self.problem.last_step else self.fits[step]

    def with_step(self, step: int, continuation: Fit, x: Array, y: Array, error: float) -> Self:
        """Return the policy that also decides at `step`, by a `continuation` fitted to `x`, `y`."""
        fit = self.rules.with_margins(step, x, y, continuation, error)
        return replace(self, fits={**self.fits, step: fit})

    def continuation(self, step: int, x: Array, after: Array) -> Array:
        """Return the value of going on (n,), for the statuses `after` the step's move."""
        if step == self.problem.last_step:
            return self.problem.final(x, after)
        return self.rules.continuation_value(step, x, after, self.fits[step])

    def decide(self, step: int, x: Array, status: Array) -> Decision:
        """Return the value and the best move of each state."""
        return self.rules.decide(step, x, status, self.fit_of(step))

    def on_grid(self, step: int, x: Array, status: Array, value: Array) -> Array:
        """Return what the step before takes for the `value` (n,) of these statuses."""
        return self.rules.on_grid(step, x, status, value, self.fit_of(step))

    def values(self, step: int, x: Array, alive: Array) -> Array:
        """Return the values (n, S) of all statuses, or of the masks `alive`."""
        return self.rules.values(step, x, alive, self.fit_of(step))

    def regressed_values(self, step: int, x: Array, alive: Array) -> Array:
        """Return the values (n, S) whose expectation the step before regresses."""
        return self.rules.regressed_values(step, x, alive, self.fit_of(step))

    def likely_masks(self, step: int, x: Array, alive: Array, rng: np.random.Generator) -> Array:
        """Turn random masks into ones that this policy may leave, once it has the next step."""
        return self.rules.likely_masks(step, x, alive, self.fit_of(step + 1), rng)

    def corrected(self, rules: Rules) -> Rules:
        """Return rules that add to this policy's values what the coupled `rules` regress."""
        joint, uncoupled = cast(CoupledRules, rules), cast(BasketRules, self.rules)
        fields = joint.problem, joint.columns, joint.structure, joint.maximization, joint.pacing
        return CorrectedRules(*fields, uncoupled, self.fits)

    def for_problem(self, problem: Problem) -> Self:
        """Read the same fits in a problem with the same statement."""
        problem = problem.with_grids(self.problem.grids)
        columns = replace(self.rules.columns, problem=problem)
        return replace(self, rules=replace(self.rules, problem=problem, columns=columns))

    def only(self, step: int) -> Self:
        """Drop every other step, so that less is sent to workers."""
        return self._with_fits(lambda fits: {step: fits.get(step, ())})

    def precisely_at(self, step: int) -> Self:
        """Keep one step and the next, computed in double precision."""
        return self._with_fits(
            lambda fits: {
                k: [each.in_double() for each in fits.get(k, ())] for k in (step, step + 1)
            }
        )

    def _with_fits(self, change: Callable[[Mapping[int, Fit]], Mapping[int, Fit]]) -> Self:
        return replace(self, rules=self.rules.with_own_fits(change), fits=change(self.fits))

    def to_plain(self) -> dict[str, Any]:
        """Describe the policy without any private class, for saving."""
        uncoupled = self.rules.own_fits
        return self.rules.columns.to_plain() | {
            "structure": asdict(self.rules.structure),
            "style": self.rules.style,
            "grids": self.problem.grids,
            "uncoupled": uncoupled and Policy(*uncoupled).to_plain(),
            "fits": {step: [each.to_plain() for each in fit] for step, fit in self.fits.items()},
        }

    @classmethod
    def from_plain(cls, plain: dict[str, Any], problem: Problem, maximization: str) -> Self:
        """Undo `to_plain`."""
        problem = problem.without_paths().with_grids(plain["grids"])
        columns, structure = Columns.from_plain(plain, problem), Structure(**plain["structure"])
        fits = {
            step: [Regression.from_plain(each) for each in fit]
            for step, fit in plain["fits"].items()
        }
        rules = make_rules(columns, structure, maximization, plain["style"])
        if plain["uncoupled"]:
            uncoupled = cls.from_plain(
                plain["uncoupled"], cast(Components, problem).uncoupled(), "greedy"
            )
            rules = uncoupled.corrected(rules)
        return cls(rules, fits)

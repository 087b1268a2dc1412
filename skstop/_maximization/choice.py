"""Which rules solve which problem."""

from typing import cast

from skstop._maximization.basket import BasketRules, StackedRules
from skstop._maximization.contract import ContractRules
from skstop._maximization.coupled import CoupledRules
from skstop._maximization.pacing import solve_pacing
from skstop._maximization.rules import Rules
from skstop._maximization.structure import Structure
from skstop._problem.components import Components
from skstop._problem.contract import ContractProblem
from skstop._regression.columns import Columns


def make_rules(columns: Columns, structure: Structure, maximization: str, style: str) -> Rules:
    """Return the rules for the problem of these `columns`. A correction builds on joint ones."""
    if isinstance(columns.problem, ContractProblem):
        return ContractRules(columns.problem, columns, structure)
    problem = cast(Components, columns.problem)
    if style in ("jointly", "corrected"):
        return CoupledRules(problem, columns, structure, maximization, solve_pacing(problem))
    return (StackedRules if style == "stacked" else BasketRules)(problem, columns, structure)

"""Which statuses exist, which moves are allowed, and what they pay."""

from skstop._maximization.base import Rules
from skstop._maximization.basket import BasketRules
from skstop._maximization.components import ComponentRules
from skstop._maximization.rights import RightsRules
from skstop._maximization.structure import Structure
from skstop._problem.problem import Problem
from skstop._regression.columns import Columns


def choose_rules(
    problem: Problem, columns: Columns, structure: Structure, maximization: str, target: str
) -> Rules:
    """Return the rules that solve this problem with these options."""
    if problem.rights:
        return RightsRules(problem, columns, structure, maximization)
    if structure.separable and target == "cashflow" and maximization != "partial":
        return BasketRules(problem, columns, structure, maximization)
    return ComponentRules(problem, columns, structure, maximization)

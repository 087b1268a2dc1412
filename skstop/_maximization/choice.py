"""Which rules solve which problem."""

from typing import cast

from skstop._maximization.basket import BasketRules
from skstop._maximization.coupled import CoupledRules
from skstop._maximization.rules import Rules
from skstop._maximization.structure import Structure
from skstop._maximization.table import TableRules
from skstop._problem.components import Components
from skstop._problem.contract import Contract
from skstop._regression.columns import Columns


def choose_rules(columns: Columns, structure: Structure, maximization: str, target: str) -> Rules:
    """Return the rules for the problem of these `columns`."""
    if isinstance(columns.problem, Contract):
        return TableRules(columns.problem, columns, structure)
    problem = cast(Components, columns.problem)
    if structure.separable and target == "cashflow" and maximization != "partial":
        return BasketRules(problem, columns, structure)
    return CoupledRules(problem, columns, structure, maximization)

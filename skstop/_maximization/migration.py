"""Reading the solvers that earlier releases have saved."""

from typing import Any

import numpy as np


def migrated(state: dict[str, Any], version: int) -> dict[str, Any]:
    """Bring the attributes of a solver from the format `version` to the present one."""
    if version > 1:
        return state
    state = {"tol": 0.002, "shortcuts": True} | state
    if "_policy" not in state:
        return state
    policy = state["_policy"]
    is_apart = policy["structure"]["separable"] and state["target_"] == "cashflow"
    style = "apart" if is_apart and state["maximization_"] != "partial" else "jointly"
    added = {"style": style, "floor": -np.inf, "numeraire": None, "bend": None, "untied": None}
    return state | {"_policy": policy | added, "check_": None}

"""Amounts as text."""

import numpy as np


def show_money(amount: float, digits: int = 6) -> str:
    """Write some significant digits with separators, as in 1,378,000."""
    if not 1e-4 <= abs(amount) < 1e15:
        return f"{amount + 0.0:.{digits}g}"
    decimals = digits - 1 - int(np.floor(np.log10(abs(amount))))
    text = f"{round(amount, decimals):,.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if decimals > 0 else text

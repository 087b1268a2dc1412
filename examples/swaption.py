"""A Bermudan swaption and a callable bond, on a Hull-White short rate.

Both have a notional of 100, pay once a year and end in ten years. ``--quick`` makes that four.
"""

import sys

import numpy as np

from skstop import MultipleStoppingSolver, Simulator
from skstop.processes import HullWhite

END = 4 if "--quick" in sys.argv else 10
FIXED_RATE, COUPON, LOCKOUT = 0.03, 3.5, 3
rates = HullWhite(0.03, speed=0.1, volatility=0.01)


def payer_swap(t: float, x: np.ndarray) -> np.ndarray:
    bonds = rates.bond_price(t, x, np.arange(round(t) + 1, END + 1))
    return 100 * (1 - bonds[:, -1] - FIXED_RATE * bonds.sum(axis=1))


# The right to enter, on any anniversary, a swap that pays the fixed rate until the end.
swaption = Simulator(
    rates,
    dates=np.arange(1, END),
    reward=lambda t, x: np.maximum(payer_swap(t, x), 0),
    discount=lambda t, x: x[:, 1],
)

# The issuer decides, so rewards are its payments: coupons, and par with the last of them.
callable_bond = Simulator(
    rates,
    dates=np.arange(1, END + 1),
    running_reward=lambda t, x: np.full(len(x), -COUPON),
    reward=lambda t, x: np.full(len(x), -100 - COUPON),
    allowed=lambda t: t >= LOCKOUT,
    discount=lambda t, x: x[:, 1],
)

if __name__ == "__main__":
    for name, problem in {
        "Swaption": swaption,
        "Callable bond, to its issuer": callable_bond,
    }.items():
        solver = MultipleStoppingSolver(random_state=0).fit(problem)
        print(name, solver.evaluate(), sep="\n")
    print("The issuer calls at short rates in these ranges:")
    print(solver.trigger_prices().dropna())

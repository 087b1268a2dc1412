"""The swaption example, against QuantLib on the same whole years."""

import runpy
from pathlib import Path

import pytest
import QuantLib as ql

from skstop import MultipleStoppingSolver

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples/swaption.py"))
TODAY, YEARS, CALENDAR = ql.Date(15, 1, 2027), ql.SimpleDayCounter(), ql.NullCalendar()
DATES = [TODAY + ql.Period(year, ql.Years) for year in range(EXAMPLE["END"] + 1)]


@pytest.fixture
def model():
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = TODAY
        curve = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.03, YEARS))
        yield ql.HullWhite(curve, 0.1, 0.01)


def assert_agrees(simulator, price):
    solver = MultipleStoppingSolver(random_state=0).fit(simulator)
    evaluation, fitted = solver.evaluate(), solver.predict([simulator.x0])[0]
    print(price, fitted, evaluation)
    assert [evaluation.value, fitted] == pytest.approx([price] * 2, rel=0.002)


def test_the_bermudan_swaption(model):
    year, schedule = ql.Period(1, ql.Years), ql.Schedule(DATES[1:])
    index = ql.IborIndex(
        "rate", year, 0, ql.EURCurrency(), CALENDAR, ql.Unadjusted, False, YEARS,
        model.termStructure(),
    )  # fmt: skip
    swap = ql.VanillaSwap(
        ql.Swap.Payer, 100, schedule, EXAMPLE["FIXED_RATE"], YEARS, schedule, index, 0, YEARS
    )
    swaption = ql.Swaption(swap, ql.BermudanExercise(DATES[1:-1]))
    swaption.setPricingEngine(ql.FdHullWhiteSwaptionEngine(model, 800, 800))
    assert_agrees(EXAMPLE["swaption"], swaption.NPV())


def test_the_callable_bond(model):
    calls, par = ql.CallabilitySchedule(), ql.BondPrice(100, ql.BondPrice.Clean)
    for date in DATES[EXAMPLE["LOCKOUT"] : -1]:
        calls.append(ql.Callability(par, ql.Callability.Call, date))
    coupons = [EXAMPLE["COUPON"] / 100]
    bond = ql.CallableFixedRateBond(
        0, 100, ql.Schedule(DATES), coupons, YEARS, ql.Unadjusted, 100, TODAY, calls
    )
    bond.setPricingEngine(ql.TreeCallableFixedRateBondEngine(model, 800))
    assert_agrees(EXAMPLE["callable_bond"], -bond.NPV())

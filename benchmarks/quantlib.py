"""The same contracts in QuantLib. Most functions return a value and its standard error, if any."""

import numpy as np
import QuantLib as ql

TODAY = ql.Date(1, 1, 2025)
DAY_COUNT = ql.Actual365Fixed()


def _process(price: float, rate: float, dividend: float, volatility: float) -> ql.StochasticProcess:
    ql.Settings.instance().evaluationDate = TODAY
    dividends, rates = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, level, DAY_COUNT))
        for level in (dividend, rate)
    )
    surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, DAY_COUNT)
    spot = ql.QuoteHandle(ql.SimpleQuote(price))
    return ql.BlackScholesMertonProcess(
        spot, dividends, rates, ql.BlackVolTermStructureHandle(surface)
    )


def swing(days: list[int], minimum: int, maximum: int) -> tuple[float, float]:
    """Value rights to buy at 100 a price from 100, with rate 5%, dividend 10%, volatility 30%."""
    payoff = ql.VanillaForwardPayoff(ql.Option.Call, 100)
    exercise = ql.SwingExercise([TODAY + day for day in days])
    option = ql.VanillaSwingOption(payoff, exercise, minimum, maximum)
    option.setPricingEngine(ql.FdSimpleBSSwingEngine(_process(100, 0.05, 0.1, 0.3), 730, 800))
    return option.NPV(), 0.0


def max_call(n_samples: int) -> tuple[float, float]:
    """Value the max-call on five assets, with a quarter as many calibration samples."""
    payoff = ql.MaxBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, 100))
    option = ql.BasketOption(payoff, ql.AmericanExercise(TODAY, TODAY + 3 * 365))
    assets = ql.StochasticProcessArray([_process(100, 0.05, 0.1, 0.2)] * 5, np.eye(5).tolist())
    option.setPricingEngine(
        ql.MCAmericanBasketEngine(assets, **_sampling(9, n_samples, n_samples // 4))
    )
    return option.NPV(), option.errorEstimate()


def put(n_samples: int) -> tuple[float, float]:
    """Value the first put of Longstaff and Schwartz, with a cubic."""
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, 40)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + 365))
    sampling = _sampling(50, n_samples, 4096)
    option.setPricingEngine(
        ql.MCAmericanEngine(_process(36, 0.06, 0, 0.2), polynomOrder=3, **sampling)
    )
    return option.NPV(), option.errorEstimate()


def _sampling(n_steps: int, n_samples: int, n_calibration: int) -> dict[str, object]:
    return {
        "traits": "pseudorandom",
        "timeSteps": n_steps,
        "antitheticVariate": True,
        "requiredSamples": n_samples,
        "nCalibrationSamples": n_calibration,
        "seed": 1,
    }


def heston_put(days: list[int], n_points: int) -> tuple[float, float]:
    """Return the value and the delta of a put at the money, whose variance often vanishes."""
    flat = _process(1, 0.05, 0, 0.2)
    # The variance starts at 0.04, and reverts to it at speed 0.5 with volatility 1.
    process = ql.HestonProcess(
        flat.riskFreeRate(), flat.dividendYield(), flat.stateVariable(), 0.04, 0.5, 0.04, 1.0, 0.1
    )
    exercise = ql.BermudanExercise([TODAY + day for day in days])
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 1), exercise)
    model = ql.HestonModel(process)
    option.setPricingEngine(ql.FdHestonVanillaEngine(model, n_points // 2, n_points, n_points // 3))
    return option.NPV(), option.delta()

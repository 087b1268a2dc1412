import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from skstop import Simulator
from skstop.processes import ForwardCurve, GeometricBrownianMotion, HullWhite
from skstop.processes._calendar import Calendar
from skstop.processes._curves import Discounts, Forwards

CALENDAR = Calendar.of("2027-01-15")
MONTHS = pd.Series([28.0, 31.5, 33.0], pd.date_range("2027-01-01", periods=3, freq="MS"))
PRICE = GeometricBrownianMotion(40.0, 0.06, 0.2)


def simulate(process=PRICE, **options):
    dates = ["2027-02-15", "2027-03-15"]
    return Simulator(process, dates, today="2027-01-15", reward=lambda t, x: x[:, 0], **options)


@pytest.mark.parametrize(
    "curve", [MONTHS, MONTHS[::-1], MONTHS.to_period(), MONTHS.rename(str), MONTHS.to_dict()]
)
def test_a_price_holds_until_the_next_label_and_the_last_for_its_month(curve):
    forwards = Forwards.read("forwards", curve, CALENDAR)
    times = CALENDAR.time_of("", ["2027-01-15", "2027-01-31 23:00", "2027-02-01", "2027-03-31"])
    assert [forwards(t - 1e-16) for t in times] == [28, 28, 31.5, 33]
    with pytest.raises(ValueError, match="does not cover 2027-04-01"):
        forwards.check_covers(CALENDAR.time_of("", ["2027-04-01"]))
    with pytest.raises(ValueError, match="does not cover 2026-12-31"):
        forwards.check_covers(CALENDAR.time_of("", ["2026-12-31"]))


def test_the_hour_that_a_clock_change_repeats_has_its_own_price():
    hours = pd.date_range("2027-10-31", periods=4, freq="h", tz="Europe/Berlin")
    forwards = Forwards.read("forwards", pd.Series([1, 2, 3, 4], hours), Calendar.of(hours[0]))
    assert [forwards(k / 8760) for k in range(4)] == [1, 2, 3, 4]
    with pytest.raises(ValueError, match="does not cover"):
        forwards(4 / 8760)


def test_discount_factors_are_log_linear_from_one_today():
    discounts = Discounts.read("discount", {"2029-01-14": 0.81, "2028-01-15": 0.96}, CALENDAR)
    expected = [1, 0.96**0.5, 0.96, (0.96 * 0.81) ** 0.5, 0.81]
    np.testing.assert_allclose(discounts(np.linspace(0, 2, 5)), expected, rtol=1e-14)
    with pytest.raises(ValueError, match="discount does not cover 2029-02-19"):
        discounts(2.1)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (MONTHS.iloc[[0, 1, 1]], "2027-02-01 twice"),
        (MONTHS.where(MONTHS < 33), "gap at 2027-03-01"),
        (MONTHS.astype("Float64").where(MONTHS < 33), "gap at 2027-03-01"),
        (MONTHS.set_axis(["01/01/2027", "01/02/2027", "01/03/2027"]), "day-first"),
        (MONTHS.reset_index(drop=True), "labelled by dates"),
        (MONTHS.tz_localize("UTC"), "time zone"),
        ({"2027-02-01": "31,5"}, "decimal"),
        ({46419: 0.99}, "cannot be years"),
        ({"2027-02-01": 0}, "positive"),
        ({"2028-01-15": 0.03}, "rates into factors"),
        ({"2027-01-15": 0.99, "2028-01-15": 0.96}, "where the factor is 1"),
        ({"2027-01-10": 1, "2028-01-15": 0.96}, "curve of that day"),
        ({"2027-01-20": 1, "2028-01-15": 0.96}, "curve of that day"),
    ],
)
def test_bad_curves_are_refused_by_cause(curve, message):
    with pytest.raises(ValueError, match=message):
        Discounts.read("discount", curve, CALENDAR)


@pytest.mark.parametrize(
    "rates",
    [{2.0: 3.1, 5.0: 3.3}, {5.0: 0.03, 10.0: 0.035}, {1: 1.1, 2: 1.2}, {10: 0.03, 30: 0.03}],
)
def test_zero_rates_are_not_taken_for_factors(rates):
    with pytest.raises(ValueError, match="rates into factors"):
        simulate(discount=rates)
    with pytest.raises(ValueError, match="rates into factors"):
        simulate(HullWhite(rates, 0.1, 0.01))


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        ({5: 0.03}, "rates into factors"),
        ({10: 0.035, 30: 0.03}, "rates into factors"),
        ({2: 0.5, 5: 0.8}, "rates into factors"),
        ({1: 1.03, 2: 1.06}, "rates into factors"),
        ({30: 0.998, 180: 0.985}, "day counts"),
    ],
)
def test_unlikely_factors_get_a_warning_at_the_users_line(curve, cause):
    for options in ({"discount": curve}, {"process": HullWhite(curve, 0.1, 0.01)}):
        with pytest.warns(UserWarning, match=cause) as caught:
            simulator = simulate(**options)
        assert [warning.filename for warning in caught] == [__file__]
        with warnings.catch_warnings(action="error"):
            pickle.loads(pickle.dumps(simulator))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rate", [0.05, 0.4, -0.01, 0])
@pytest.mark.parametrize("times", [[1, 2, 5, 10], [5, 10], [50, 100], np.arange(1, 366) / 365])
def test_true_factors_pass(rate, times):
    simulate(discount={t: np.exp(-rate * t) for t in times})


def by_month(*months):
    starts = [pd.Timestamp("2027-01-01") + pd.DateOffset(months=k) for k in months]
    return pd.Series(30.0, starts)


@pytest.mark.parametrize(
    ("forwards", "cause"),
    [
        (by_month(*range(5)).resample("ME").last(), "ends of months"),
        (by_month(*range(5)).resample("BME").last(), "ends of months"),
        (by_month(0, 1, 3, 4), "no price for 2027-03"),
        (by_month(0, 1, 2, 4), "no price for 2027-04"),
        (by_month(0, 1, 2, 3, 6, 12, 15), "no price for 2027-10"),
        ({0: 28, 17: 31, 45: 36, 76: 25}, "day counts"),
        (dict.fromkeys(range(90), 30), "day counts"),
    ],
)
def test_forwards_that_would_be_misread_get_a_warning(forwards, cause):
    with pytest.warns(UserWarning, match=cause):
        simulate(ForwardCurve(forwards, 6, 0.8))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "forwards",
    [
        by_month(0, 1, 2, 3, 6, 9, 12, 24, 36),
        by_month(0, 1, 2, 3, 10, 15, 22, 27),
        pd.Series(30.0, pd.bdate_range("2027-01-15", "2027-04-30")),
        {0: 30, 1: 31, 2: 32},
    ],
)
def test_natural_forwards_pass(forwards):
    simulate(ForwardCurve(forwards, 6, 0.8))

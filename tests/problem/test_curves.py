import numpy as np
import pandas as pd
import pytest

from skstop.processes._calendar import Calendar
from skstop.processes._curves import Discounts, Forwards

CALENDAR = Calendar.of("2027-01-15")
MONTHS = pd.Series([28.0, 31.5, 33.0], pd.date_range("2027-01-01", periods=3, freq="MS"))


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

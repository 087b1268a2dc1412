import operator
import pickle
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from skstop import Rights, Simulator
from skstop._problem.statement import problem_of
from skstop.processes import GeometricBrownianMotion

PRICE = GeometricBrownianMotion(40.0, 0.06, 0.2)
TENTHS = np.linspace(0, 1, 11)
MONTHS = pd.date_range("2027-02-01", periods=3, freq="MS")
COMPARISONS = [operator.lt, operator.le, operator.eq, operator.ge, operator.gt, operator.ne]


def schedule(allowed=None, dates=TENTHS, today=None):
    options = {"today": today, "allowed": allowed, "rights": Rights(1)}
    return problem_of(Simulator(PRICE, dates, reward=lambda t, x: 40 - x, **options)).schedule


def window(*arguments):
    return np.flatnonzero(schedule(*arguments).is_open).tolist()


@pytest.mark.parametrize("compare", COMPARISONS)
@pytest.mark.parametrize("end", [0.3, np.float64(0.3), np.array([0.3]), [0.3], pd.Series([0.3])])
def test_rounding_moves_no_date_in_or_out_of_a_window(compare, end):
    assert window(lambda t: compare(t, end)) == [k for k in range(11) if compare(k, 3)]
    assert window(lambda t: compare(end, t)) == [k for k in range(11) if compare(3, k)]


@pytest.mark.parametrize("margin", [1e-9, 1e-12])
def test_a_users_own_margin_keeps_its_meaning(margin):
    assert window(lambda t: 0.3 - margin < t < 0.3 + margin) == [3]


@pytest.mark.parametrize(
    "end",
    ["2027-03-01", date(2027, 3, 1), MONTHS[1], MONTHS.to_numpy()[1], MONTHS.to_numpy()[1:2]],
)
def test_a_window_may_end_on_a_calendar_date(end):
    for allowed in (lambda t: t <= end, lambda t: end >= t):
        assert window(allowed, MONTHS, "2027-01-15") == [1, 2]


def test_a_time_knows_its_date_and_its_zone():
    hours = pd.date_range("2027-10-31", periods=4, freq="h", tz="Europe/Berlin")
    assert window(lambda t: t >= hours[3:], hours, "2027-10-31") == [3]
    assert window(lambda t: t.date.month == 3, MONTHS, "2027-01-15") == [2]


def test_a_time_is_otherwise_a_float():
    t = pickle.loads(pickle.dumps(schedule(None, MONTHS, "2027-01-15").time_at(1)))
    assert t.date == datetime(2027, 2, 1)
    assert {17 / 365: "found"}[t] == "found"
    assert t not in (None, "auto")
    x = np.ones(2)
    x *= t
    assert x.tolist() == np.minimum(pd.Series([1, 2]), t).tolist() == [np.max(t)] * 2
    assert type(schedule().time_at(1)) is float


def test_what_a_time_cannot_tell_is_explained():
    for allowed in (lambda t: t <= "2027-03-01", lambda t: t.date.month == 2):
        with pytest.raises(ValueError, match="today="):
            window(allowed)
    with pytest.raises(AttributeError, match=r"t\.date\.month"):
        window(lambda t: t.month == 2, MONTHS, "2027-01-15")

import pickle
import re
import warnings
from dataclasses import replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from skstop import PathSimulator, Simulator
from skstop._problem.queries import read_states
from skstop._problem.statement import problem_of
from skstop.processes import GeometricBrownianMotion, HullWhite, OrnsteinUhlenbeck, RunningMean

PRICE = GeometricBrownianMotion(36.0, 0.06, 0.2)
TEXT = ["2027-02-01", "2027-03-01", "2028-03-01"]
BERLIN = "Europe/Berlin"


def put(dates=TEXT, today="2027-01-15", process=PRICE, **options):
    return Simulator(process, dates, today=today, reward=lambda t, x: 40 - x[:, 0], **options)


def schedule(*arguments):
    return problem_of(put(*arguments)).schedule


@pytest.mark.parametrize(
    ("dates", "today"),
    [
        (TEXT, "2027-01-15"),
        (np.array(TEXT), np.datetime64("2027-01-15")),
        (np.array(TEXT, dtype="datetime64[ns]"), date(2027, 1, 15)),
        (pd.to_datetime(TEXT), pd.Timestamp("2027-01-15")),
        (pd.Series(pd.to_datetime(TEXT)), datetime(2027, 1, 15)),
        (pd.PeriodIndex(TEXT, freq="M"), "15 Jan 2027"),
        ([date.fromisoformat(text) for text in TEXT], "20270115"),
    ],
)
def test_time_is_days_over_365(dates, today):
    steps = schedule(dates, today)
    assert steps.times.tolist() == [0, 17 / 365, 45 / 365, 411 / 365]
    assert steps.labels.astype("datetime64[D]").astype(str).tolist() == ["2027-01-15", *TEXT]
    assert steps.time_of("2027-01-14") == -1 / 365
    assert steps.zone is None


@pytest.mark.parametrize(("day", "n_hours"), [("2027-03-28", 23), ("2027-10-31", 25)])
def test_hours_elapse_evenly_across_a_clock_change(day, n_hours):
    hours = pd.date_range(day, periods=n_hours + 1, freq="h", tz=BERLIN)
    as_text = put(hours.astype(str), hours[0])
    for simulator in (put(hours, day), as_text, pickle.loads(pickle.dumps(put(hours, day)))):
        steps = problem_of(replace(simulator, rate=0.01)).schedule
        np.testing.assert_allclose(steps.times * 8760, np.arange(n_hours + 1), atol=1e-9)
        assert steps.zone == ZoneInfo(BERLIN)
        assert (steps.labels == hours.tz_convert(None)).all()
        assert steps.read_steps(hours, len(hours)).tolist() == list(range(n_hours + 1))
        assert steps.read_step(f"{day} 23:00") == n_hours - 1
    with pytest.raises(ValueError, match="clock change"):
        steps.read_step(f"{day} 02:00")
    with pytest.raises(ValueError, match="today needs its own"):
        put(hours.astype(str), day)


def test_replace_moves_today_and_only_the_same_dates_match():
    later = replace(put(), today="2027-02-01")
    assert later.times.tolist() == [0, 28 / 365, 394 / 365]
    week = pd.date_range("2027-02-01", periods=7)
    first, shifted = schedule(week, week[0]), schedule(week.shift(1), week[1])
    assert first.matches(schedule(week.astype(str), "2027-02-01"))
    assert first.matches(schedule(first.times, None))
    assert not first.matches(shifted)


@pytest.mark.parametrize(
    ("dates", "today", "message"),
    [
        (TEXT, None, "today="),
        (pd.to_datetime(TEXT), None, "today="),
        ([0.5, 1], "2027-01-15", "With today given, dates must hold calendar dates"),
        (TEXT, 2027.04, "today must hold calendar dates"),
        (TEXT, TEXT, "today must be one date"),
        (TEXT, "2027-02-02", "before today"),
        (TEXT[:1], TEXT[0], "a date after today"),
        (TEXT[::-1], "2027-01-15", "2027-03-01 follows 2028-03-01"),
        (["01/02/2027", "01/03/2027"], "2027-01-01", "day-first or month-first"),
        (pd.to_datetime([TEXT[0], None]), "2027-01-15", "gap"),
        (["2027-02-30"], "2027-01-15", "got '2027-02-30'"),
    ],
)
def test_bad_dates_are_refused_by_cause(dates, today, message):
    with pytest.raises(ValueError, match=message):
        put(dates, today)


def test_steps_are_integers_or_dates_on_the_grid():
    steps = schedule()
    assert [steps.read_step(s) for s in (2, "2027-01-15", date(2028, 3, 1))] == [2, 0, 3]
    assert steps.read_steps("2027-03-01", 2).tolist() == [2, 2]
    assert steps.read_steps(np.array([3, 0]), 2).tolist() == [3, 0]
    assert steps.read_steps(pd.to_datetime(TEXT[::-1]), 3).tolist() == [3, 2, 1]
    for step, message in [
        ("2027-02-20", "nearest are 2027-02-01 and 2027-03-01"),
        ("2027-02-01T00:00+01:00", "time zone"),
        (0.12, "nearest to that time is 2"),
        (4, "from 0 to 3"),
        (True, "integer"),
        ([1, 2, 3], "2 of them"),
    ]:
        with pytest.raises(ValueError, match=message):
            steps.read_steps(step, 2)
    with pytest.raises(ValueError, match="today="):
        schedule([1], None).read_step("2027-02-01")


@pytest.mark.parametrize(
    ("dates", "options", "cause"),
    [
        (2026.04 + np.linspace(0, 1, 5), {"rate": 0.06}, "calendar years"),
        ([30, 60, 90], {"rate": 0.06}, "day counts"),
        ([91, 182, 365], {}, "day counts"),
        ([90, 180, 270, 360], {"process": HullWhite(0.03, 0.1, 0.01)}, "day counts"),
        ([30, 60, 90], {"process": RunningMean(HullWhite(0.0, 0.1, 0.01))}, "day counts"),
        (pd.bdate_range("2027-01-04", periods=15).day_of_year, {"rate": 0.06}, "day counts"),
        (np.arange(1, 31), {"process": OrnsteinUhlenbeck(20, 4, 20, 12)}, "day counts"),
    ],
)
def test_numbers_that_cannot_be_years_get_a_warning_at_the_users_line(dates, options, cause):
    with pytest.warns(UserWarning, match=f"dates run from .* {cause}") as caught:
        simulator = put(dates, None, **options)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        pickle.loads(pickle.dumps(simulator))


def test_serial_numbers_are_blamed_before_the_process():
    with pytest.raises(ValueError, match=re.compile(r"^dates run .* serial numbers")):
        put([46419, 46447], None, rate=0.06)


@pytest.mark.filterwarnings("error")
def test_models_in_days_and_long_contracts_get_no_warning():
    daily = GeometricBrownianMotion(36.0, 0.06 / 365, 0.8 / 365**0.5)
    put(np.arange(1, 366), None, daily, rate=0.06 / 365)
    put([2000, 2030], None, daily, rate=0.06 / 365)
    put(np.arange(1, 366), None, OrnsteinUhlenbeck(20, 4 / 365, 20, 0.6))
    put(np.arange(101), None, rate=0.06)
    put(np.arange(101.0), None, GeometricBrownianMotion(36.0, 0.05, 0.3), rate=0.05)
    put(np.arange(101), None, HullWhite(0.03, 0.1, 0.01))
    put([90, 180, 360], None, HullWhite(0.03 / 365, 0.1 / 365, 0.01 / 365**1.5))


def test_a_subset_of_paths_has_one_start_before_and_after_pickling():
    paths = np.arange(12.0).reshape(4, 3) ** 2
    subset = PathSimulator(paths, [1, 2], reward=lambda t, x: x)[:2]
    assert subset.x0 == pickle.loads(pickle.dumps(subset)).x0 == 4.5


def test_a_list_of_series_is_read_by_name():
    pair = put(
        process=GeometricBrownianMotion([1, 1], 0, 0.1), names=["a", "b"], components=[["a"]]
    )
    rows = [pd.Series({"b": 2, "a": 1}), pd.Series({"a": 3, "b": 4})]
    assert read_states(rows, problem_of(pair).coordinates).tolist() == [[1, 2], [3, 4]]

"""Numbers, times and dates as a page writes them."""

import math

import pytest

from mod_fusion.city.calendar import Calendar
from mod_fusion.experiments.results import Estimate
from mod_fusion.report.clock import DAY, HOUR, PageClock
from mod_fusion.report.intervals import written
from mod_fusion.report.words import duration, number, percent


@pytest.mark.parametrize(
    ("value", "text"),
    [(1032, "1,032"), (9.1642, "9.16"), (0.00052449, "0.000524"), (0.0, "0"), (None, "-")],
)
def test_numbers_are_written_plainly(value, text):
    assert number(value) == text


def test_only_all_is_written_as_100_percent_and_only_none_as_0():
    shares = (1, 0.9999, 0.995, 0.634, 0.005, 0.0001, 0, math.nan)
    texts = ["100%", "99.9%", "99.5%", "63%", "0.5%", "0.1%", "0%", "-"]
    assert [percent(share) for share in shares] == texts


def test_lengths_of_time_carry_into_the_next_unit():
    seconds = (0, 7.5, 59.6, 172, 3599.7, 5400, 7 * DAY - 1)
    texts = ["0 s", "7.5 s", "1 min", "2 min 52 s", "1 h", "1 h 30 min", "7 days"]
    assert [duration(length) for length in seconds] == texts


def test_a_column_keeps_one_precision():
    column = [Estimate(v, v - m, v + m, 3) for v, m in ((0.63, 0.02), (0.0751, 0.001), (1.0, 0.3))]
    assert [entry[:2] for entry in written(column)] == [
        ("0.630", "[0.610, 0.650]"),
        ("0.075", "[0.074, 0.076]"),
        ("1.000", "[0.700, 1.300]"),
    ]


def test_a_difference_that_rounds_to_nothing_has_no_minus_sign():
    (entry,) = written([Estimate(-0.0001, -0.2, 0.2, 3)], 2, are_differences=True)
    assert entry == ("+0.00", "[-0.20, +0.20]", False)


def test_a_week_is_marked_by_its_dates_and_a_morning_by_its_clock():
    clock = PageClock(Calendar("", 8.5 * HOUR, "2008-05-30"), has_dates=True, has_days=True)
    assert clock.ticks(0, 7 * DAY)[:3] == [
        (15.5 * HOUR, "Sat 31"),
        (39.5 * HOUR, "Sun 1"),
        (63.5 * HOUR, "Mon 2"),
    ]
    assert clock.ticks(0, 30 * DAY)[0][1] == "5 Jun"
    assert [label for _, label in clock.ticks(0, 5 * HOUR)] == [f"{h:02}:00" for h in range(9, 14)]
    assert clock.span(14.5 * HOUR, 15.5 * HOUR) == "Fri 30 May, 23:00 to 00:00"
    assert clock.whole_run(HOUR) == "on Friday 30 May 2008, from 08:30 to 09:30"


def test_dates_stay_at_midnight_when_the_clocks_change():
    clock = PageClock(Calendar("America/New_York", 0, "2024-11-02"), has_dates=True, has_days=True)
    assert clock.ticks(0, 7 * DAY)[1:3] == [(24 * HOUR, "Sun 3"), (49 * HOUR, "Mon 4")]
    assert [clock.time(hours * HOUR) for hours in (25, 26, 27)] == ["01:00", "01:00", "02:00"]


def test_a_run_with_no_calendar_makes_up_no_date():
    clock = PageClock(Calendar(offset=23 * HOUR), has_days=True)
    assert clock.moment(2 * HOUR) == "day 2, 01:00"
    assert clock.whole_run(2 * HOUR) == "for 2 h from 23:00"

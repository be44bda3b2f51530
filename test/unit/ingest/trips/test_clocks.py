"""Clocks that change, that are rounded, or that do not say which half of the day it is."""

from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import town
from town import place, table

from mod_fusion.errors import InputError
from mod_fusion.files.moments import parse_moment
from mod_fusion.ingest.trips.clocks import spread_bursts
from mod_fusion.ingest.trips.replay import TripOptions, read_trips

HEADER = ["pickup_time", "dropoff_time", "pickup_lon", "pickup_lat"]
THREE = (datetime(2024, 3, 20, 15, 5) - datetime(1970, 1, 1)).total_seconds()


def test_rides_across_a_change_of_the_citys_clocks_last_their_real_time(write):
    times = [
        ("2024-03-10 01:55:00", "2024-03-10 03:05:00"),
        ("2024-11-03 00:55:00", "2024-11-03 01:05:00"),
        ("2024-11-03 01:55:00", "2024-11-03 01:05:00"),
        ("2024-11-03 01:56:00", "2024-11-03 02:06:00"),
        ("2024-11-04 07:55:00Z", "2024-11-04 03:05:00-05:00"),
    ]
    path = write(table([[*pair, *place(0, 0)] for pair in times], HEADER))
    trips = read_trips(town.empty_city(timezone="America/New_York"), TripOptions([path]))
    assert trips.durations.tolist() == [600] * 5
    assert (trips.utc_offsets / 3600).tolist() == [-5, -4, -4, -5, -5]


@pytest.mark.parametrize(
    ("start", "end", "warns"),
    [
        ("2024-03-10 01:55", "2024-03-10 03:05", True),
        ("2024-10-27 02:55", "2024-10-27 02:05", True),
        ("2024-03-17 01:55", "2024-03-17 03:05", False),
    ],
)
def test_with_no_zone_a_ride_across_a_usual_change_asks_for_one(write, start, end, warns):
    trips = town.replay(trips=[write(table([[start, end, *place(0, 0)]], HEADER))])
    assert any("add --timezone" in warning for warning in trips.warnings) == warns


def test_a_duration_that_counts_the_skipped_hour_loses_it(write):
    rows = [
        [f"2024-03-10 {start}", f"2024-03-10 {end}", *place(0, 0), seconds]
        for start, end, seconds in (("01:40", "01:52", 720), ("01:55", "03:05", 4200))
    ]
    path = write(table(rows, [*HEADER, "trip_seconds"]))
    assert town.replay(trips=[path], timezone="America/New_York").durations.tolist() == [720, 600]
    assert town.replay(trips=[path], timezone="Asia/Tokyo").durations.tolist() == [720, 4200]


def test_traces_are_replayed_on_the_citys_own_clocks(write):
    rows = [[7, 1_211_641_200 + 60 * n, *place(n, 0), n % 2] for n in range(3)]  # 15:00 UTC
    options = TripOptions(traces=[write(table(rows, ["taxi", "time", "lon", "lat", "occupied"]))])
    city = town.empty_city(timezone="America/Los_Angeles")
    assert read_trips(city, options).times % 86_400 == 8 * 3600 + 60
    assert read_trips(city, replace(options, timezone="UTC")).times % 86_400 == 15 * 3600 + 60


def test_a_twelve_hour_clock_must_say_which_half_it_is(write):
    times = [datetime(2024, 3, 20, 1) + timedelta(minutes=59 * n) for n in range(13)]
    plain, marked = (
        write(table([[f"{t:{spelling}}", "", *place(0, 0)] for t in times], HEADER), name)
        for name, spelling in (("a.csv", "%m/%d/%Y %I:%M"), ("b.csv", "%m/%d/%Y %I:%M %p"))
    )
    with pytest.raises(InputError, match="from 1 to 12 with no AM or PM"):
        town.replay(trips=[plain])
    dateless = write(table([[f"{t:%I:%M}", "", *place(0, 0)] for t in times], HEADER), "c.csv")
    with pytest.raises(InputError, match="from 1 to 12 with no AM or PM"):
        town.replay(trips=[dateless])
    told = town.replay(trips=[plain], time_unit="hhmmss")
    assert told.times.tolist() == town.replay(trips=[marked]).times.tolist()


def test_rounded_times_are_spread_over_their_interval_whatever_follows():
    times, notes = np.repeat(900.0 * np.arange(1, 9), 50), []
    spread = spread_bursts(times, notes)
    assert (spread // 900 == times // 900).all()
    assert np.bincount((spread % 900 // 300).astype(int)).min() > 100
    assert "rounded to 15 minutes" in notes[0]
    assert spread_bursts(times[:200], []).tolist() == spread[:200].tolist()


def test_whole_hours_of_another_zone_are_spread_over_the_hour():
    times = np.repeat([1800.0, 5400.0], 100)
    delays = spread_bursts(times, []) - times
    assert 0 <= delays.min() < 300 < 3300 < delays.max() < 3600


def test_bursts_that_are_not_spread_are_announced():
    times, notes = np.repeat([900.0, 1800.0], 4), []
    assert spread_bursts(times, notes).tolist() == times.tolist()
    assert notes[0].startswith("8 trips share 2 time(s)")


def test_lengths_from_rounded_end_times_are_announced(write):
    times = [datetime(2024, 3, 20, 15) + timedelta(minutes=15 * (n // 10)) for n in range(40)]
    rows = [[time, time + timedelta(minutes=15), *place(0, 0)] for time in times]
    notes = town.replay(trips=[write(table(rows, HEADER))]).notes
    assert any("the end times are rounded too" in note for note in notes)


@pytest.mark.parametrize(
    "times", [300.0 * np.arange(50), np.zeros(50), np.repeat(60.0 * np.arange(20), 5)]
)
def test_a_timetable_one_crowd_and_whole_minutes_stay_as_they_are(times):
    assert spread_bursts(times, []).tolist() == times.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-20T15:05",
        "2024/3/20 15:05:00",
        "2024/03/20T15:05",
        "03/20/2024 03:05:00 PM",
        "3/20/24 3:05pm",
        "20.03.2024 15:05",
        "20.03.2024 15.05",
        "20/03/2024 15h05",
        "20-Mar-2024 15:05",
        "March 20, 2024, 3:05 p.m.",
        "Wed Mar 20 15:05:00 2024",
        "2024/3/20 下午 3:05",
        "2024年3月20日15时05分",
        "20240320150500",
        "20240320 1505",
        "2024-03-20 19:05:00 UTC",
        "20/03/2024 20:05 +01:00",
        "1710961500",
        "1710961500000",
    ],
)
def test_start_and_end_take_the_spellings_of_trips(text):
    assert parse_moment(text, zone=ZoneInfo("America/New_York")) == THREE


def test_a_typed_date_that_could_be_either_way_round_needs_the_order():
    assert parse_moment("03/20/2024 3 PM") == THREE - 300
    assert parse_moment("20 Mar 2024") == parse_moment("20.03.2024") == THREE // 86_400 * 86_400
    assert parse_moment("03/04/2024", "dmy") == parse_moment("2024-04-03")
    with pytest.raises(ValueError, match=r"ambiguous.*--date-order"):
        parse_moment("03/04/2024 08:00")
    for text in ("08:00", "tomorrow", "2024-13-45", "2024-03-20 25:00", "9999-12-31T23:59-12:00"):
        with pytest.raises(ValueError, match="not a local time"):
            parse_moment(text, zone=ZoneInfo("Asia/Tokyo"))

"""Each ride's length and end, and the account that a replay gives of them."""

import json
import math
from datetime import datetime, timedelta

import numpy as np
import pytest
import town
from town import GRID, place, table

from mod_fusion.errors import InputError
from mod_fusion.ingest.frame import GridFrame
from mod_fusion.ingest.options import read_recipe
from mod_fusion.ingest.trips import placing
from mod_fusion.ingest.trips.duration_text import read_duration
from mod_fusion.ingest.trips.saving import save_trips
from mod_fusion.ingest.trips.store import open_store
from mod_fusion.ingest.trips.times import settle_times

ENDS = [*place(0, 0), *place(5, 3)]
"""1.3 km apart."""
PLACES = ["pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat"]
SECONDS = [1260, 420, 1080]
EIGHT = datetime(2024, 3, 15, 8)


def rides(hour=0, ends=None, **columns):
    """Three rides, ten minutes apart. `ends` are the seconds from each to its end time."""
    starts = [EIGHT + timedelta(hours=hour, minutes=10 * n + 1) for n in range(3)]
    columns = {"pickup_time": starts, **columns}
    if ends:
        columns["dropoff_time"] = [
            t + timedelta(seconds=s) for t, s in zip(starts, ends, strict=True)
        ]
    rows = [[*ENDS, *row] for row in zip(*columns.values(), strict=True)]
    return table(rows, [*PLACES, *columns], ";")


@pytest.mark.parametrize(
    ("text", "grouped", "decimal"),
    [
        ("1,260", 1260, 1.26),
        ("1.260", 1260, 1.26),
        ("0,125", 0.125, 0.125),
        ("1\u202f260", 1260, 1260),
        ("1'260", 1260, 1260),
        ("1,260.5", 1260.5, 1260.5),
        ("1.260,5", 1260.5, 1260.5),
        ("1,260,000", 1.26e6, 1.26e6),
        ("12,5", 12.5, 12.5),
        ("1:21:05", 4865, 4865),
        ("21:05", 1265, 1265),
        ("0 days 00:21:00", 1260, 1260),
        ("1899-12-30 00:21:00", 1260, 1260),
        ("PT1H2M3S", 3723, 3723),
        ("0h 21m 5sec.", 1265, 1265),
        ("21 mins", 1260, 1260),
        ("21分5秒", 1265, 1265),
        ("3 km", math.nan, math.nan),
        ("n/a", math.nan, math.nan),
    ],
)
def test_the_text_of_a_duration(text, grouped, decimal):
    np.testing.assert_equal(read_duration(text), (grouped, decimal))


def test_each_file_of_durations_is_read_in_its_own_unit(write):
    columns = [
        {"Trip Seconds": ["1,260", "420", "1,080"]},
        {"trip_seconds": ["1.260", "420", "1.080"]},
        {"trip_seconds": ["1260.000", "420.000", "1080.000"]},
        {"trip_minutes": ["21.000", "7.000", "18.000"]},
        {"Duration (min)": ["21,0", "7,0", "18,0"]},
        {"duration": SECONDS},
        {"TripDuration": [21, 7, 18]},
        {"duration": [1000 * seconds for seconds in SECONDS]},
        {"ride_hours": [seconds / 3600 for seconds in SECONDS]},
        {"trip_time": ["00:21:00", "00:07:00", "00:18:00"]},
        {"duration": ["21:00", "07:00", "18:00"]},
        {"duration": ["0:21", "0:07", "0:18"]},
        {"duration_min": ["21 min", "7 min", "18 min"]},
        {"duration": [21, 7, 18], "ends": SECONDS},
    ]
    files = [write(rides(n, **column), f"{n}.csv") for n, column in enumerate(columns)]
    trips = town.replay(trips=files)
    np.testing.assert_allclose(trips.durations.reshape(-1, 3), [SECONDS] * len(columns))
    assert trips.warnings == ()
    assert any("'TripDuration' name no unit" in n and "as minutes" in n for n in trips.notes)


def test_end_times_overrule_a_columns_name_but_not_the_user(write):
    path = write(rides(ends=SECONDS, trip_seconds=[21, 7, 18]))
    trips = town.replay(trips=[path])
    assert trips.durations.tolist() == SECONDS
    assert "read as minutes, which the end times bear out" in trips.warnings[0]
    trips = town.replay(trips=[path], duration_unit="seconds")
    assert trips.durations.tolist() == [21, 7, 18]
    assert "disagree with the end times" in trips.warnings[0]
    assert "km/h is implausible" in trips.warnings[1]
    assert "may not be seconds; add --duration-unit" in trips.warnings[1]
    trips = town.replay(trips=[path], columns="duration=none")
    assert trips.reading["duration"] == "from 'pickup_time' to 'dropoff_time'"


def test_a_ride_played_from_its_request_does_not_include_the_recorded_wait(write):
    asked = [EIGHT + timedelta(minutes=10 * n - 5) for n in range(3)]
    content = rides(ends=SECONDS, requested_at=asked)
    trips = town.replay(trips=[write(content)], columns="time=requested_at")
    assert (trips.times % 3600).tolist() == [3300, 300, 900]
    assert (trips.durations.tolist(), trips.warnings) == (SECONDS, ())
    path = write(content.replace("pickup_time", "x"))
    assert "include the recorded wait" in town.replay(trips=[path], columns="time=6").warnings[0]


def test_a_meter_left_running_is_not_a_ride_of_that_length(write):
    trips = town.replay(trips=[write(rides(ends=[85_920, 420, 5400]))])
    np.testing.assert_array_equal(trips.durations, [np.nan, 420, 5400])
    assert trips.reading["durations_driven"] == 1
    assert "1 duration(s) are over two hours too long" in trips.notes[0]


def test_the_other_end_is_found_by_the_names_that_the_user_gave_for_the_first(write):
    header = ["LEFT_TR", "ORIGIN_CURB_X", "ORIGIN_CURB_Y", "DEST_CURB_X", "DEST_CURB_Y"]
    trips = town.replay(
        trips=[write(table([[EIGHT, *ENDS]], header))],
        columns="time=LEFT_TR,lon=ORIGIN_CURB_X,lat=ORIGIN_CURB_Y",
    )
    assert trips.destinations.tolist() == [23]
    assert trips.reading["destination"] == "'DEST_CURB_X' and 'DEST_CURB_Y' in degrees"


def test_destinations_that_were_not_read_are_announced(write):
    trips = town.replay(trips=[write(table([[EIGHT, *ENDS]], ["time", "lon", "lat", "p", "q"]))])
    assert "  destination: not read; 1 drawn from the city's drop-offs" in trips.describe_reading()
    assert "dropoff_lon=NAME" in trips.warnings[0]
    assert "'p', 'q'" in trips.warnings[0]


def test_cancelled_rows_are_no_rides(write):
    columns = [
        {"Status": ["Trip Completed", "CANCELED_BY_RIDER", "No Cars Available"]},
        {"订单状态": ["完成", "已取消", "乘客取消"]},
        {"is_cancelled": ["false", "true", "1"]},
        {"cancelled_by_rider": [0, 1, 0], "cancelled_by_driver": [0, 0, 1]},
        {"cancellation_time": ["NULL", EIGHT, EIGHT]},
        {"completed": ["yes", "no", "0"]},
        {"end_state": ["drop off", "rider cancel", "not found"]},
        {"Trip or Order Status": ["COMPLETED", "DRIVER_CANCELED", "UNFULFILLED"]},
    ]
    files = [write(rides(n, **column), f"{n}.csv") for n, column in enumerate(columns)]
    trips = town.replay(trips=files)
    assert (trips.times % 3600).tolist() == [60] * 8
    assert trips.describe() == "24 trips read: 8 used, 16 cancelled"
    assert len(town.replay(trips=files[:1], columns="cancelled=none")) == 3
    with pytest.raises(InputError, match=r"3 cancelled.*cancelled=none"):
        town.replay(trips=[write(rides(code=["void: no-show", "y", 1]))], columns="cancelled=code")


@pytest.mark.parametrize(
    "column", [{"estado": ["finalizado", "cancelado", "anulado"]}, {"Car_Cancellation": [0, 1, 1]}]
)
def test_a_column_that_may_mark_cancelled_rows_is_pointed_out(write, column):
    path, (name,) = write(rides(ends=SECONDS, **column)), column
    (warning,) = town.replay(trips=[path]).warnings
    assert f"column '{name}' may mark cancelled rows" in warning
    trips = town.replay(trips=[path], columns=f"cancelled={name}")
    assert (trips.durations.tolist(), trips.warnings) == (SECONDS[:1], ())


def test_a_trip_that_leaves_the_city_keeps_its_true_end(write):
    east, far = place(8, 0), (13.4, 52.5)
    ends = [ENDS, [*ENDS[:2], *east], [*east, *ENDS[:2]], [*ENDS[:2], *far]]
    path = write(table([[EIGHT, *row, 600] for row in ends], ["time", *PLACES, "trip_seconds"]))
    trips = town.replay(trips=[path], outside="play")
    assert (trips.leaves.tolist(), trips.destinations.tolist()) == ([False, True], [23, -1])
    np.testing.assert_allclose(trips.destination_points[1], [8.5 * 222.58, 0.5 * 221.15])
    assert trips.durations.tolist() == [600, 600]
    assert trips.describe() == "4 trips read: 2 used, 1 outside the box, 1 ending outside the box"
    assert json.loads(json.dumps(trips.reading))["median_ride_seconds"] == 600


def opened(*options):
    recipe = read_recipe(town.parse("build", "--out", "town", *GRID, *options))
    return recipe, GridFrame.cut(recipe.box, recipe.shape, None)


def test_a_build_gets_an_even_sample_of_its_trips_with_their_durations(write, monkeypatch):
    monkeypatch.setattr(placing, "MAX_PAST_TRIPS", 40)
    rows = [[*row, 5 + n] for n, row in enumerate(town.trips())]
    recipe, frame = opened("--trips", write(table(rows, [*town.HEADER, "trip_minutes"])))
    with open_store(recipe, []) as store:
        store.load(lambda _: None)
        settle_times(store, recipe, [])
        trips = placing.past_trips(store, recipe, frame, town.empty_city().roads, None)
    assert trips.durations.tolist() == [60 * (5 + n) for n in range(0, 120, 4)]


def test_the_trips_saved_from_traces_replay_as_the_traces_do(write, tmp_path):
    back = 1_730_613_600  # New York's clocks go back
    rows = [
        [cab, back + 300 * (n - 6) + cab, *place(n % 6, cab), int(n % 4 > 1)]
        for cab in range(3)
        for n in range(12)
    ]
    traces, saved = (
        write(table(rows, ["taxi", "time", "lon", "lat", "occupied"])),
        tmp_path / "s.gz",
    )
    recipe, frame = opened("--traces", traces, "--end", "2024-01-01")
    with open_store(recipe, []) as store:
        store.load(lambda _: None)
        settle_times(store, recipe, [])
        assert save_trips(store, recipe, frame, saved) == 9
    first, second = (town.replay(trips=[p], timezone="America/New_York") for p in (traces, saved))
    for name in ("times", "utc_offsets", "origins", "destinations", "durations", "origin_points"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
    np.testing.assert_array_equal(first.durations, [600] * 6 + [np.nan] * 3)

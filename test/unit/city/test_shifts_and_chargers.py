from datetime import datetime

import pytest

from mod_fusion.city.chargers import read_chargers
from mod_fusion.city.folder import load_city
from mod_fusion.city.shifts import read_shifts
from mod_fusion.errors import InputError
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.scenario import Scenario

MAY_31 = (datetime(2024, 5, 31) - datetime(1970, 1, 1)).total_seconds()
CHARGERS = "name,lon,lat,plugs,km_per_hour\n"


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text)
        return tmp_path / "table.csv"

    return write


@pytest.fixture(scope="module")
def manhattan():
    return load_city("manhattan")


@pytest.mark.parametrize(
    "text",
    [
        "time,vehicles\n2024-05-31 18:30,40\n2024-06-01T06:00:00,0\n",
        "Start;On duty\n01.06.2024 06:00;0\n31.05.2024 18:30;40\n31.05.2024 18:30;40\n",
        "time,vehicles\n5/31/2024 6:30 PM,40\n6/1/2024 6:00 AM,0\n",
        "time,vehicles\n31/05/2024 18:30,40\n01/06/2024 06:00,0\n",
        "Rota\n\ndate,time,vehicles\n2024-05-31,18:30,40\n2024-06-01,6:00,0\n",
        "time,vehicles\n45443.77083,40\n45444.25,0\n",
        "time,vehicles\n2024-05-31T22:30:00Z,40\n2024-06-01T06:00:00-04:00,0\n",
    ],
)
def test_dated_shifts_in_any_spelling(write, text):
    shifts = read_shifts(write(text), "America/New_York")
    assert (shifts.times - MAY_31).tolist() == [18.5 * 3600, 30 * 3600]
    assert (shifts.vehicles.tolist(), shifts.is_daily) == ([40, 0], False)
    assert [shifts.on_duty(MAY_31 + 3600 * hour) for hour in (0, 29.9, 30, 99)] == [40, 40, 0, 0]


@pytest.mark.parametrize(
    "times",
    [
        ("06:00", "18:00:00"),
        ("6 AM", "6:00 p.m."),
        ("6", "18"),
        ("6h", "18h00"),
        ("0.25", "0.75"),
        ("1899-12-30 06:00:00", "1899-12-30 18:00:00"),
    ],
)
def test_times_of_day_alone_repeat_each_day(write, times):
    shifts = read_shifts(write("time,vehicles\n{},30\n{},10\n".format(*times)))
    assert (shifts.times.tolist(), shifts.is_daily) == ([6 * 3600, 18 * 3600], True)
    assert [shifts.on_duty(MAY_31 + 3600 * hour) for hour in (1, 6, 19, 31)] == [10, 30, 10, 30]


@pytest.mark.parametrize(
    ("text", "at_midnight"),
    [
        ("Start,End,Cabs\n06:00,14:00,30\n12:00,18:00,20\n10 PM,2 AM,5\n", 5),
        ("date,from,to,cabs\n{0},6,14,30\n{0},12,18,20\n{0},22,2,5\n", 0),
        ("start,end,cabs\n{0} 06:00,14:00,30\n{0} 12:00,18:00,20\n{0} 22:00,02:00,5\n", 0),
        (
            "from,to,cabs\n{0} 6:00,{0} 14:00,30\n{0} 12:00,{0} 18:00,20\n{0} 22:00,{1} 2:00,5\n",
            0,
        ),
    ],
)
def test_shifts_with_ends_add_up_leave_gaps_and_run_past_midnight(write, text, at_midnight):
    shifts = read_shifts(write(text.format("2024-05-31", "2024-06-01")))
    expected = {0: at_midnight, 3: 0, 6: 30, 13: 50, 14: 20, 19: 0, 23: 5, 25: 5, 26: 0}
    assert {hour: shifts.on_duty(MAY_31 + 3600 * hour) for hour in expected} == expected


def test_a_daily_shift_may_end_at_midnight_or_last_all_day(write):
    shifts = read_shifts(write("start,end,cabs\n18:00,24:00,4\n0:00,24:00,10\n7:00,7:00,100\n"))
    assert [shifts.on_duty(3600 * hour) for hour in (0, 7, 18, 24)] == [110, 110, 114, 110]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("weekday,time,vehicles\nMon,06:00,30\nSat,09:00,10", "line 2: date: 'Mon' is not"),
        ("start,end,cabs\n2024-05-31 06:00,2024-05-30 14:00,3", "line 2: end: .* not after"),
    ],
)
def test_a_column_that_changes_the_meaning_of_shifts_is_never_ignored(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_shifts(write(text))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("01/06/2024 06:00,5\n02/06/2024 06:00,6", "line 2: time: day and month are ambiguous"),
        ("06:00,5\n6:00,7", "line 3: time: the same time as on line 2"),
        ("06:00,5\n2024-05-31 18:00,7", "line 3: time: .* date every time, or none"),
        ("25:00,5", "not a time of day"),
        ("soon,5", "line 2: time: 'soon' is not"),
        ("06:00,2.5", "line 2: vehicles: '2.5' is not a whole number"),
        ("06:00,0", "no vehicle is ever on duty"),
        ("", "expected 1 to"),
    ],
)
def test_bad_shifts_are_refused_by_line(write, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_shifts(write(f"time,vehicles\n{rows}\n"))


@pytest.mark.parametrize(
    "text",
    [
        CHARGERS + "Depot,-73.9855,40.758,4,150.5\n",
        "Station;Latitude;Longitude;Ports;km/h;Owner\nDepot;40,758;-73,9855;4;150,5;us\n",
        "```csv\n" + CHARGERS + "Depot,-73.9855,40.758,4,150.5\n```\n",
    ],
)
def test_a_charger_lies_in_the_region_of_its_place(write, manhattan, text):
    (charger,) = read_chargers(write(text), manhattan)
    assert (charger.name, charger.plugs, charger.km_per_hour) == ("Depot", 4, 150.5)
    assert charger.region == manhattan.georeference.region_at(-73.9855, 40.758)
    assert (charger.x, charger.y) == pytest.approx((2913, 6441), abs=5)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("Far,-73.8,40.758,4,150", "line 2: lon, lat: the charger 'Far' is off the roads.* km"),
        ("A,40.758,-73.9855,4,150", "seem to be swapped"),
        ("A,-73.9855,40.758,0,150", "line 2: plugs"),
        ("A,-73.9855,40.758,1,0", "line 2: km_per_hour"),
        ("A,-73.9855,40.758,1,9\nA,-73.98,40.75,1,9", "line 3: name: the same name as on line 2"),
    ],
)
def test_bad_chargers_are_refused_by_line(write, manhattan, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_chargers(write(CHARGERS + rows), manhattan)


def test_a_workbook_is_refused_with_the_remedy(tmp_path):
    (tmp_path / "rota.xlsx").write_bytes(b"PK\x03\x04\x14\0\0\0\x08\0")
    with pytest.raises(InputError, match="a workbook or an archive; save it as plain text"):
        read_shifts(tmp_path / "rota.xlsx")


@pytest.mark.parametrize(
    ("setting", "text", "more", "cause"),
    [
        (
            "shifts",
            "time,vehicles\n2024-06-05 06:00,3\n2024-06-05 18:00,2",
            {"first_day": "2024-05-31"},
            "shifts: they lie outside the run: .* runs from 2024-06-05T06:00:00 to",
        ),
        ("shifts", "time,vehicles\n2024-06-05 06:00,3", {}, "has dates, but this run has none"),
        (
            "chargers",
            CHARGERS + "Depot,-73.9855,40.758,4,150",
            {"range_km": 5},
            "range_km: 5 is too short to reach a charger: region .* km from the nearest",
        ),
    ],
)
def test_a_run_says_which_table_does_not_fit_it(write, manhattan, setting, text, more, cause):
    values = {"world": "trips", "planner": "stay", "steps": 10, setting: write(text), **more}
    with pytest.raises(InputError, match=cause):
        Scenario.of(SimSettings(**values), manhattan).warnings()

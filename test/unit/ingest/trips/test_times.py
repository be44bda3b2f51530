import calendar
from datetime import timedelta

import numpy as np
import pytest
import town
from town import GRID, assert_is_the_town, build, table

from mod_fusion.errors import InputError
from mod_fusion.ingest.recipe import clock_text


def unix(time):
    return calendar.timegm(time.timetuple()) - 8 * 3600


SPELLINGS = [
    "{:%m/%d/%Y %I:%M:%S %p}".format,
    "{:%d.%m.%y %H:%M}".format,
    "{:%d-%b-%Y %H.%M.%S}".format,
    '"{:%B %d, %Y %I:%M%p}"'.format,
    "{:%a %b %d %H:%M:%S %Y}".format,
    "{:%Y/%m/%d %H:%M:%S.250}".format,
    "{:%Y%m%d%H%M%S}".format,
    "{:%Y%m%dT%H%M%S}".format,
    lambda time: f"{time - timedelta(hours=8):%Y-%m-%dT%H:%M:%S}Z",
    lambda time: f"{time - timedelta(hours=11.5):%Y-%m-%d %H:%M:%S}-03:30",
    unix,
    lambda time: 1000 * unix(time),
]


@pytest.mark.parametrize("spell", SPELLINGS, ids=lambda spell: str(spell(town.TIMES[-1])))
@pytest.mark.slow
def test_spellings_of_a_time(write, spell):
    path = write(table(town.trips(spell)))
    city = build("--trips", path, *GRID, "--slots", "--timezone", "Asia/Singapore")
    assert_is_the_town(city)
    assert city.about["slots_start"] == "2024-03-15 11:00:00"


@pytest.mark.parametrize(
    ("spell", "cause"),
    [
        (lambda time: "1.71E+09", "scientific notation"),
        ("{:%M:%S}.0".format, "cut the date and the hour"),
        (lambda time: "#######", "####"),
        (lambda time: 45366 + time.minute / 1440, "serial days"),
        ("{:%Y-%m-%d}".format, "no time of day"),
        (lambda time: f"0{time.hour - 9}/04/2024 10:00", "day and month are ambiguous"),
        (lambda time: ("13/04/2024 10:00", "04/14/2024 10:00")[time.hour - 11], "mixed"),
    ],
)
def test_destroyed_times_stop_only_a_build_that_needs_them(write, spell, cause):
    path = write(table([row[:3] for row in town.trips(spell)], town.HEADER[:3]))
    with pytest.raises(InputError, match=f"trips.csv.*{cause}"):
        build("--trips", path, *GRID, "--slots")
    city = build("--trips", path, *GRID)
    assert_is_the_town(city, supply=False)
    assert any(cause in note for note in city.about["notes"])


def test_a_window_with_a_stated_date_order(write):
    path = write(table(town.trips("{:02/03/%Y %H:%M}".format)))
    window = ("--start", "2024-03-02T11:30", "--end", "2024-03-02 12:00")
    city = build("--trips", path, *GRID, *window, "--date-order", "dmy")
    assert (town.on_grid(city, city.demand) == town.histogram(town.PICKUPS[30:60])).all()
    assert city.about["rows"]["outside_time"] == 90
    with pytest.raises(InputError, match="the times run from 2024-02-03 11:00"):
        build("--trips", path, *GRID, *window, "--date-order", "mdy")


def test_hours_pool_days_across_midnight_and_a_clock_change(write):
    stamps = ["01-10T04:10", "07-10T03:10", "07-10T04:40", "01-10T03:10"]  # 23:10 twice, 00:40
    path = write(table([[f"2024-{t}:00Z", *town.place(1, 1)] for t in stamps], town.HEADER[:3]))
    hours = ("--hours", "23-01", "--slots", 60, "--timezone", "America/New_York")
    assert build("--trips", path, *hours).slots.demand.tolist() == [[2], [1]]


@pytest.mark.slow
def test_the_slot_model_never_sees_later_slots(write):
    rows = town.trips()
    changed = rows[:60] + [[row[0], *town.place(0, 0), *row[1:3]] for row in rows[60:]]
    first, second = (build("--trips", write(table(r)), *GRID, "--slots") for r in (rows, changed))
    assert first.slots.fitted == 2
    assert first.slots.model == second.slots.model
    assert first.model != second.model
    np.testing.assert_array_equal(first.slots.demand.sum(axis=0), first.demand)


def test_a_stray_year_is_refused_instead_of_filling_memory_with_slots(write):
    path = write(table([*town.trips(), ["2001-01-01 00:00:00", *town.place(0, 0)]]))
    with pytest.raises(InputError, match=r"--slots: pickups from 2001.*--start"):
        build("--trips", path, *GRID, "--slots")


def half(morning, afternoon, pattern):
    def spell(time):
        clock = f"{time.hour % 12 or 12}:{time:%M:%S}"
        return pattern.format(word=morning if time.hour < 12 else afternoon, clock=clock, t=time)

    return spell


def pickups(write, spell, header=("time",), encoding="utf-8", **options):
    """What is read, in seconds after the town's first trip."""
    rows = [[spell(time), 103.801, 1.301] for time in TIMES]
    path = write(table(rows, [*header, "lon", "lat"]).encode(encoding))
    return town.replay(trips=[path], **options).times - calendar.timegm(town.TIMES[0].timetuple())


EXPECTED = [997 * n for n in range(-39, 47)]
TIMES = [town.TIMES[0] + timedelta(seconds=seconds) for seconds in EXPECTED]
"""From 00:11 to 23:44."""


@pytest.mark.parametrize(
    ("spell", "encoding"),
    [
        (half("上午", "下午", "{t:%Y/%m/%d} {word} {clock}"), "gbk"),
        (half("上午", "下午", "{t:%Y}年3月15日{word}{clock}"), "big5"),
        (half("午前", "午後", "{t:%Y/%m/%d} {clock}{word}"), "shift-jis"),
        (half("오전", "오후", "{t:%Y. %m. %d.} {word} {clock}"), "euc-kr"),
        (half("ص", "م", "{t:%d/%m/%Y} {clock} {word}"), "cp1256"),
        (half("π.μ.", "μ.μ.", "{t:%d/%m/%Y} {clock} {word}"), "cp1253"),
        (half("ÖÖ", "ÖS", "{t:%d.%m.%Y} {word} {clock}"), "cp1254"),
        (half("SA", "CH", "{t:%d/%m/%Y} {clock} {word}"), "utf-8"),
        (half("a.\xa0m.", "p.\u202fm.", "{t:%d/%m/%Y} {clock} {word}"), "utf-8"),
        (half("AM", "PM", "{t:%Y-%m-%d} {word} {clock}"), "utf-8"),
        (half("AM", "PM", "{t:%Y-%m-%d} {clock} {word} EST"), "utf-8"),
        ("{0:%Y}年3月15日 {0.hour}时{0.minute}分{0.second}秒".format, "gbk"),
        ("{0:%d.%m.%Y} Sa {0.hour}:{0.minute}:{0.second}".format, "utf-8"),
        (half("de la mañana", "de la tarde", "{t:%d/%m/%Y} {clock} {word}"), "utf-8"),
        ("{:%d-%b-%y %I.%M.%S.000000 %p}".format, "utf-8"),
        ("{:%Y-%m-%d-%H.%M.%S}".format, "utf-8"),
        ("{:%d/%b/%Y:%H:%M:%S}".format, "utf-8"),
        ("{:%y%m%d%H%M%S}".format, "utf-8"),
        ("{:%d%m%Y%H%M%S}".format, "utf-8"),
        ("{:%Y%m%d%H%M%S}000".format, "utf-8"),
    ],
    ids=lambda value: value if isinstance(value, str) else value(TIMES[-1]),
)
@pytest.mark.slow
def test_a_whole_day_in_other_languages_and_in_digits(write, spell, encoding):
    assert pickups(write, spell, encoding=encoding).tolist() == EXPECTED


def second_of_day(time):
    return 3600 * time.hour + 60 * time.minute + time.second


@pytest.mark.parametrize(
    ("header", "spell", "rounding"),
    [
        ("date,time", lambda t: f"{t:%Y%m%d},{int(f'{t:%H%M%S}')}", 1),
        ("date,time", lambda t: f"{t:%Y%m%d}.0,{int(f'{t:%H%M%S}')}.0", 1),
        ("date,time", lambda t: f"{t:%d%m%Y},{t:%H%M%S}000", 1),
        ("date,time", lambda t: f"{t:%Y-%m-%d},{int(f'{t:%H%M}')}", 60),
        ("date,time", lambda t: f"{t:%Y%m%d},{second_of_day(t)}", 1),
        ("date,time", lambda t: f"45366,{second_of_day(t) / 86400}", 1),
        ("date,time", "{0:%m/%d/%Y} 12:00:00 AM,1899-12-31 {0:%H:%M:%S}".format, 1),
        ("date,time,am/pm", "{0:%Y-%m-%d},{0:%I:%M:%S,%p}".format, 1),
        ("date,time,period", half("上午", "下午", "{t:%Y-%m-%d},{clock},{word}"), 1),
        ("date,hr,min", "{0:%Y-%m-%d},{0.hour},{0.minute}".format, 60),
        ("date,hour", "{0:%Y-%m-%d},{0.hour}".format, 3600),
        ("date,hour", "{0},{0.hour}".format, 1),
        ("year,month,day,hour,minute", "{0:%Y},3,15,{0.hour},{0.minute}".format, 60),
        ("time", "{:%Y%m%d%H}".format, 3600),
        ("time", "{:%y%m%d%H%M}".format, 60),
        ("time", "{:%Y%m%d %H%M}".format, 60),
    ],
    ids=lambda value: value(TIMES[-1]) if callable(value) else str(value),
)
@pytest.mark.slow
def test_dates_and_times_as_numbers_and_in_parts(write, header, spell, rounding):
    times = pickups(write, spell, header.split(","))
    intervals = times // rounding if rounding == 3600 else times / rounding  # hours are spread
    assert intervals.tolist() == [second // rounding for second in EXPECTED]


@pytest.mark.parametrize(
    ("header", "spell", "cause", "options"),
    [
        ("date,time", lambda t: f"{t:%Y%m%d},{second_of_day(t) / 60}", "--time-unit", "minutes"),
        ("time", lambda t: 45366 + second_of_day(t) / 86400, "serial days", "days"),
    ],
)
def test_unclear_numbers_are_asked_about(write, header, spell, cause, options):
    with pytest.raises(InputError, match=cause):
        pickups(write, spell, header.split(","))
    assert pickups(write, spell, header.split(","), time_unit=options).tolist() == EXPECTED


@pytest.mark.parametrize(
    ("spell", "cause"),
    [
        (half("ooo", "uuu", "{t:%Y-%m-%d} {clock} {word}"), "may mean morning or afternoon"),
        ("{:%m%d%H%M%S}".format, "as Unix time they lie in the year 1979"),
        ("{:%y%m%d}".format, "dates with no time of day"),
        (lambda time: f"2024-03-{10 + time.hour // 2} 00:00:00", "no time of day"),
    ],
)
def test_times_that_cannot_be_read_are_never_guessed(write, spell, cause):
    with pytest.raises(InputError, match=cause):
        pickups(write, spell)


@pytest.mark.slow
def test_the_end_of_a_ride_has_its_own_date_or_runs_past_midnight(write):
    here = "103.801,1.301"
    own = "Start Date,Start Time,End Date,End Time,pickup_lon,pickup_lat\n"
    own += f"2024-03-20,23:58:00,2024-03-21,00:03:00,{here}\n"
    shared = f"date,pickup_time,dropoff_time,lon,lat\n20240320,235800,300,{here}\n"
    stated = f"start_time,end_time,Trip Seconds,lon,lat\n{'2024-03-20 23:58:00,' * 2}300,{here}\n"
    clock = f"start_time,end_time,lon,lat\n2024-03-20 23:58:00,0:03,{here}\n"
    for content in (own, shared, stated, clock):
        trips = town.replay(trips=[write(content)])
        assert (clock_text(trips.times[0]), trips.durations[0]) == ("2024-03-20 23:58:00", 300)


def test_an_end_with_a_date_alone_gives_no_duration(write):
    path = write("start_time,end_date,lon,lat\n2024-03-20 15:00,2024-03-20,103.801,1.301\n")
    assert np.isnan(town.replay(trips=[path]).durations).all()


def test_a_few_numbers_that_could_be_unix_time_or_digits_get_a_note(write):
    path = write("time,lon,lat\n1303011500,103.801,1.301\n")
    assert "--date-order" in town.replay(trips=[path]).notes[0]
    assert clock_text(town.replay(trips=[path], date_order="ymd").times[0]) == "2013-03-01 15:00:00"


@pytest.mark.parametrize("first", [1403201500, 80000])
def test_a_few_numbers_that_may_be_clocks_are_not_played_as_seconds(write, first):
    rows = [[first + 5 * n, 103.801, 1.301] for n in range(6)]
    with pytest.raises(InputError, match="--time-unit"):
        town.replay(trips=[write(table(rows, ["time", "lon", "lat"]))])


def test_a_zero_among_unix_times_is_a_missing_time(write):
    rows = [[time, 103.801, 1.301] for time in (0, 1_710_500_000, 1_710_500_060)]
    trips = town.replay(trips=[write(table(rows, ["time", "lon", "lat"]))])
    assert (len(trips), trips.counts["unreadable"]) == (2, 1)

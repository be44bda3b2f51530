"""The city's clocks, its history by weekday, and the tables that store times."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from mod_fusion.city.city import City, Slots
from mod_fusion.city.clock import DAY, HOUR, to_local, to_unix, weekday_of
from mod_fusion.city.edge_times import EdgeTimes, HeldOutErrors
from mod_fusion.city.folder import load_city, save_city
from mod_fusion.city.history import History
from mod_fusion.city.roads import Grid, RoadMap
from mod_fusion.city.week import Week
from mod_fusion.errors import InputError
from mod_fusion.gp.model import Model

NEW_YORK = "America/New_York"
CELLS = 20


def seconds(text):
    return (datetime.fromisoformat(text) - datetime(1970, 1, 1)).total_seconds()


@pytest.fixture
def city():
    """One street of 400 m cells. Weekdays' pickups lean west, and the weekend's east."""
    steps = [(cell, cell + 1) for cell in range(CELLS - 1)]
    edges = np.array(sorted(steps + [step[::-1] for step in steps]))
    roads = RoadMap(Grid(1, CELLS, 400.0, 400.0), np.zeros(CELLS, int), np.arange(CELLS), edges)
    is_west = np.arange(CELLS) < CELLS / 2
    days = [np.where(is_west, 90.0, 10.0)] * 5 + [np.where(is_west, 5.0, 45.0)] * 2
    pickups = np.repeat(days, 24, axis=0)
    by_hour = pickups.reshape(7, 24, CELLS).sum(axis=0)
    model = Model(
        mean=1.0,
        signal_variance=1.0,
        noise_variance=1.0,
        length_scales=(400.0, 400.0),
        support=(0,),
    )
    about = {
        "slots_start": "00:00:00",
        "first_pickup": "2024-03-04 00:01:00",
        "last_pickup": "2024-03-10 23:59:00",
        "timezone": NEW_YORK,
    }
    times = EdgeTimes(
        np.arange(10.0, 10 + len(edges)),
        np.full(len(edges), 2.0),
        np.where(np.arange(24) == 8, 0.25, 0.0),
        45.0,
        HeldOutErrors(200, 60.0, 30.0, 90.0),
    )
    total, slots = by_hour.sum(axis=0), Slots(60.0, by_hour, model, 12)
    week = Week(1, pickups[:, None, :], np.ones(168))
    return City("street", roads, total, total, model, None, slots, about, None, times, week)


@pytest.mark.parametrize(
    ("utc", "local"),
    [
        ("2024-01-15 13:30", "2024-01-15 08:30"),
        ("2024-07-15 12:30", "2024-07-15 08:30"),
        ("2024-03-10 06:59:59", "2024-03-10 01:59:59"),
        ("2024-03-10 07:00", "2024-03-10 03:00"),
        ("2024-11-03 05:30", "2024-11-03 01:30"),
    ],
)
def test_local_time_follows_the_zone_and_its_daylight_saving(utc, local):
    assert to_local(seconds(utc), NEW_YORK) == seconds(local)
    assert to_unix(seconds(local), NEW_YORK) == seconds(utc)
    assert weekday_of(seconds(local)) == datetime.fromisoformat(local).weekday()


def test_no_zone_is_utc_and_an_unknown_one_is_refused():
    assert to_local(1e9 + 0.5, "") == to_unix(1e9 + 0.5, "") == 1e9 + 0.5
    assert abs(to_local(1e15, NEW_YORK) - 1e15) < DAY
    for name in ("Mars/Olympus", "../zone", "America"):
        with pytest.raises(InputError, match="not a time zone"):
            to_local(0.0, name)


def test_a_weekday_moves_the_past_to_where_such_days_had_it(city):
    history = History.of(city, fitted_only=False)
    pooled = history.demand_at(9 * HOUR)
    for weekday, truth in ((1, 9.0), (6, 1 / 9)):
        demand = history.demand_at(9 * HOUR, weekday)
        assert demand[0] / demand[-1] == pytest.approx(truth, rel=0.1)
        assert demand.sum() == pytest.approx(pooled.sum())
    without = History.of(replace(city, week=None), fitted_only=False)
    np.testing.assert_array_equal(without.demand_at(9 * HOUR, 6), pooled)


def test_days_that_do_not_differ_are_hardly_noisier_for_a_weekday(city):
    roads = RoadMap(Grid(20, 20, 400.0, 400.0), *np.divmod(np.arange(400), 20), city.roads.edges)
    pickups = np.random.default_rng(0).poisson(0.5, (168, 20, 20)).astype(float)
    slots = replace(city.slots, demand=pickups.reshape(7, 24, 400).sum(axis=0))
    city = replace(city, roads=roads, slots=slots, week=Week(1, pickups, np.ones(168)))
    history = History.of(city, fitted_only=False)

    def noise(weekday):
        maps = np.array([history.demand_at(hour * HOUR, weekday) for hour in range(24)])
        return (maps.std(axis=1) / maps.mean(axis=1)).mean()

    assert max(noise(2), noise(6)) < 1.02 * noise(None)


def test_the_rate_is_that_of_one_day_although_slots_pool_seven(city):
    history = History.of(city, fitted_only=False)
    assert history.rate_at(9.5 * HOUR, 0) == pytest.approx(1000)
    assert history.rate_at(9.5 * HOUR, 5) == pytest.approx(500)
    assert history.rate_at(9.5 * HOUR) == pytest.approx(6000 / 7)
    stored = History.of(replace(city, week=None), fitted_only=False)
    for hour in (0.0, 9.5, 23.9):
        assert stored.rate_at(hour * HOUR, 5) == pytest.approx(6000 / 7)
    assert History.of(replace(city, week=None, slots=None)).rate_at(0.0, 0) is None


def test_a_run_that_plays_the_slots_learns_nothing_of_the_later_ones(city):
    history = History.of(city, fitted_only=True)
    assert history.rate_at(15 * HOUR, 0) is None
    np.testing.assert_array_equal(history.demand_at(HOUR, 6), history.demand_at(HOUR))


def test_times_and_the_week_are_stored_whole(city, tmp_path):
    save_city(city, tmp_path)
    loaded = load_city(tmp_path)
    assert (loaded.about, loaded.timezone, loaded.has_travel_times) == (city.about, NEW_YORK, True)
    assert loaded.travel_times.held_out == city.travel_times.held_out
    np.testing.assert_allclose(loaded.edge_seconds(8), city.travel_times.seconds * np.exp(0.5))
    np.testing.assert_array_equal(loaded.week.pickups, city.week.pickups)
    save_city(replace(city, travel_times=None, week=None), tmp_path)
    assert not {"week.csv", "travel_times.csv"} & {path.name for path in tmp_path.iterdir()}


def test_an_edge_added_by_hand_takes_the_time_of_its_length(city, tmp_path):
    save_city(city, tmp_path)
    with (tmp_path / "edges.csv").open("a") as file:
        file.write("0,2\n")
    assert load_city(tmp_path).edge_seconds(0)[:3].tolist() == [10.0, 144.0, 11.0]


@pytest.mark.parametrize("table", ["travel_times", "week"])
def test_a_later_format_is_refused_by_name(city, tmp_path, table):
    save_city(city, tmp_path)
    text = (tmp_path / "city.yaml").read_text()
    (tmp_path / "city.yaml").write_text(
        text.replace(f"{table}:\n    format: 1", f"{table}:\n    format: 2")
    )
    with pytest.raises(InputError, match=f"about.{table}.format: this release reads format 1"):
        load_city(tmp_path)


def test_with_no_estimate_a_motorway_is_faster_than_a_street(city):
    roads = replace(city.roads, features={"motorway": np.where(np.arange(CELLS) < 5, 1.7, -0.6)})
    plain = replace(city, roads=roads, travel_times=None)
    assert not plain.has_travel_times
    np.testing.assert_allclose(plain.edge_seconds(8)[[0, -1]], [24.0, 72.0])

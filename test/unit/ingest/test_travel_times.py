"""Travel times and the week, against a town whose true ones are known."""

from datetime import datetime, timedelta

import numpy as np
import pytest
import town
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from mod_fusion.city.folder import load_city
from mod_fusion.city.history import History
from mod_fusion.city.roads import Grid, RoadMap
from mod_fusion.ingest.travel.estimate import estimate_edge_times
from mod_fusion.ingest.travel.paths import TimedRides

pytestmark = pytest.mark.usefixtures("whole_build")

SIDE, STOP, RUSH = 12, 70.0, 1.5
_CELLS = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
_STEPS = np.vstack([np.c_[grid[:-1].ravel(), grid[1:].ravel()] for grid in (_CELLS, _CELLS.T)])
ROADS = RoadMap(
    Grid(SIDE, SIDE, 200.0, 200.0),
    *np.divmod(_CELLS.ravel(), SIDE),
    np.vstack([_STEPS, _STEPS[:, ::-1]]),
)
TRUE_SECONDS = np.where(ROADS.cols[ROADS.edges].max(axis=1) < SIDE / 2, 45.0, 20.0)
"""The west is slow. Everything takes RUSH times as long from 08:00 to 09:00."""


def least_times(seconds):
    return dijkstra(csr_matrix((seconds, tuple(ROADS.edges.T))))


def rides(count=3000):
    random = np.random.default_rng(0)
    origins, ends = random.integers(SIDE * SIDE, size=(2, count))
    hours = random.choice([3, 8], count)
    driving = least_times(TRUE_SECONDS)[origins, ends] * np.where(hours == 8, RUSH, 1.0)
    noise = random.lognormal(-(0.2**2) / 2, 0.2, count)
    return TimedRides(origins, ends, hours, (STOP + driving) * noise)


def test_the_estimate_finds_slow_places_the_rush_and_the_stops_despite_meters_left_running():
    recorded = rides()
    recorded.seconds[::50] *= 8
    times = estimate_edge_times(ROADS, recorded, [])
    assert times.stop_seconds == pytest.approx(STOP, abs=12)
    for hour, factor in ((3, 1.0), (8, RUSH)):
        found, truth = least_times(times.at(hour)), factor * least_times(TRUE_SECONDS)
        assert found.mean() == pytest.approx(truth.mean(), rel=0.05)
        assert np.median(np.abs(found - truth)) < 0.07 * truth.mean()
    assert times.held_out.median_error < 0.7 * times.held_out.single_median_error


def test_too_few_rides_or_a_wrong_unit_give_no_estimate():
    notes, recorded = [], rides(300)
    assert estimate_edge_times(ROADS, rides(50), notes) is None
    assert not notes
    assert (
        estimate_edge_times(ROADS, recorded._replace(seconds=recorded.seconds / 60), notes) is None
    )
    assert "check the column and the unit" in notes[0]


@pytest.mark.slow
def test_a_build_stores_travel_times_and_a_week_that_leaves_out_a_stray_date(
    write, tmp_path, capsys
):
    friday, rows = datetime(2024, 3, 15, 11), []
    starts = [friday + timedelta(minutes=n) for n in range(120)]
    starts += [friday + timedelta(days=1, minutes=2 * n) for n in range(60)] + [
        datetime(2001, 1, 1, 11)
    ]
    for number, start in enumerate(starts):
        origin, end = town.PICKUPS[number % 120], town.DROPOFFS[number % 120]
        seconds = 60 + 30 * int(np.abs(origin - end).max())
        rows.append([start, *town.place(*origin), *town.place(*end), seconds])
    trips = write(town.table(rows, [*town.HEADER[:-1], "trip_seconds"]))
    town.run(
        "build", "--trips", trips, *town.GRID, "--hours=11:00-13:00", "--out", tmp_path / "town"
    )
    assert "held-out rides" in capsys.readouterr().out
    city = load_city(tmp_path / "town")
    assert city.travel_times.held_out.median_error < 10
    history = History.of(city)
    rates = [history.rate_at(11.5 * 3600, day) for day in (4, 5, 0, 6)]
    assert rates == pytest.approx([60, 30, 60, 30])
    assert history.rate_at(15 * 3600, 4) is None


@pytest.mark.slow
def test_trips_saved_from_traces_replay_as_the_traces_do(write, tmp_path):
    rows = []
    for cab, (start, end) in enumerate(zip(town.PICKUPS, town.DROPOFFS, strict=True)):
        fixes = [(0, start, 0), (1, start, 1), (6, end, 0)]
        for minutes, cell, is_occupied in fixes:
            time = town.TIMES[cab] + timedelta(minutes=minutes)
            rows.append([cab, time, *town.place(*cell), is_occupied])
    traces = write(town.table(rows, ["taxi_id", "time", "lon", "lat", "occupied"]), "traces.csv")
    saved = tmp_path / "town" / "trips.csv"
    town.run("build", "--traces", traces, *town.GRID, "--save-trips", saved, "--out", saved.parent)
    city = load_city(saved.parent)
    again, first = town.replay(trips=[saved]), town.replay(traces=[traces])
    assert len(first) == 120
    seconds = dijkstra(csr_matrix((city.edge_seconds(8), tuple(city.roads.edges.T))))
    driving = seconds[first.origins, first.destinations]
    assert city.travel_times.stop_seconds + driving[driving > 0].mean() == pytest.approx(
        300, rel=0.1
    )
    for name in ("times", "origins", "destinations", "durations"):
        np.testing.assert_array_equal(getattr(again, name), getattr(first, name))

"""A replay's clock: real time across a change of the city's clocks, and gaps in the record."""

from dataclasses import replace

import numpy as np
import pytest
from replays import played, replay, street, trips_of

from mod_fusion.files.moments import moment_text, parse_moment
from mod_fusion.sim.worlds.sources import local_time, source_of

MORNING = [(240 * n, n % 12, (n + 5) % 12, 100) for n in range(30)]


def as_played(scenario):
    return source_of(scenario.city, scenario.settings, scenario.trips).trips()


@pytest.mark.parametrize("zone", ["America/New_York", ""])
@pytest.mark.parametrize(
    ("day", "clocks", "offsets"),
    [("2024-03-10", ["01:50", "03:10"], [-5, -4]), ("2024-11-03", ["01:50", "01:10"], [-4, -5])],
)
def test_a_run_lasts_real_time_when_the_clocks_change(day, clocks, offsets, zone):
    trips = replace(
        trips_of(*MORNING[:2]),
        times=np.array([parse_moment(f"{day} {clock}") for clock in clocks]),
        utc_offsets=3600.0 * np.array(offsets),
        timezone=zone,
    )
    scenario = replay(street(), trips, start=f"{day} 00:50")
    assert as_played(scenario).times.tolist() == [3600, 4800]
    assert (scenario.settings.steps, scenario.settings.first_day) == (480, day)
    assert moment_text(local_time(scenario.settings, trips, 4800)) == f"{day} {clocks[1]}:00"


def test_a_stray_early_trip_leaves_a_gap_that_is_named():
    scenario = replay(street(), trips_of((-57_600, 0, 5, 100), *MORNING), start="")
    trips = as_played(scenario)
    assert trips.gaps == ((700, 57_600),)
    assert [trips.in_gap(now) for now in (700, 710, 57_600, 57_610)] == [False, True, True, False]
    assert "--start 2024-03-15T08:00:00 leaves it out, with the 1 stray" in scenario.warnings()[0]


def test_a_stray_late_trip_is_named_too():
    scenario = replay(street(), trips_of(*MORNING, (90_000, 0, 5, 100)))
    assert "--end 2024-03-15T10:07:40 leaves it out, with the 1 stray" in scenario.warnings()[0]
    assert as_played(scenario).seconds_in_gaps(7000, 8000) == 340


def test_the_km_and_the_time_of_a_gap_are_not_scored():
    fleet = {"vehicles": 2, "planner": "random", "booking": "app", "step_seconds": 120}
    next_day = [(86_400 + time, *rest) for time, *rest in MORNING]
    one, two = (
        played(street(), trips_of(*rows), **fleet).metrics for rows in (MORNING, MORNING + next_day)
    )
    for name in ("empty_km_per_ride", "mean_search_seconds"):
        assert two[name] == pytest.approx(one[name], rel=0.4)


def test_sparse_trips_are_no_gaps():
    sparse = [(5400 * n, 0, 5, 100) for n in range(10)]
    assert as_played(replay(street(), trips_of(*sparse))).gaps == ()

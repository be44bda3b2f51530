import dataclasses

import numpy as np
import pytest
from grids import grid_city

from mod_fusion.experiments.sizing import size_of
from mod_fusion.files.moments import parse_moment
from mod_fusion.settings.sim import SimSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.sim.scenario import Scenario
from mod_fusion.sim.trips import Trips

MIDNIGHT = parse_moment("2024-03-15")
TOWN, CITY = grid_city(), dataclasses.replace(grid_city(), roads=range(2333))


def trips(*hourly):
    """So many in each hour from midnight, of ten minutes each."""
    times = np.concatenate([MIDNIGHT + 3600 * (h + np.arange(n) / n) for h, n in enumerate(hourly)])
    places = np.zeros(len(times), int)
    return Trips(times, places, places, np.full(len(times), 600.0))


def sized(city, recorded, factor=None, **given):
    study = {"world": "trips", "vehicles": 70, "step_seconds": 30, "warmup": 120}
    settings = resolve(
        SimSettings, ("", study), ("", {"trips": "a.csv"} if recorded else {}), ("", given)
    )
    return size_of(settings, city, recorded, given, factor).applied(settings)


@pytest.mark.parametrize(
    ("city", "hourly", "factor", "given", "share", "vehicles"),
    [
        (CITY, 5400, None, {}, 0.05, 70),
        (CITY, 5000, None, {}, 0.05, 70),
        (CITY, 54_000, None, {}, 0.005, 70),
        (CITY, 135, None, {}, 1.0, 35),
        (CITY, 5400, None, {"share": 0.2}, 0.2, 280),
        (CITY, 5400, 2.0, {}, 0.1, 140),
        (TOWN, 270, None, {}, 0.1, 6),
    ],
)
def test_the_fleet_is_as_busy_whatever_the_trips(city, hourly, factor, given, share, vehicles):
    settings = sized(city, trips(*[hourly] * 4), factor, **given)
    assert (settings.share, settings.vehicles, settings.warmup) == (share, vehicles, 120)
    assert settings.window == (None, None)


def test_of_a_long_file_the_busiest_hours_that_were_not_fitted_are_played():
    day = trips(90, 90, 90, 90, 1, 1, 20, 20, 20, 20, 1, 1)

    def hours(city=TOWN, **given):
        return [time and (time - MIDNIGHT) / 3600 for time in sized(city, day, **given).window]

    about = {"first_pickup": "2024-03-15 00:00:00", "last_pickup": "2024-03-15 03:59:59"}
    assert hours() == [0, 4]
    assert hours(dataclasses.replace(TOWN, about=about)) == [6, 10]
    assert hours(start="2024-03-15T02:00") == [2, 6]
    assert hours(end="2024-03-15T11:00") == [None, 11]


def test_drawn_requests_would_keep_about_two_thirds_of_the_fleet_carrying():
    settings = sized(TOWN, None)
    assert (settings.steps, sized(TOWN, None, steps=40).warmup) == (480, 10)
    world = Scenario.of(dataclasses.replace(settings, planner="stay"), TOWN).world()
    while world.step < settings.steps:
        world.advance()
    routes = world.travel.routes(0.0)
    steps = sum(int(routes.steps_to(r.destination)[r.region]) or 1 for r in world.users)
    assert steps / settings.steps / settings.vehicles == pytest.approx(0.65, abs=0.15)

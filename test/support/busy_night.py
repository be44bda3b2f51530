"""A made-up night in a small city, with one crowd, for the tests of a run's page."""

from dataclasses import replace
from functools import cache

import numpy as np
from grids import grid_city
from replays import EIGHT, replay

from mod_fusion.sim.direct import DirectEngine
from mod_fusion.sim.trips import Trips

HOUR = 3600
CROWD_REGION, CROWD_SIZE = 55, 60
_GRID = grid_city()
_PAST = {"first_pickup": "2024-03-14T00:00:00", "last_pickup": "2024-03-14T12:00:00"}
CITY = replace(_GRID, about=_PAST)


@cache
def busy_night():
    """Five hours from 21:00 on Friday 15 March 2024. The crowd comes from 22:00 to 23:00.

    Apart from it there are 40 requests an hour for three hours, and then 4 an hour.
    """
    random = np.random.default_rng(0)
    usual = np.concatenate([np.arange(0, 3 * HOUR, 90), np.arange(3 * HOUR, 5 * HOUR, 900)]) + 7.0
    times = np.concatenate([usual, random.uniform(HOUR, 2 * HOUR, CROWD_SIZE)])
    origins = random.choice(len(CITY.demand), len(times), p=CITY.demand / CITY.demand.sum())
    origins[len(usual) :] = CROWD_REGION
    order = np.argsort(times)
    ends, durations = random.integers(56, size=len(times)), random.uniform(60, 200, len(times))
    trips = Trips(EIGHT + 13 * HOUR + times[order], origins[order], ends, durations)
    settings = {"preset": "adaptive", "booking": "app", "vehicles": 5, "step_seconds": 60}
    scenario = replay(CITY, trips, start="2024-03-15T21:00", steps=300, warmup=30, **settings)
    return DirectEngine(scenario, keep_frames=True).run()

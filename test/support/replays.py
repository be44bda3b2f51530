"""Made-up trips, and runs on them."""

from dataclasses import replace

import numpy as np
from grids import grid_city

from mod_fusion.city.edge_times import EdgeTimes
from mod_fusion.settings.sim import SimSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.sim.direct import DirectEngine
from mod_fusion.sim.scenario import Scenario
from mod_fusion.sim.trips import Trips

START = "2024-03-15T08:00"
EIGHT = 1_710_489_600.0


def trips_of(*rows):
    """From (seconds after eight, origin, destination, duration)."""
    times, origins, ends, durations = np.array(rows, float).T
    return Trips(EIGHT + times, origins.astype(int), ends.astype(int), durations)


def random_trips(count=300, seconds=1200, regions=56):
    random = np.random.default_rng(1)
    times, (origins, ends) = (
        np.sort(random.uniform(0, seconds, count)),
        random.integers(regions, size=(2, count)),
    )
    ends[::5] = -1
    return Trips(EIGHT + times, origins, ends, random.uniform(20, 200, count))


def street(length=12, supply=(0,)):
    """One two-way street of cells 100 m wide."""
    city = grid_city(1, length, support=(0,))
    return replace(city, supply=np.bincount(supply, minlength=length).astype(float))


def timed(city, seconds):
    """The city with these seconds for each edge at all hours, and a place on the equator."""
    grid, edges = city.roads.grid, len(city.roads.edges)
    box = [0.0, 0.0, grid.cols * grid.cell_width / 111_320, grid.rows * grid.cell_height / 110_574]
    times = EdgeTimes(np.broadcast_to(seconds, edges).astype(float), np.ones(edges), np.zeros(24))
    return replace(city, travel_times=times, about={**city.about, "bbox": box})


def chargers_at(folder, city, *rows):
    """A table of chargers, from (region, plugs, km an hour)."""
    lines = ["name,lon,lat,plugs,km_per_hour"]
    for region, plugs, speed in rows:
        x, y = city.roads.centre(region)
        lines.append(f"at {region},{x / 111_320:.8f},{y / 110_574:.8f},{plugs},{speed}")
    (folder / "chargers.csv").write_text("\n".join(lines))
    return str(folder / "chargers.csv")


def replay(city, trips=None, **settings):
    """A scenario in the trips world, with steps of 10 s."""
    files = {} if trips is None else {"trips": "unread.csv", "start": START}
    values = {"world": "trips", "step_seconds": 10, **files, **settings}
    return Scenario.of(resolve(SimSettings, ("", values)), city, trips)


def played(city, trips=None, **settings):
    return DirectEngine(replay(city, trips, **settings)).run()

"""A run packed for the replay page, thinned where needed so that the page stays under 15 MB."""

from typing import Any

import numpy as np

from mod_fusion.arrays import Ints
from mod_fusion.city.city import City
from mod_fusion.protocol.messages import Status
from mod_fusion.report.clock import PageClock
from mod_fusion.report.heat_maps import heat_maps, shown_frames
from mod_fusion.report.packing import packed, spread_over
from mod_fusion.report.statuses import STATUS_NAMES, statuses_at, style_of
from mod_fusion.report.streets import street_segments
from mod_fusion.report.tiles import Tiles
from mod_fusion.sim.metrics import Run

MAX_ROADS = 80_000
MAX_STREETS = 40_000
MAX_VEHICLE_STEPS = 1_200_000
MAX_SHOWN_STEPS = 20_000
MAX_USERS = 100_000


def pack_replay(run: Run, city: City) -> dict[str, Any]:
    """A run packed as the data that `replay.js` animates.

    Arrays are little-endian and in base64. Places are given as indices of map tiles.
    """
    tiles, grid = Tiles.of(city.roads), city.roads.grid
    edges = np.sort(tiles.of_region[city.roads.edges], axis=1)
    roads = np.unique(edges[edges[:, 0] != edges[:, 1]], axis=0)
    streets, street_unit = _streets(city, tiles)
    vehicles = run.trajectory.shape[1]
    steps = spread_over(run.steps + 1, min(MAX_VEHICLE_STEPS // vehicles, MAX_SHOWN_STEPS))
    users = [run.users[index] for index in spread_over(len(run.users), MAX_USERS)]
    frames = shown_frames(run, tiles)
    step_seconds = run.settings.step_seconds
    clock = PageClock.of(run)
    statuses = statuses_at(run, steps)
    layers = heat_maps(run, frames, city, tiles)
    thinned = {
        f"regions in blocks of {tiles.side} by {tiles.side}": tiles.side > 1,
        f"{len(steps):,} of the moments": len(steps) <= run.steps,
        f"{len(frames)} of the maps": len(frames) < len(run.frames),
        f"{len(users):,} of {len(run.users):,} users": len(users) < len(run.users),
        "only some of the roads": len(roads) > MAX_ROADS and not len(streets),
    }
    return {
        "thinned": [what for what, applies in thinned.items() if applies],
        "tileSize": [grid.cell_width * tiles.side, grid.cell_height * tiles.side],
        "rows": packed(tiles.rows, "u2"),
        "cols": packed(tiles.cols, "u2"),
        "roads": packed(roads[spread_over(len(roads), 0 if len(streets) else MAX_ROADS)], "u2"),
        "streets": packed(streets, "u2"),
        "streetUnit": street_unit,
        "vehicles": vehicles,
        "steps": packed(steps, "u4"),
        "trajectory": packed(tiles.of_region[run.trajectory[steps]], "u2"),
        "moments": [clock.moment(step * step_seconds, exact=True) for step in steps.tolist()],
        "status": packed(statuses, "u1"),
        "statuses": [(style_of(status), _key_name(status, statuses)) for status in Status],
        "chargers": [int(tiles.of_region[charger.region]) for charger in run.findings.chargers],
        "userTiles": packed(tiles.of_region[[user.region for user in users]], "u2"),
        "userSpans": packed(
            [(user.appeared, run.steps + 1 if user.left is None else user.left) for user in users],
            "u4",
        ),
        "userGaveUp": packed([u.left is not None and u.vehicle is None for u in users], "u1"),
        "hasRequests": run.settings.has_requests,
        "frameMoments": [clock.moment(step * step_seconds) for step in layers["frameSteps"]],
        **layers,
    }


def _key_name(status: Status, shown: Ints) -> str:
    """A status's name in the map's legend; empty if the map never shows it."""
    return STATUS_NAMES[status] if status != Status.OFF_DUTY and status in shown else ""


def _streets(city: City, tiles: Tiles) -> tuple[Ints, float]:
    """The streets as integer segments, (segments, 4), and the size of one integer step in tiles.

    Coordinates count from the south-west corner of the tiles.
    """
    roads, grid = city.roads, city.roads.grid
    cell = np.array([grid.cell_width, grid.cell_height])
    corner = np.tile(roads.positions.min(axis=0) - cell / 2, 2)
    ends = (street_segments(city, MAX_STREETS) - corner) / np.tile(cell * tiles.side, 2)
    extent = np.tile([tiles.cols.max() + 1, tiles.rows.max() + 1], 2)
    unit = float(extent.max()) / (2**16 - 1)
    on_map = ((ends >= 0) & (ends <= extent)).all(axis=1)
    return np.rint(ends[on_map] / unit).astype(np.int64), unit

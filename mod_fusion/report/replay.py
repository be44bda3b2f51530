"""A run packed for the replay page, thinned where needed so that the page stays under 15 MB."""

import base64
from typing import Any

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.city import City
from mod_fusion.gp.transform import log_count
from mod_fusion.report.clock import PageClock
from mod_fusion.report.streets import street_segments
from mod_fusion.report.tiles import Tiles
from mod_fusion.sim.metrics import Run
from mod_fusion.sim.records import Frame

MAX_ROADS = 80_000
MAX_STREETS = 40_000
MAX_TILE_FRAMES = 600_000
MAX_VEHICLE_STEPS = 1_200_000
MAX_SHOWN_STEPS = 20_000
MAX_USERS = 100_000
NO_OWNER = 2**16 - 1


def pack_replay(run: Run, city: City) -> dict[str, Any]:
    """What `replay.js` reads. Arrays are little-endian, in base64; places are tiles."""
    tiles, grid = Tiles.of(city.roads), city.roads.grid
    edges = np.sort(tiles.of_region[city.roads.edges], axis=1)
    roads = np.unique(edges[edges[:, 0] != edges[:, 1]], axis=0)
    streets, street_unit = _streets(city, tiles)
    vehicles = run.trajectory.shape[1]
    steps = spread_over(run.steps + 1, min(MAX_VEHICLE_STEPS // vehicles, MAX_SHOWN_STEPS))
    users = [run.users[index] for index in spread_over(len(run.users), MAX_USERS)]
    most_frames = MAX_TILE_FRAMES // len(tiles.rows)
    frames = [run.frames[index] for index in spread_over(len(run.frames), most_frames)]
    step_seconds = run.settings.step_seconds
    clock = PageClock.of(run.settings, run.steps * step_seconds)
    layers = _layers(run, frames, city, tiles)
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
        "rows": _packed(tiles.rows, "u2"),
        "cols": _packed(tiles.cols, "u2"),
        "roads": _packed(roads[spread_over(len(roads), 0 if len(streets) else MAX_ROADS)], "u2"),
        "streets": _packed(streets, "u2"),
        "streetUnit": street_unit,
        "vehicles": vehicles,
        "steps": _packed(steps, "u4"),
        "trajectory": _packed(tiles.of_region[run.trajectory[steps]], "u2"),
        "moments": [clock.moment(step * step_seconds, exact=True) for step in steps.tolist()],
        "status": _packed(run.occupied[steps], "u1"),
        "statuses": [("vacant", "Vacant"), ("carrying", "Taken")],
        "chargers": [],
        "userTiles": _packed(tiles.of_region[[user.region for user in users]], "u2"),
        "userSpans": _packed(
            [(user.appeared, run.steps + 1 if user.left is None else user.left) for user in users],
            "u4",
        ),
        "userGaveUp": _packed([u.left is not None and u.vehicle is None for u in users], "u1"),
        "hasRequests": run.settings.has_requests,
        "frameMoments": [clock.moment(step * step_seconds) for step in layers["frameSteps"]],
        **layers,
    }


def _streets(city: City, tiles: Tiles) -> tuple[Ints, float]:
    """(segments, 4): both ends, in units of the returned share of a tile, from the first tile."""
    roads, grid = city.roads, city.roads.grid
    cell = np.array([grid.cell_width, grid.cell_height])
    corner = np.tile(roads.positions.min(axis=0) - cell / 2, 2)
    ends = (street_segments(city, MAX_STREETS) - corner) / np.tile(cell * tiles.side, 2)
    extent = np.tile([tiles.cols.max() + 1, tiles.rows.max() + 1], 2)
    unit = float(extent.max()) / (2**16 - 1)
    on_map = ((ends >= 0) & (ends <= extent)).all(axis=1)
    return np.rint(ends[on_map] / unit).astype(np.int64), unit


def _hourly_requests(run: Run) -> float | None:
    """The run's mean rate of requests; None in the paper's world."""
    if not run.settings.has_requests:
        return None
    return max(len(run.users), 1) * 3600 / (max(run.steps, 1) * run.settings.step_seconds)


def _layers(run: Run, frames: list[Frame], city: City, tiles: Tiles) -> dict[str, Any]:
    """Heat maps as levels from 0 to 255. Predicted and true demand share a logarithmic scale.

    A level is of log(1 + demand / unit). The unit is one pickup in the paper's world. Elsewhere it
    is the mean region's rate, since a region may see a request only once in some hours.
    """
    hourly, has_rates = _hourly_requests(run), run.settings.demand_model == "rate"
    # A run that was never scored still shows where the demand is.
    truths = [frame.truth for frame in frames] or [city.demand]
    unit = 1.0 if hourly is None else float(np.mean(truths)) or 1.0
    truth = log_count([tiles.mean(values) / unit for values in truths])
    demand = log_count([tiles.mean(frame.demand) / unit for frame in frames])
    spread = np.array([tiles.mean(np.sqrt(frame.log_variance.clip(0))) for frame in frames])
    owners = np.array([frame.owner[tiles.first_region] for frame in frames])
    top_demand = float(truth.max()) or 1.0
    least, top_spread = 0.0, float(np.nan_to_num(spread, posinf=0).max(initial=0)) or 1.0
    # A rate is never certain, and at first not known at all: the scale suits the run's later half.
    settled = spread[len(spread) // 2 :]
    if has_rates and np.isfinite(settled).all() and settled.size and np.ptp(settled) > 0.01:
        least, top_spread = float(settled.min()), float(settled.max())
    return {
        "frameSteps": [frame.step for frame in frames],
        "hasForecast": bool(frames),
        "demandUnit": 1.0 if hourly is None else hourly / len(city.roads),
        "hasOwners": not has_rates and bool((owners >= 0).any()),
        "latent": "the log rate" if has_rates else "log(1 + pickups)",
        "topDemand": top_demand,
        "uncertaintyRange": [least, top_spread],
        "demand": _levels(demand / top_demand),
        "truth": _levels(truth / top_demand),
        "uncertainty": _levels((spread - least) / (top_spread - least)),
        "owner": _packed(np.where(owners < 0, NO_OWNER, owners), "u2"),
    }


def spread_over(count: int, most: int) -> Ints:
    """At most `most` evenly spread indices, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def _levels(shares: Floats) -> str:
    return _packed(np.rint(255 * np.nan_to_num(shares).clip(0, 1)), "u1")


def _packed(values: Any, kind: str) -> str:
    return base64.b64encode(np.asarray(values).astype("<" + kind).tobytes()).decode()

"""The replay's maps of forecast demand, real demand, uncertainty, and regions' owning vehicles."""

from typing import Any

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.city import City
from mod_fusion.city.clock import HOUR
from mod_fusion.gp.transform import log_count
from mod_fusion.report.packing import packed, spread_over
from mod_fusion.report.tiles import Tiles
from mod_fusion.sim.metrics import Run
from mod_fusion.sim.records import Frame

MAX_TILE_FRAMES = 600_000
COUNT_SECONDS = 900.0
"""The least time between two maps of requests, in a run that kept no forecast."""
NO_OWNER = 2**16 - 1


def shown_frames(run: Run, tiles: Tiles) -> list[Frame]:
    """As many of a run's maps as a page can hold."""
    most = MAX_TILE_FRAMES // len(tiles.rows)
    return [run.frames[index] for index in spread_over(len(run.frames), most)]


def heat_maps(run: Run, frames: list[Frame], city: City, tiles: Tiles) -> dict[str, Any]:
    """Heat maps as levels from 0 to 255. Forecast and real demand share one scale at all times.

    A level is of log(1 + demand / unit). The unit is one pickup in the paper's world. Elsewhere it
    is the mean region's rate, since a region may see a request only once in some hours.
    """
    has_requests, has_rates = run.settings.has_requests, run.settings.demand_model == "rate"
    steps = [frame.step for frame in frames] or [0]
    truths = [tiles.mean(frame.truth) for frame in frames] or [tiles.mean(city.demand)]
    if has_requests and not frames:
        steps, truths = _counted_requests(run, tiles)
    unit = (float(np.mean(truths)) or 1.0) if has_requests else 1.0
    truth = log_count(np.array(truths) / unit)
    demand = log_count([tiles.mean(frame.demand) / unit for frame in frames])
    spread = np.array([tiles.mean(np.sqrt(frame.log_variance.clip(0))) for frame in frames])
    owners = np.array([frame.owner[tiles.first_region] for frame in frames])
    top_demand = float(truth.max()) or 1.0
    least, top_spread = 0.0, float(np.nan_to_num(spread, posinf=0).max(initial=0)) or 1.0
    # A rate is never certain, and at first not known at all: the scale suits the run's later half.
    settled = spread[len(spread) // 2 :]
    if has_rates and np.isfinite(settled).all() and settled.size and np.ptp(settled) > 0.01:
        least, top_spread = float(settled.min()), float(settled.max())
    has_owners = not has_rates and bool((owners >= 0).any())
    return {
        "frameSteps": steps,
        "hasForecast": bool(frames),
        "demandUnit": unit,
        "hasOwners": has_owners,
        "latent": "the log rate" if has_rates else "log(1 + pickups)",
        "topDemand": top_demand,
        "uncertaintyRange": [least, top_spread],
        "demand": _levels(demand / top_demand),
        "truth": _levels(truth / top_demand),
        "uncertainty": _levels((spread - least) / (top_spread - least)),
        "owner": packed(np.where(owners < 0, NO_OWNER, owners) if has_owners else [], "u2"),
    }


def _counted_requests(run: Run, tiles: Tiles) -> tuple[list[int], list[Floats]]:
    """Evenly spread steps, and each tile's rate of requests in the two hours around each."""
    step_seconds, requests = run.settings.step_seconds, run.requests or ()
    length = run.steps * step_seconds
    count = min(int(length / COUNT_SECONDS) + 1, run.steps + 1, MAX_TILE_FRAMES // len(tiles.rows))
    steps: list[int] = spread_over(run.steps + 1, count).tolist()
    times = np.array([request.time for request in requests], dtype=float)
    regions: Ints = np.array([request.region for request in requests], dtype=np.int64)
    rates = []
    for step in steps:
        start, end = max(step * step_seconds - HOUR, 0), min(step * step_seconds + HOUR, length)
        came = np.bincount(regions[(start <= times) & (times <= end)], None, len(tiles.of_region))
        rates.append(tiles.mean(came * HOUR / max(end - start, step_seconds)))
    return steps, rates


def _levels(shares: Floats) -> str:
    return packed(np.rint(255 * np.nan_to_num(shares).clip(0, 1)), "u1")

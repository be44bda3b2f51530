"""DAS on a full 8-neighbour grid, beside a loop with one determinant for each walk."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from benchmarks.tools import grid_city, ready, row, side_by_side
from mod_fusion import Situation, predict
from mod_fusion.city.walks import all_walks, reachable
from mod_fusion.gp.summary import NO_MATRIX, Joint
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.das import DAS

NO_MAP = np.empty(0)


def brute_force(walks: list[Sequence[int]], joint: Joint) -> list[float]:
    place = {region: index for index, region in enumerate(joint.regions.tolist())}
    scaled = 2 * math.pi * math.e * joint.covariance
    scores = []
    for walk in walks:
        places = [place[region] for region in set(walk) if region in place]
        log_determinant = np.linalg.slogdet(scaled[np.ix_(places, places)])[1]
        scores.append(0.5 * log_determinant + joint.mean[places].sum())
    return scores


def main() -> None:
    city = grid_city(31 * 31, diagonals=True)
    start = len(city.roads) // 2
    seen = np.random.default_rng(1).choice(len(city.roads), 150, replace=False).tolist()
    forecast = predict(city, [(0, region, city.demand[region]) for region in seen])
    row("", "DAS ms", "loop ms", "x faster", "same walk")
    for horizon, repeats in ((4, 11), (6, 1)):
        regions = reachable(city.roads, start, horizon)
        regions = regions[~forecast.observed[regions]]
        joint = Joint(regions, forecast.log_mean[regions], forecast.covariance(regions), NO_MATRIX)
        planner = DAS(city.roads, VehicleSettings(horizon=horizon), np.random.default_rng(0))
        plan = partial(planner.plan, Situation(start, joint, NO_MAP, NO_MAP, NO_MAP, {}))
        walks: list[Sequence[int]] = all_walks(city.roads, start, horizon).tolist()
        loop = partial(brute_force, walks, joint)
        timed = side_by_side({"das": ready(plan), "loop": ready(loop)}, repeats)
        (ours, walk), (theirs, scores) = timed["das"], timed["loop"]
        same = scores[walks.index(walk)] >= max(scores) - 1e-9
        cells = (f"{1e3 * ours:.2f}", f"{1e3 * theirs:.0f}", f"{theirs / ours:.0f}", str(same))
        row(f"H = {horizon}: {len(walks):,} walks", *cells)

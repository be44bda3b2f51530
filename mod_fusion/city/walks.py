"""Every walk of a given length from a region."""

from dataclasses import replace

import numpy as np

from mod_fusion.arrays import Ints
from mod_fusion.city.roads import RoadMap
from mod_fusion.errors import InputError

MAX_WALK_STEPS = 20_000_000
"""The limit on walks times horizon from any one region, which takes 160 MB."""


def all_walks(roads: RoadMap, start: int, horizon: int) -> Ints:
    """(walks, horizon): the regions that each walk enters, in lexicographic order."""
    levels = []
    ends = np.array([start])
    for _ in range(horizon):
        options = roads.successors[ends]
        parents, choices = (options >= 0).nonzero()
        ends = options[parents, choices]
        levels.append((parents, ends))
    steps = np.empty((horizon, len(ends)), dtype=np.int64)
    lineage = np.arange(len(ends))
    for step in reversed(range(horizon)):
        parents, ends = levels[step]
        steps[step] = ends[lineage]
        lineage = parents[lineage]
    return steps.T


def reachable(roads: RoadMap, start: int, horizon: int) -> Ints:
    """The regions that a walk of up to `horizon` edges from `start` can enter, ascending."""
    found: set[int] = set()
    frontier = {start}
    for _ in range(horizon):
        frontier = set(roads.successors[list(frontier)].ravel().tolist()) - found - {-1}
        if not frontier:
            break
        found |= frontier
    return np.array(sorted(found), dtype=np.int64)


def strongly_connected(roads: RoadMap) -> bool:
    """Whether a walk leads from every region to every other."""
    backwards = replace(roads, edges=roads.edges[:, ::-1])
    return all(len(reachable(way, 0, len(roads))) == len(roads) for way in (roads, backwards))


def check_horizon(roads: RoadMap, horizon: int) -> None:
    """Refuse a horizon whose walks from some region would not fit in memory."""
    walks = np.ones(len(roads))
    for length in range(1, horizon + 1):
        walks = np.append(walks, 0.0)[roads.successors].sum(axis=1)
        if walks.max() * length > MAX_WALK_STEPS:
            raise InputError(
                f"horizon: the walks of length {horizon} would not fit in memory; "
                f"the longest horizon for this city is {length - 1}"
            )

"""Routes that a taxi can really drive: along a walk, or to a kerb."""

import math
from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from mod_fusion.sim.worlds.sumo.streets import SHORTEST_KERB, Edge, LanePlace, Stretch, SumoStreets

DEVIATION_METRES = 1000.0
"""What a taxi would drive within a walk's regions, rather than miss one or enter another."""


class LaneRoute(NamedTuple):
    """Edges that lead to each other, and where to stop on the last."""

    edges: list[Edge]
    stop: LanePlace


def progress(walk: Sequence[int], done: int, region: int) -> int:
    """How many of a walk's regions are behind a taxi that had `done` and now enters `region`."""
    return walk.index(region, done) + 1 if region in walk[done:] else done


def along(walk: Sequence[int], start: LanePlace, done: int, goal: int) -> LaneRoute:
    """The drivable way that is nearest to a walk, as far as a kerb past its `goal`th region.

    Nearest is the fewest regions missed or entered off the walk, and then the fewest metres. The
    search is Dijkstra's. It takes a stretch again only with more of the walk done.

    Args:
        walk: The regions to enter, in order. A taxi must be able to enter the last.
        start: Where the route starts.
        done: How many of the regions have been entered by then.
        goal: How many must have been. Those after it show the way past one that is hard to reach.
    """
    first, position = start
    if done >= goal and first.has_kerb and position < first.end:
        return LaneRoute([first.edge], LanePlace(first, max(position, first.middle.position)))
    ahead = [
        {region: at + 1 for at, region in reversed(list(enumerate(walk))) if at >= count}
        for count in range(len(walk) + 1)
    ]
    trail: list[tuple[Stretch, int]] = [(first, -1)]
    most_done: dict[Stretch, int] = {}
    queue = [(0.0, done, 0)]
    while True:
        cost, done, at = heappop(queue)
        stretch = trail[at][0]
        if at:
            if most_done.get(stretch, -1) >= done:
                continue
            if done >= goal and stretch.has_kerb:
                return LaneRoute(_edges(trail, at), stretch.middle)
            most_done[stretch] = done
        cost += stretch.end - stretch.start
        for following in stretch.onward:
            after, deviations = done, 0
            if following.region != stretch.region:
                after = ahead[done].get(following.region, done)
                deviations = abs(after - done - 1)
            if most_done.get(following, -1) < after:
                heappush(queue, (cost + deviations * DEVIATION_METRES, after, len(trail)))
                trail.append((following, at))


def _edges(trail: Sequence[tuple[Stretch, int]], at: int) -> list[Edge]:
    edges = []
    while at >= 0:
        stretch, at = trail[at]
        if at < 0 or stretch is stretch.edge.stretches[0]:
            edges.append(stretch.edge)
    return edges[::-1]


class LaneRouter:
    """Finds the quickest ways through empty streets."""

    def __init__(self, streets: SumoStreets) -> None:
        self._edges = edges = streets.edges
        turns = np.array([(turn.number, edge.number) for edge in edges for turn in edge.turns])
        seconds = np.array([edge.seconds for edge in edges])[turns[:, 1]]
        self._backwards = csr_matrix((seconds, tuple(turns.T)), shape=(len(edges),) * 2)

    def to(self, kerb: LanePlace, within: float = math.inf) -> "Approach":
        """The ways to a kerb, from everywhere that is `within` some seconds of it."""
        target = kerb.stretch.edge.number
        seconds, following = dijkstra(
            self._backwards, indices=target, return_predecessors=True, limit=within
        )
        return Approach(kerb, self._edges, seconds, following)


class Approach(NamedTuple):
    """The quickest way to one kerb from every edge."""

    kerb: LanePlace
    edges: Sequence[Edge]
    from_edge: Sequence[float]
    """For each edge, the seconds from its start to that of the kerb's edge."""
    following: Sequence[int]
    """For each edge, the next on the way."""

    def seconds(self, start: LanePlace) -> float:
        """The usual time from a place, or infinity if that is too far."""
        edge, (last, position) = start.stretch.edge, self.kerb
        if self._is_ahead(start):
            return (position - start.position) / edge.speed
        rest = edge.seconds - start.position / edge.speed
        onward = min([self.from_edge[turn.number] for turn in edge.turns])
        return rest + float(onward) + position / last.edge.speed

    def reaches(self, start: LanePlace) -> bool:
        return math.isfinite(self.seconds(start))

    def route(self, start: LanePlace) -> LaneRoute:
        """The way from a place that is not too far."""
        edges = [start.stretch.edge]
        if not self._is_ahead(start):
            edges.append(min(edges[0].turns, key=lambda turn: self.from_edge[turn.number]))
            while edges[-1] is not self.kerb.stretch.edge:
                edges.append(self.edges[self.following[edges[-1].number]])
        elif start.position > self.kerb.position:
            return LaneRoute(edges, start)
        return LaneRoute(edges, self.kerb)

    def _is_ahead(self, start: LanePlace) -> bool:
        """A user still gets in or out a car's length away."""
        is_same_edge = start.stretch.edge is self.kerb.stretch.edge
        return is_same_edge and start.position <= self.kerb.position + SHORTEST_KERB / 2

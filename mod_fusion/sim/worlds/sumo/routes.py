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
"""The routing penalty, in metres, for missing a region of a walk or entering one off it."""


class LaneRoute(NamedTuple):
    """A sequence of connected edges, and the place to stop on the last one."""

    edges: list[Edge]
    stop: LanePlace


def progress(walk: Sequence[int], done: int, region: int) -> int:
    """How many regions of a walk a taxi has passed on entering `region`, given `done` before."""
    return walk.index(region, done) + 1 if region in walk[done:] else done


def along(walk: Sequence[int], start: LanePlace, done: int, goal: int) -> LaneRoute:
    """The drivable route that best follows a walk, up to a kerb in or past its `goal`th region.

    Best means the fewest regions missed or entered off the walk, and then the fewest metres. The
    search is Dijkstra's. It takes a stretch again only with more of the walk done.

    Args:
        walk: The regions to enter, in order. A taxi must be able to enter the last.
        start: Where the route starts.
        done: How many of the regions have been entered by then.
        goal: How many regions must have been entered at the end. Later regions show the way
            past one that is hard to reach.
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
    """Finds the quickest routes over SUMO's edges, assuming that there is no traffic."""

    def __init__(self, streets: SumoStreets) -> None:
        self._edges = edges = streets.edges
        turns = np.array([(turn.number, edge.number) for edge in edges for turn in edge.turns])
        seconds = np.array([edge.seconds for edge in edges])[turns[:, 1]]
        self._backwards = csr_matrix((seconds, tuple(turns.T)), shape=(len(edges),) * 2)

    def to(self, kerb: LanePlace, within: float = math.inf) -> "Approach":
        """The quickest routes to a kerb, from every edge that is at most `within` seconds away."""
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
    """For each edge, the seconds from its start to the start of the kerb's edge."""
    following: Sequence[int]
    """For each edge, the number of the next edge on the route to the kerb."""

    def seconds(self, start: LanePlace) -> float:
        """The free-flow seconds from `start` to the kerb; infinite beyond the search limit."""
        edge, (last, position) = start.stretch.edge, self.kerb
        if self._is_ahead(start):
            return (position - start.position) / edge.speed
        rest = edge.seconds - start.position / edge.speed
        onward = min([self.from_edge[turn.number] for turn in edge.turns])
        return rest + float(onward) + position / last.edge.speed

    def reaches(self, start: LanePlace) -> bool:
        return math.isfinite(self.seconds(start))

    def route(self, start: LanePlace) -> LaneRoute:
        """The route from `start` to the kerb. `start` must be within the search limit."""
        edges = [start.stretch.edge]
        if not self._is_ahead(start):
            edges.append(min(edges[0].turns, key=lambda turn: self.from_edge[turn.number]))
            while edges[-1] is not self.kerb.stretch.edge:
                edges.append(self.edges[self.following[edges[-1].number]])
        elif start.position > self.kerb.position:
            return LaneRoute(edges, start)
        return LaneRoute(edges, self.kerb)

    def _is_ahead(self, start: LanePlace) -> bool:
        """Whether the kerb is ahead on the same edge, or so little behind that a user can board."""
        is_same_edge = start.stretch.edge is self.kerb.stretch.edge
        return is_same_edge and start.position <= self.kerb.position + SHORTEST_KERB / 2

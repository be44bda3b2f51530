"""SUMO's edges, cut at the borders of the city's cells."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from mod_fusion.city.roads import RoadMap
from mod_fusion.protocol.messages import NOWHERE

Point = tuple[float, float]

SHORTEST_KERB = 5.0
"""The metres of lane that a taxi needs to stop."""
FASTEST_KERB = 20.0
"""Users keep off roads that are faster than this, in m/s, where their region has another."""
INSET = 0.5
"""How far inside its cell a reported position is, in metres."""


@dataclass(eq=False, slots=True)
class Edge:
    """One direction of a street, from one junction to the next."""

    name: str
    lane: int
    """The index of the lane nearest to the kerb that a taxi may use."""
    length: float
    speed: float
    """The speed limit, in m/s."""
    seconds: float
    """The free-flow seconds to drive the edge and cross the junction at its end."""
    line: Sequence[Point]
    """The edge's centre line in the `map` frame, between the middles of its two junctions."""
    margins: tuple[float, float]
    """The metres of `line` that lie within the junctions at the edge's start and end."""
    turns: list["Edge"] = field(default_factory=list, repr=False)
    """The edges that a taxi may take next."""
    stretches: list["Stretch"] = field(default_factory=list, repr=False)
    number: int = 0


@dataclass(eq=False, slots=True)
class Stretch:
    """The part of an edge that lies in one cell. Within a junction it has no length."""

    edge: Edge
    region: int
    """The region of the stretch's cell, or `NOWHERE` if the cell is not a region."""
    start: float
    """Where the stretch starts, in metres along the lane. `end` is measured in the same way."""
    end: float
    entry: Point
    exit: Point
    onward: Sequence["Stretch"] = field(default=(), repr=False)

    @property
    def has_kerb(self) -> bool:
        return self.region != NOWHERE and self.end - self.start >= SHORTEST_KERB

    @property
    def middle(self) -> "LanePlace":
        return LanePlace(self, (self.start + self.end) / 2)

    def at(self, share: float) -> "LanePlace":
        """The stopping place nearest to a fraction `share` of the way along the stretch."""
        position, margin = self.start + share * (self.end - self.start), SHORTEST_KERB / 2
        return LanePlace(self, min(max(position, self.start + margin), self.end - margin))


class LanePlace(NamedTuple):
    """A point of a street."""

    stretch: Stretch
    position: float
    """The point's distance along the lane, in metres."""

    @property
    def point(self) -> Point:
        """The place's x and y in the `map` frame, always inside its stretch's cell."""
        stretch, length = self.stretch, self.stretch.end - self.stretch.start
        share = min(max((self.position - stretch.start) / length, 0.0), 1.0) if length else 0.5
        return _between(stretch.entry, stretch.exit, share)


def place_on(edge: Edge, position: float) -> LanePlace:
    """The place that lies `position` metres along an edge."""
    found = edge.stretches[0]
    for stretch in edge.stretches:
        if stretch.start < position:
            found = stretch
    return LanePlace(found, position)


class SumoStreets:
    """A strongly connected network of SUMO edges, and where a taxi can stop in each region."""

    def __init__(self, edges: Sequence[Edge], roads: RoadMap) -> None:
        self.edges = edges
        self.named = {edge.name: edge for edge in edges}
        self.kerbs: dict[int, list[Stretch]] = {}
        """For each region that has any, the stretches on which a taxi can stop."""
        self._roads = roads
        for number, edge in enumerate(edges):
            edge.number, edge.stretches = number, _cut(edge, roads)
        for edge in edges:
            for stretch, following in pairwise(edge.stretches):
                stretch.onward = (following,)
            edge.stretches[-1].onward = [turn.stretches[0] for turn in edge.turns]
            for stretch in edge.stretches:
                if stretch.has_kerb:
                    self.kerbs.setdefault(stretch.region, []).append(stretch)
        self.crossed = {stretch.region for edge in edges for stretch in edge.stretches}
        """The regions that a taxi can enter."""
        self.crossed.discard(NOWHERE)
        self._nearest: dict[int, int] = {region: region for region in self.kerbs}

    def nearest_with_kerb(self, region: int) -> int:
        """`region` if a taxi can stop in it, or else the nearest region where a taxi can."""
        if region not in self._nearest:
            here, centre = self._roads.centre(region), self._roads.centre
            self._nearest[region] = min(self.kerbs, key=lambda to: math.dist(here, centre(to)))
        return self._nearest[region]

    def kerb(self, region: int, draw: float, near: Point = (math.nan, math.nan)) -> LanePlace:
        """A place to stand in a region.

        Args:
            region: If a taxi cannot stop there, the nearest in which it can is taken.
            draw: Uniform in [0, 1). It gives every metre of kerb the same chance.
            near: A recorded position. The draw then only chooses the side of the nearest street.
        """
        kerbs = self.kerbs[self.nearest_with_kerb(region)]
        kerbs = [kerb for kerb in kerbs if kerb.edge.speed <= FASTEST_KERB] or kerbs
        if math.isfinite(sum(near)):
            places = [kerb.at(_nearest_share(kerb.entry, kerb.exit, near)) for kerb in kerbs]
            gaps = [math.dist(place.point, near) for place in places]
            sides = [at for at, gap in zip(places, gaps, strict=True) if gap < min(gaps) + 1.0]
            return sides[int(draw * len(sides))]
        metres = draw * sum(kerb.end - kerb.start for kerb in kerbs)
        for kerb in kerbs:
            if metres < kerb.end - kerb.start:
                break
            metres -= kerb.end - kerb.start
        return kerb.at(metres / (kerb.end - kerb.start))

    def kerb_after(self, stretch: Stretch) -> LanePlace:
        """The first place to stop past a stretch."""
        queue, seen = deque(stretch.onward), set(stretch.onward)
        while not (stretch := queue.popleft()).has_kerb:
            queue += [onward for onward in stretch.onward if onward not in seen]
            seen.update(stretch.onward)
        return stretch.middle


def _cut(edge: Edge, roads: RoadMap) -> list[Stretch]:
    sides = roads.grid.cell_width, roads.grid.cell_height
    before, after = edge.margins
    whole = sum(math.dist(*ends) for ends in pairwise(edge.line))
    scale = edge.length / max(whole - before - after, 1e-3)
    stretches: list[Stretch] = []
    metres, last_cell = -before, None
    for start, end in pairwise(edge.line):
        for entry, leaving in pairwise(_crossings(start, end, sides)):
            x, y = _between(entry, leaving, 0.5)
            cell = x // sides[0], y // sides[1]
            if cell != last_cell:
                region, last_cell = roads.region_at(x, y), cell
                position = stretches[-1].end if stretches else 0.0
                inside = _inside(entry, cell, sides)
                region = NOWHERE if region is None else region
                stretches.append(Stretch(edge, region, position, position, inside, inside))
            metres += math.dist(entry, leaving)
            stretches[-1].end = min(max(metres * scale, 0.0), edge.length)
            stretches[-1].exit = _inside(leaving, cell, sides)
    stretches[-1].end = edge.length
    return stretches


def _crossings(start: Point, end: Point, sides: Point) -> list[Point]:
    """The ends of a segment and, in order between them, where it crosses a cell's border."""
    shares = {0.0, 1.0}
    for a, b, side in zip(start, end, sides, strict=True):
        for border in range(int(min(a, b) // side), int(max(a, b) // side)):
            shares.add(((border + 1) * side - a) / (b - a))
    return [_between(start, end, share) for share in sorted(shares)]


def _between(start: Point, end: Point, share: float) -> Point:
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])


def _nearest_share(start: Point, end: Point, point: Point) -> float:
    along = sum((b - a) * (p - a) for a, b, p in zip(start, end, point, strict=True))
    return along / (math.dist(start, end) ** 2 or 1.0)


def _inside(point: Point, cell: Point, sides: Point) -> Point:
    inset = min(INSET, sides[0] / 4, sides[1] / 4)
    return (
        min(max(point[0], cell[0] * sides[0] + inset), (cell[0] + 1) * sides[0] - inset),
        min(max(point[1], cell[1] * sides[1] + inset), (cell[1] + 1) * sides[1] - inset),
    )

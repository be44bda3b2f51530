"""The symbols on the map: roads, vehicles, users, calls and chargers."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from mod_fusion.arrays import Floats
from mod_fusion.city.streets import Streets
from mod_fusion.nodes.view.canvas import MAX_SHAPES, Canvas
from mod_fusion.nodes.view.palette import BLACK, CYAN, SILVER, STATUS_COLOURS, WHITE, YELLOW, Colour
from mod_fusion.nodes.view.panel import LINE, PanelWriter, Row
from mod_fusion.nodes.view.shapes import filled, label, polygons, replacing, strokes
from mod_fusion.protocol.messages import Pose, Status

DISC_SIDES = 16
MAX_NUMBERED = 60
"""The largest fleet whose vehicles are drawn with numbers. More numbers would hide the city."""

# Heights in metres, above the heat maps. They only decide what covers what.
_ROADS, _SUPPORT, _CHARGERS, _WALKS, _CALLS, _USERS, _VEHICLES = map(float, range(16, 44, 4))
_STREET_COLOUR, _EDGE_COLOUR = (0.7, 0.7, 0.75), (0.42, 0.42, 0.47)
"""The colours of streets and of road graph edges, which are fainter as they cross every region."""

# Sizes in screen pixels.
_NUMBER_HEIGHT, _DIGIT_WIDTH, _DOT_RADIUS = 19.0, 4.5, 5.0
_USER_RADIUS, _CHARGER_RADIUS, _SUPPORT_RADIUS, _RIM = 6.0, 11.0, 3.5, 1.5


class Painter:
    """Draws the symbols of one city."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas, self._roads, self._pixel = canvas, canvas.roads, canvas.screen_pixel

    def roads(self, streets: Streets | None = None) -> MarkerArray:
        """The streets or, without any, the edges of the road graph."""
        lines = strokes(self._canvas.street_segments(streets), self._pixel)
        colour = _STREET_COLOUR if streets else _EDGE_COLOUR
        return replacing(filled("roads", lines, _ROADS, [colour]))

    def support(self, regions: Sequence[int]) -> MarkerArray:
        """The support set U, as small diamonds."""
        places, panel = self._roads.positions[list(regions)], PanelWriter(self._canvas)
        if regions:
            row = Row.USERS - LINE
            panel.explain_symbol(row, 4, _SUPPORT_RADIUS, SILVER, "support point of the model")
        diamonds = polygons(places, _SUPPORT_RADIUS * self._pixel, 4)
        return replacing(
            filled("support", diamonds, _SUPPORT, [SILVER] * len(places)) + panel.markers
        )

    def users(self, regions: Sequence[int]) -> MarkerArray:
        """A triangle for each region with waiting users. Its area grows with them, up to nine."""
        waiting = np.bincount(np.array(regions, dtype=np.int64))
        busiest = np.argsort(-waiting, kind="stable")[: min(np.count_nonzero(waiting), MAX_SHAPES)]
        radius = _USER_RADIUS * np.sqrt(np.minimum(waiting[busiest], 9))
        places, panel = self._roads.positions[busiest], PanelWriter(self._canvas)
        panel.explain_symbol(Row.USERS, 3, 9, YELLOW, "users waiting; larger for more")
        triangles = self._rimmed("users", places, radius, 3, _USERS, [YELLOW] * len(places))
        return replacing(triangles + panel.markers)

    def calls(self, pairs: Sequence[tuple[int, int]]) -> MarkerArray:
        """A line from the region of each fetching vehicle to that of its caller."""
        ends = self._roads.positions[np.array(pairs[:MAX_SHAPES], dtype=np.int64).reshape(-1, 2)]
        lines, panel = strokes(ends, 3 * self._pixel), PanelWriter(self._canvas)
        panel.explain_line(Row.USERS + LINE, YELLOW, "who is fetching which caller")
        return replacing(filled("calls", lines, _CALLS, [YELLOW] * len(ends)) + panel.markers)

    def chargers(self, regions: Sequence[int]) -> MarkerArray:
        """A diamond for each charger."""
        places, panel = self._roads.positions[list(regions[:MAX_SHAPES])], PanelWriter(self._canvas)
        if regions:
            panel.explain_symbol(Row.USERS + 2 * LINE, 4, _CHARGER_RADIUS, CYAN, "charger")
        colours = [CYAN] * len(places)
        diamonds = self._rimmed("chargers", places, _CHARGER_RADIUS, 4, _CHARGERS, colours)
        return replacing(diamonds + panel.markers)

    def rings(self, places: Sequence[tuple[float, float]]) -> list[Marker]:
        """A ring around each place."""
        corners = polygons(np.reshape(places, (-1, 2)), 24 * self._pixel, DISC_SIDES)
        sides = np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2, 2)
        return filled("rings", strokes(sides, 2 * self._pixel), _CALLS, [WHITE] * len(sides))

    def vehicles(
        self,
        poses: Mapping[int, Pose],
        walks: Mapping[int, Sequence[int]],
        statuses: Mapping[int, Status],
    ) -> MarkerArray:
        """Numbered discs in the colour of their status, each with the rest of its walk."""
        pixel, ids = self._pixel, sorted(poses)
        places = np.reshape([(poses[vehicle].x, poses[vehicle].y) for vehicle in ids], (-1, 2))
        ahead = [
            segment
            for vehicle in ids
            if statuses[vehicle].is_available
            for segment in pairwise(self._ahead(poses[vehicle], walks.get(vehicle, ())))
        ]
        lines = strokes(np.reshape(ahead, (-1, 2, 2)), 2.5 * pixel)
        markers = filled("walks", lines, _WALKS, [WHITE] * len(lines))
        radius, discs = _DOT_RADIUS, places
        if 0 < len(ids) <= MAX_NUMBERED:
            radius = 3 + _DIGIT_WIDTH * max(len(str(ids[-1])), 2)
            discs = spread_out(places, 2 * (radius + _RIM) * pixel)
            moved = np.stack([places, discs], axis=1)[(places != discs).any(axis=1)]
            markers += filled("stalks", strokes(moved, 1.5 * pixel), _WALKS, [SILVER] * len(moved))
            for vehicle, disc in zip(ids, discs.tolist(), strict=True):
                place, height = (*disc, _VEHICLES + 3), _NUMBER_HEIGHT * pixel
                markers.append(label("ids", vehicle, str(vehicle), place, height, BLACK))
        colours = [STATUS_COLOURS[statuses[vehicle]] for vehicle in ids]
        markers += self._rimmed("vehicles", discs, radius, DISC_SIDES, _VEHICLES, colours)
        return replacing(markers)

    def _rimmed(
        self,
        name: str,
        places: Floats,
        radius: float | Floats,
        sides: int,
        z: float,
        colours: Sequence[Colour],
    ) -> list[Marker]:
        """Regular polygons with a black rim, which sets them off from any heat map."""
        outer = radius + _RIM / math.cos(math.pi / sides)
        rims, faces = (polygons(places, size * self._pixel, sides) for size in (outer, radius))
        return filled("rims", rims, z, [BLACK]) + filled(name, faces, z + 1, colours)

    def _ahead(self, pose: Pose, walk: Sequence[int]) -> list[tuple[float, float]]:
        """The places of a walk that are still ahead; none for a vehicle that has left it."""
        here = self._roads.nearest_region(pose.x, pose.y)
        rest = walk[walk.index(here) + 1 :] if here in walk else ()
        return [(pose.x, pose.y), *(self._roads.centre(region) for region in rest)]


def spread_out(places: Floats, distance: float) -> Floats:
    """Move each place that is within `distance` of an earlier one to a free spot nearby."""
    turns = np.arange(16 * len(places))
    # A sunflower's spiral covers the plane evenly, from the middle outwards.
    angles, radii = turns * math.pi * (3 - math.sqrt(5)), 0.4 * distance * np.sqrt(turns)
    offsets = radii * np.exp(1j * angles)
    points = places @ (1, 1j)
    for index in range(1, len(points)):
        candidates = points[index] + offsets
        is_free = (np.abs(candidates[:, None] - points[:index]) >= distance).all(axis=1)
        points[index] = candidates[is_free.argmax()]
    return np.column_stack([points.real, points.imag])

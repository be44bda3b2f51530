"""Placing trips that name only a zone."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.limits import MAX_REGIONS
from mod_fusion.errors import InputError
from mod_fusion.files.dialect import column_key
from mod_fusion.files.text import quoted
from mod_fusion.ingest.frame import GridFrame, unwrapped
from mod_fusion.ingest.recipe import Recipe
from mod_fusion.ingest.roads.polygons import PolygonLayer, read_polygons
from mod_fusion.ingest.trips.store import Store

_LIKELY_FIELDS = ("locationid", "zoneid", "taxizoneid", "areanumbe", "areanum1", "zone", "id")
_PATTERN = (0.5 + np.arange(4096)[:, None] * 1.324717957244746 ** np.array([-1.0, -2.0])) % 1
"""Points of the unit square, any run of which is evenly spread (the R2 sequence)."""
_GOLDEN_SHARE = (5**0.5 - 1) / 2


class Zones:
    """Zone polygons, which give a position to trips that name only a zone.

    A zone's trips are spread evenly over it, each at one point, so counts stay whole.
    """

    def __init__(self, path: Path, layer: PolygonLayer, field: str | None, used: list[str]) -> None:
        """`used` holds the zone ids that the trips name."""
        is_area = shapely.area(layer.shapes) > 0
        if not is_area.any():
            raise InputError(f"{path}: holds no polygons")
        ids = layer.fields[_id_field(path, layer, field, set(used))]
        parts: dict[str, list[Any]] = {}
        for place in np.flatnonzero(is_area):
            parts.setdefault(_zone_id(ids[place]), []).append(layer.shapes[place])
        self.numbers = {zone: number for number, zone in enumerate(sorted(set(used) & set(parts)))}
        self._shapes = [shapely.union_all(shapely.make_valid(parts[zone])) for zone in self.numbers]
        self._points: dict[int, Floats] = {}

    def points(self, zones: Ints, turns: Ints) -> Floats:
        """A point in its zone for each trip, where `turns` counts the zone's trips before it."""
        points = np.empty((len(zones), 2))
        for zone, rows in _groups(zones):
            if zone not in self._points:
                self._points[zone] = self._fill(self._shapes[zone])
            points[rows] = self._points[zone][turns[rows] % len(self._points[zone])]
        return points

    def road_cells(self, frame: GridFrame, cells: Ints) -> list[Ints]:
        """For each zone, the given cells whose centres lie inside it."""
        centres = shapely.STRtree(shapely.points(unwrapped(frame.degrees(frame.middles(cells)), 0)))
        return [cells[np.sort(centres.query(shape, "intersects"))] for shape in self._shapes]

    def _fill(self, shape: Any) -> Floats:
        west, south, east, north = shape.bounds
        points = (west, south) + _PATTERN * (east - west, north - south)
        points = points[shapely.contains_xy(shape, points)]
        return np.asarray(points if len(points) else shape.representative_point().coords)


def read_zones(store: Store, recipe: Recipe, notes: list[str]) -> Zones | None:
    """The zones that the rows name, if any. Adds their numbers to the store as `zones`."""
    if recipe.zones is None:
        return None
    used = store.query(
        "SELECT zone FROM (SELECT zone FROM rows UNION SELECT dropoff_zone FROM rows) "
        f"WHERE zone IS NOT NULL LIMIT {MAX_REGIONS}"
    )
    if not used:
        notes.append("--zones is not used, because the trips have coordinates or name no zone")
        return None
    layer = read_polygons(recipe.zones, store.scratch, notes, recipe.encoding)
    zones = Zones(recipe.zones, layer, recipe.zone_field, [zone for (zone,) in used])
    store.add_lookup("zones", zones.numbers)
    notes.append("each zone's trips are spread evenly over it, so finer detail is not real")
    return zones


class Dealer:
    """Numbers each zone's trips in order, across batches, so that they can be spread evenly."""

    def __init__(self, zones: Zones) -> None:
        self._dealt = np.zeros(len(zones.numbers), dtype=np.int64)

    def turns(self, zones: Ints) -> Ints:
        """For each trip, the number of earlier trips in the same zone."""
        turns = np.empty(len(zones), dtype=np.int64)
        for zone, rows in _groups(zones):
            turns[rows] = self._dealt[zone] + np.arange(len(rows))
            self._dealt[zone] += len(rows)
        return turns


def onto_roads(cells: Ints, zones: Ints, turns: Ints, road_cells: list[Ints]) -> Ints:
    """The cells, with each trip moved to one of its zone's road cells if the zone has any."""
    cells = cells.copy()
    for zone, rows in _groups(zones):
        if len(choices := road_cells[zone]):
            cells[rows] = choices[(turns[rows] * _GOLDEN_SHARE % 1 * len(choices)).astype(np.int64)]
    return cells


def _groups(zones: Ints) -> list[tuple[int, Ints]]:
    order = np.argsort(zones, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(zones[order])) + 1)
    return [(int(zones[rows[0]]), rows) for rows in groups if len(rows)]


def _zone_id(value: Any) -> str:
    return re.sub(r"^0*(\d+?)(\.0+)?$", r"\1", str(value).strip())


def _id_field(path: Path, layer: PolygonLayer, asked: str | None, used: set[str]) -> str:
    """The field asked for, or else the one that holds the trips' zone ids."""
    fitting = {
        column_key(name): name
        for name, values in layer.fields.items()
        if used & set(map(_zone_id, values))
    }
    likely = [
        fitting[key] for key in ([column_key(asked)] if asked else _LIKELY_FIELDS) if key in fitting
    ]
    if likely or (len(fitting) == 1 and not asked):
        return (likely or list(fitting.values()))[0]
    raise InputError(
        f"{path}: cannot tell which field holds the trips' zone ids, such as "
        f"{quoted(min(used, default=''))}; the fields are "
        f"{', '.join(map(quoted, list(layer.fields)[:30])) or 'none'}; add --zone-field NAME"
    )

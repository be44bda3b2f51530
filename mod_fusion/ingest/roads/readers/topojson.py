"""TopoJSON, whose lines are made of shared arcs that may be quantised.

GDAL reads this format too, but it expands every arc in memory as it opens a file, before any
limit can be checked. GDAL 3.12 takes 160 MB to open a 180 kB file that reuses one long arc.
"""

from array import array
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted
from mod_fusion.ingest.roads.files import RoadFile, RoadReading
from mod_fusion.ingest.roads.lines import GAP, MAX_POINTS, Lines, Point, too_large
from mod_fusion.ingest.roads.readers.geojson import declared_crs
from mod_fusion.ingest.roads.readers.json_values import Place, first_key, json_values
from mod_fusion.ingest.roads.shapes import line_points
from mod_fusion.ingest.sources import Source


def recognises(source: Source) -> bool:
    return first_key(source) in ("arcs", "objects")


def read(files: list[RoadFile], reading: RoadReading) -> Iterator[Lines]:
    for file in files:
        try:
            topology = _Topology(file)
            reading.skipped += [f"{file.name}/{name}" for name in topology.other_layers()]
            for layer in reading.road_layers(file, topology.line_layers()):
                lines = Lines(file.name, reading.options)
                lines.crs = (
                    None if reading.options.crs else declared_crs(file.name, topology.header)
                )
                for geometry in topology.geometries(layer):
                    lines.add(topology.points(geometry), geometry.get("properties") or {})
                yield lines
        except InputError:
            raise
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
            raise InputError(f"{file.name}: not valid TopoJSON: {quoted(str(error))}") from error


class _Topology:
    """A TopoJSON file with its arcs in memory.

    Its objects may come before the arcs, so they are read from the file again when needed.
    """

    def __init__(self, file: RoadFile) -> None:
        self.header: dict[str, Any] = {}
        self._file = file
        self._has_lines: dict[str, bool] = {}
        self._objects: dict[str, dict[Any, Any]] = {}
        """The members of each named TopoJSON object, apart from its list of geometries."""
        coordinates, self._starts = array("d"), array("q", [0])
        uses: Counter[int] = Counter()
        for place, value in json_values(file, _is_large):
            if place == ("arcs", None):
                coordinates.extend(x for point in line_points(file.name, value) for x in point)
                self._starts.append(len(coordinates) // 2)
                if max(self._starts[-1], len(self._starts)) > MAX_POINTS:
                    raise too_large(file.name, MAX_POINTS, "points")
            elif len(place) == 1:
                self.header[str(place[0])] = value
            elif len(place) > 2:
                name = str(place[1])
                if len(place) == 3:
                    self._objects.setdefault(name, {})[place[2]] = value
                geometry = value if len(place) > 3 else {place[2]: value}
                self._has_lines[name] = self._has_lines.get(name) or any(_lines_in(geometry))
                uses.update(
                    max(n, ~n)
                    for line in _lines_in(geometry)
                    for part in _parts(line)
                    for n in part
                )
        # A small file can use a long arc again and again.
        if (
            sum(n * (self._starts[at + 1] - self._starts[at]) for at, n in uses.items())
            > MAX_POINTS
        ):
            raise too_large(file.name, MAX_POINTS, "points")
        self._points = np.array(coordinates).reshape(-1, 2)
        if transform := self.header.get("transform"):
            # Each point but an arc's first is a step from the one before.
            sums = np.vstack([(0.0, 0.0), self._points.cumsum(axis=0)])
            steps = sums[1:] - np.repeat(sums[self._starts[:-1]], np.diff(self._starts), axis=0)
            scale, shift = (np.array(transform[key][:2], float) for key in ("scale", "translate"))
            self._points = steps * scale + shift

    def line_layers(self) -> list[str]:
        return [name for name, has_lines in self._has_lines.items() if has_lines]

    def other_layers(self) -> list[str]:
        return [name for name, has_lines in self._has_lines.items() if not has_lines]

    def geometries(self, layer: str) -> Iterator[dict[str, Any]]:
        yield from _lines_in(self._objects.get(layer, {}))
        for place, value in json_values(self._file, _is_large):
            if place == ("objects", layer, "geometries", None):
                yield from _lines_in(value)

    def points(self, geometry: dict[str, Any]) -> list[Point]:
        points: list[Point] = []
        for part in _parts(geometry):
            points += [GAP] * bool(points)
            for number in part:  # ~n is arc n backwards
                at = max(number, ~number)
                arc = self._points[self._starts[at] : self._starts[at + 1]]
                points += (arc if number >= 0 else arc[::-1]).tolist()
                if len(points) > MAX_POINTS // 10:
                    raise too_large(self._file.name, MAX_POINTS // 10, "points in one line")
        return points


def _is_large(place: Place) -> bool:
    return place == ("arcs",) or (place[0] == "objects" and place[2:] in ((), ("geometries",)))


def _parts(line: dict[str, Any]) -> list[list[int]]:
    """The arcs of each part of a line."""
    arcs = line.get("arcs", [])
    return [list(map(int, part)) for part in ([arcs] if line["type"] == "LineString" else arcs)]


def _lines_in(geometry: dict[Any, Any]) -> Iterator[dict[str, Any]]:
    if geometry.get("type") in ("LineString", "MultiLineString"):
        yield geometry
    for member in geometry.get("geometries", ()):
        yield from _lines_in({"properties": geometry.get("properties"), **member})

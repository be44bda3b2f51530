"""Builds road lines from a graph's nodes and edges, which a file may list in any order."""

import math
import re
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.streets import ranges
from mod_fusion.errors import InputError
from mod_fusion.files.dialect import bare_number, parse_number
from mod_fusion.files.text import quoted
from mod_fusion.ingest.roads.crs import are_degrees
from mod_fusion.ingest.roads.fields import named
from mod_fusion.ingest.roads.lines import GAP, Lines, Point, too_large
from mod_fusion.ingest.roads.options import Direction

MAX_NODES = 5_000_000

_PADDED_NUMBER = re.compile(r"0*(\d+?)([.,]0+)?")
_LONGITUDES, _LATITUDES = ("lon", "lng", "longitude"), ("lat", "latitude")


class Nodes:
    """The coordinates of a road graph's nodes, by id."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self._places = array("d")
        """For each node x and y, and then lon and lat, which some files give beside them."""

    def number(self, name: str, node: Any) -> int:
        """The row of a node in `places`.

        A node that has not been seen yet gets a new, blank row.
        """
        text = bare_number(str(node))
        if padded := _PADDED_NUMBER.fullmatch(text[:40]):
            text = padded[1] if len(text) <= 40 else text
        number = self.numbers.setdefault(text, len(self.numbers))
        if 4 * number == len(self._places):
            if number == MAX_NODES:
                raise too_large(name, MAX_NODES, "nodes")
            self._places.extend(GAP * 2)
        return number

    def add(self, name: str, node: Any, fields: Mapping[str, Any]) -> None:
        """Add a node whose fields hold x and y, or lon and lat."""
        lon, lat = (
            next((fields[key] for key in keys if key in fields), "")
            for keys in (_LONGITUDES, _LATITUDES)
        )
        x, y = fields.get("x", lon), fields.get("y", lat)
        point = to_number(x), to_number(y)
        if not math.isfinite(sum(point)):
            raise InputError(
                f"{name}: node {quoted(str(node))}: x and y (or lon and lat) must be numbers, "
                f"not {quoted(x)} and {quoted(y)}"
            )
        at = 4 * self.number(name, node)
        if not math.isnan(self._places[at]) and tuple(self._places[at : at + 2]) != point:
            raise InputError(
                f"{name}: node {quoted(str(node))} is given twice, in different places; "
                "a spreadsheet may have rounded the ids"
            )
        degrees = (to_number(lon), to_number(lat)) if lon and lat else GAP
        self._places[at : at + 4] = array("d", point + degrees)

    @property
    def places(self) -> Floats:
        """(nodes, 4): each node's x, y, longitude and latitude; NaN where the file gave none."""
        return np.array(self._places).reshape(-1, 4)


class Graph:
    """Collects edges into `lines`, and places their ends once all nodes are known."""

    def __init__(self, lines: Lines, nodes: Nodes | None = None) -> None:
        self.lines = lines
        self.nodes = nodes or Nodes()
        self._ends = array("q")

    def add_edge(
        self, source: Any, target: Any, shape: Sequence[Point], fields: Mapping[str, Any]
    ) -> None:
        """Add an edge whose shape, which may be empty, runs in either direction."""
        self._ends.extend(self.nodes.number(self.lines.name, end) for end in (source, target))
        self.lines.add([GAP, *(point for point in shape if point is not GAP), GAP], fields)

    def finish(self, is_directed: bool, shapes_run_forward: bool = False) -> Lines:
        """The roads with their ends placed. In a directed graph, the edges decide direction."""
        lines, places = self.lines, self.nodes.places
        if is_directed:
            lines.default, lines.lists_each_way = Direction.FORWARD, True
        ends = np.array(self._ends, dtype=np.int64).reshape(-1, 2)
        if (missing := ends[np.isnan(places[ends, 0])]).size:
            node = list(self.nodes.numbers)[missing[0]]
            raise InputError(
                f"{lines.name}: an edge has the end {quoted(node)}, which is not a node"
            )
        points, sizes = lines.points, lines.sizes
        has_degrees = np.isfinite(places).all() and (sizes == 2).all()
        if has_degrees and not (lines.crs or are_degrees(places[:, :2])):
            places = places[:, 2:]
        last = np.cumsum(sizes) - 1
        first = last - sizes + 1
        points[first], points[last] = places[ends[:, 0], :2], places[ends[:, 1], :2]
        to_start, to_end = (np.hypot(*(points[first + 1] - points[at]).T) for at in (first, last))
        backwards = np.flatnonzero((to_end < to_start) & (sizes > 3) & (not shapes_run_forward))
        owner, counted = ranges(sizes[backwards] - 2)
        edge = backwards[owner]
        points[first[edge] + 1 + counted] = points[last[edge] - 1 - counted]
        return lines


def own_ends(source: Any, target: Any, fields: Mapping[str, Any]) -> tuple[Any, Any]:
    """An undirected edge's ends in its street's order, which OSMnx keeps as `from` and `to`."""
    is_reversed = (str(fields.get("to")), str(fields.get("from"))) == (str(source), str(target))
    return (target, source) if is_reversed else (source, target)


def order_notes(lines: Lines) -> list[str]:
    """A warning for an undirected graph with one-way streets whose order it may have lost."""
    if (
        lines.lists_each_way
        or "from" in lines.field_names
        or not named(lines.field_names, "oneway")
    ):
        return []
    return [
        lines.note(
            "the graph is undirected, so its one-way streets are taken to run from source to "
            "target; if it was not written so, use the directed graph or --direction-field none"
        )
    ]


def to_number(value: Any) -> float:
    """A coordinate with a decimal point or comma, or NaN."""
    text = str(value)
    try:
        return float(bare_number(text).replace(",", "."))
    except ValueError:
        parsed = parse_number(text[:40], "." if text.rfind(".") > text.rfind(",") else ",")
        return math.nan if parsed is None else parsed

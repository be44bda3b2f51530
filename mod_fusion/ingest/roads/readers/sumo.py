"""A SUMO network, `.net.xml`, read without SUMO."""

from array import array
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from mod_fusion.arrays import Bools, Floats
from mod_fusion.city.streets import main_network
from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted
from mod_fusion.ingest.roads.files import RoadFile, RoadReading
from mod_fusion.ingest.roads.graph import Graph
from mod_fusion.ingest.roads.lines import Lines, Point
from mod_fusion.ingest.roads.readers.xml_elements import root_tag, xml_elements
from mod_fusion.ingest.sources import Source

_FORM = "SUMO network"
_SIMPLE_METRES = (111_320.0, 111_136.0)
"""Metres per degree of equatorial longitude and of latitude, in SUMO's simple projection."""


def recognises(source: Source) -> bool:
    return root_tag(source) == "net"


def read(files: list[RoadFile], reading: RoadReading) -> Iterator[Lines]:
    for file in files:
        location = _location(file)
        graph = Graph(Lines(file.name, reading.options))
        graph.lines.crs = location.get("projParameter", "!").strip()
        is_simple = graph.lines.crs == "-" and not reading.options.crs
        if graph.lines.crs in ("", "!", ".") and not reading.options.crs:
            raise InputError(
                f"{file.name}: the network has no projection (projParameter is "
                f"{graph.lines.crs!r}), so its place on Earth is unknown; import it from "
                "OpenStreetMap or with netconvert's --proj.utm, or name its system with --road-crs"
            )
        lanes = _Connections()
        for element in xml_elements(file, _FORM, ("edge", "junction", "connection")):
            if element.tag == "connection":
                lanes.connect(element)
            elif element.tag == "junction":
                if element.get("type") != "internal":
                    graph.nodes.add(file.name, _junction(element, "id"), element.attrib)
            elif element.get("function", "normal") == "normal":
                uses = "taxi" if lanes.add(element) else "closed"
                fields = {"allowed_uses": uses, "type": element.get("type")}
                shape = _points(file, element.get("shape", ""))
                graph.add_edge(_junction(element, "from"), _junction(element, "to"), shape, fields)
        lines = graph.finish(is_directed=True, shapes_run_forward=True)
        lines.points[:] -= (_points(file, location.get("netOffset", "")) or [(0.0, 0.0)])[0]
        if is_simple:
            lines.points[:], lines.crs = _simple_degrees(lines.points), "OGC:CRS84"
        if (stranded := lanes.stranded()).any():
            lines.restate(stranded, {"allowed_uses": "closed"})
            reading.notes.append(
                lines.note(
                    f"{stranded.sum():,} edges count as closed, because no "
                    "connections lead a taxi both into and out of them"
                )
            )
        yield lines


class _Connections:
    """The turns that a taxi may take from one edge to another."""

    def __init__(self) -> None:
        self._edges: dict[str | None, tuple[int, frozenset[str]]] = {}
        self._is_open = array("b")
        self._turns = array("q")
        self._lane_sets: dict[frozenset[str], frozenset[str]] = {}

    def add(self, edge: Element) -> bool:
        """Add an edge, and return whether a taxi may use any of its lanes."""
        listed = enumerate(edge.findall("lane"))
        lanes = frozenset(lane.get("index", str(n)) for n, lane in listed if _allows_taxis(lane))
        self._edges[edge.get("id")] = len(self._is_open), self._lane_sets.setdefault(lanes, lanes)
        self._is_open.append(bool(lanes))
        return bool(lanes)

    def connect(self, turn: Element) -> None:
        (start, exits), (end, entries) = (
            self._edges.get(turn.get(side), (0, frozenset())) for side in ("from", "to")
        )
        if turn.get("fromLane") in exits and turn.get("toLane") in entries and _allows_taxis(turn):
            self._turns.extend((start, end))

    def stranded(self) -> Bools:
        """A mask of the open edges that lie outside the main strongly connected network.

        If that would be half of the open edges or more, none is marked.
        """
        is_open = np.array(self._is_open, dtype=bool)
        turns = np.array(self._turns, dtype=np.int64).reshape(-1, 2)
        stranded = is_open.copy()
        stranded[turns[main_network(turns, np.ones(len(turns)), len(is_open))[0]]] = False
        return stranded if stranded.sum() < is_open.sum() / 2 else np.zeros_like(stranded)


def _simple_degrees(points: Floats) -> Floats:
    """(lon, lat) of points that netconvert made with --simple-projection, less their offset."""
    lon, lat = (points / _SIMPLE_METRES).T
    return np.column_stack([lon / np.cos(np.radians(lat)), lat])


def _location(file: RoadFile) -> dict[str, str]:
    first = next(xml_elements(file, _FORM, ("location", "edge")), None)
    return first.attrib if first is not None and first.tag == "location" else {}


def _allows_taxis(lane: Element) -> bool:
    """Whether a taxi may use a lane. One that allows cars by name allows taxis too."""
    if allowed := lane.get("allow"):
        return bool({"all", "taxi", "passenger"}.intersection(allowed.split()))
    return not {"all", "taxi"}.intersection(lane.get("disallow", "").split())


def _junction(element: Element, attribute: str) -> str:
    """A junction's id with a text prefix, so that 07 and 7 are not read as one number."""
    return f"junction {element.get(attribute)}"


def _points(file: RoadFile, shape: str) -> list[Point]:
    try:
        return [(float(x), float(y)) for x, y, *_ in (point.split(",") for point in shape.split())]
    except ValueError as error:
        raise InputError(f"{file.name}: {quoted(shape)} is not a list of x,y") from error

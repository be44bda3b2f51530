"""Reads the running SUMO's network, and lays it on the city's map."""

import gzip
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from mod_fusion.errors import InputError
from mod_fusion.sim.worlds.sumo.exchange import Setup
from mod_fusion.sim.worlds.sumo.simulator import scenario_file
from mod_fusion.sim.worlds.sumo.streets import Edge, Point, SumoStreets

VEHICLE_CLASSES = ("taxi", "passenger")
"""The SUMO vehicle classes that taxis may have.

The one that may use more edges is chosen, and the first in a tie.
"""
SIGNAL_SECONDS = 7.0
"""The assumed delay at a traffic light, in seconds."""
LEAST_COVER = 0.5
"""The share of the city's regions that a network must reach."""


class NetFile(NamedTuple):
    """The parts of a network file that TraCI does not report."""

    has_projection: bool
    shapes: dict[str, list[Point]]
    """The shape of each street edge, in the network's metres. Empty for a straight edge."""


def read_streets(sumo: Any, setup: Setup) -> tuple[SumoStreets, str]:
    """The streets on which a taxi can come and go, and the vehicle class that they are for."""
    roads, georeference, path = setup.roads, setup.georeference, scenario_file(setup.settings)[1]
    net = _read_file(Path(sumo.simulation.getOption("net-file")))
    if not net.has_projection:
        raise InputError(
            f"{path}: the network has no projection, so it cannot be laid on the city; make it "
            "with netconvert from OpenStreetMap, or from longitudes and latitudes with --proj.utm"
        )
    lanes, vehicle_class = _usable_lanes(sumo, net)
    turns = {name: _turns(sumo, name, lanes, vehicle_class) for name in lanes}
    kept = _largest_loop(turns)
    if len(kept) < 2:
        raise InputError(f"{path}: the network has no streets that a taxi can drive around")
    edges = {name: _edge(sumo, name, lanes[name][0], net.shapes[name]) for name in kept}
    degrees = np.array([sumo.simulation.convertGeo(*p) for e in edges.values() for p in e.line])
    points = np.column_stack(georeference.to_map(*degrees.T))
    if not np.isfinite(points).all():
        raise InputError(f"{path}: the network's projection places it nowhere on Earth")
    on_map = map(tuple, points.tolist())
    for name, edge in edges.items():
        edge.line = [next(on_map) for _ in edge.line]
        edge.turns = [edges[turn] for turn in turns[name] if turn in edges]
    streets = SumoStreets(list(edges.values()), roads)
    reached = len(streets.crossed)
    if reached < LEAST_COVER * len(roads) or len(streets.kerbs) < 2:
        raise InputError(
            f"{path}: the network misses the city: it reaches {reached:,} of {len(roads):,} "
            f"regions, and lies in {_box(degrees)}, not {_box(georeference.centres)}; "
            "build a city on it, with mod-fusion city build --roads"
        )
    return streets, vehicle_class


def _read_file(path: Path) -> NetFile:
    """Read a SUMO network file. It needs no checks, since SUMO has already loaded it."""
    projections, shapes = [], {}

    def element(tag: str, attributes: dict[str, str]) -> None:
        if tag == "location":
            projections.append(attributes.get("projParameter", "!"))
        elif tag == "edge" and attributes.get("function", "normal") == "normal":
            corners = (corner.split(",") for corner in attributes.get("shape", "").split())
            shapes[attributes["id"]] = [(float(x), float(y)) for x, y, *_ in corners]

    parser = expat.ParserCreate()
    parser.StartElementHandler = element
    with path.open("rb") as file:
        parser.ParseFile(gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file)
    return NetFile(any(projection not in ("!", "") for projection in projections), shapes)


def _usable_lanes(sumo: Any, net: NetFile) -> tuple[dict[str, list[int]], str]:
    usable: dict[str, dict[str, list[int]]] = {kind: {} for kind in VEHICLE_CLASSES}
    for name in net.shapes:
        for index in range(sumo.edge.getLaneNumber(name)):
            banned = sumo.lane.getDisallowed(f"{name}_{index}")
            for kind in VEHICLE_CLASSES:
                if kind not in banned:
                    usable[kind].setdefault(name, []).append(index)
    best = max(VEHICLE_CLASSES, key=lambda kind: len(usable[kind]))
    return usable[best], best


def _turns(sumo: Any, name: str, lanes: dict[str, list[int]], vehicle_class: str) -> list[str]:
    """The edges onto which a taxi may turn from this edge, using only lanes open to its class."""
    turns = []
    for index in lanes[name]:
        for lane, _, _, _, through, *_ in sumo.lane.getLinks(f"{name}_{index}"):
            turn, _, turn_index = lane.rpartition("_")
            if (
                turn not in turns
                and int(turn_index) in lanes.get(turn, ())
                and not (through and vehicle_class in sumo.lane.getDisallowed(through))
            ):
                turns.append(turn)
    return turns


def _largest_loop(turns: dict[str, list[str]]) -> list[str]:
    """The largest strongly connected set of edges. Any other edge could trap a taxi."""
    numbers = {name: number for number, name in enumerate(turns)}
    pairs = np.array([(numbers[name], numbers[to]) for name in turns for to in turns[name]])
    if not len(pairs):
        return []
    graph = coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(turns),) * 2)
    parts = connected_components(graph, connection="strong")[1]
    largest = np.bincount(parts).argmax()
    return [name for name, part in zip(turns, parts, strict=True) if part == largest]


def _edge(sumo: Any, name: str, index: int, shape: Sequence[Point]) -> Edge:
    """Read one edge from SUMO. Its line is still in the network's metres, not the `map` frame."""
    lane, junction = f"{name}_{index}", sumo.junction.getPosition
    start, end = junction(sumo.edge.getFromJunction(name)), junction(sumo.edge.getToJunction(name))
    lane_shape, length = sumo.lane.getShape(lane), sumo.lane.getLength(lane)
    margins = math.dist(start, lane_shape[0]), math.dist(end, lane_shape[-1])
    speed = max(sumo.lane.getMaxSpeed(lane), 0.1)
    has_signal = any(link[5] in "GgyYrus" for link in sumo.lane.getLinks(lane))
    seconds = (length + sum(margins)) / speed + SIGNAL_SECONDS * has_signal
    return Edge(name, index, length, speed, seconds, [start, *shape, end], margins)


def _box(degrees: Any) -> str:
    return ",".join(f"{edge:.4f}" for edge in (*degrees.min(axis=0), *degrees.max(axis=0)))

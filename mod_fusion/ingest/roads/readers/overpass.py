"""Overpass's JSON, with nodes listed beside the ways or with `out geom`."""

from collections.abc import Iterator
from typing import Any

from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted
from mod_fusion.ingest.roads.files import RoadFile, RoadReading
from mod_fusion.ingest.roads.graph import MAX_NODES
from mod_fusion.ingest.roads.lines import GAP, Lines, Point, too_large
from mod_fusion.ingest.roads.readers.json_values import first_key, json_values
from mod_fusion.ingest.sources import Source


def recognises(source: Source) -> bool:
    return first_key(source) == "elements"


def read(files: list[RoadFile], reading: RoadReading) -> Iterator[Lines]:
    for file in files:
        lines = Lines(file.name, reading.options, is_osm=True)
        places: dict[int, Point] = {}
        element = None
        try:
            for element in _elements(file, "node"):  # they may come after their ways
                if "lon" in element:
                    places[element["id"]] = _place(element)
                if len(places) > MAX_NODES:
                    raise too_large(file.name, MAX_NODES, "nodes")
            for element in _elements(file, "way"):
                if "highway" in (tags := dict(element.get("tags") or {})):
                    listed = (places.get(node, GAP) for node in element.get("nodes", ()))
                    lines.add(list(map(_place, element.get("geometry", ()))) or listed, tags)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{file.name}: {quoted(element)} is not a node or a way") from error
        yield lines


def _elements(file: RoadFile, kind: str) -> Iterator[dict[str, Any]]:
    for place, value in json_values(file, lambda place: place == ("elements",)):
        if place == ("remark",) and "runtime error" in str(value):
            raise InputError(f"{file.name}: Overpass gave only a part: {value[:200]!r}")
        is_element = place == ("elements", None) and isinstance(value, dict)
        if is_element and str(value.get("type")).strip().lower() == kind:
            yield value


def _place(node: Any) -> Point:
    """A node's (lon, lat), or `GAP` if it is null because it lies outside the query's box."""
    return (float(node["lon"]), float(node["lat"])) if node else GAP

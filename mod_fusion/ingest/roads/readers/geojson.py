"""GeoJSON, also one feature to a line, and the JSON of ArcGIS's services."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted
from mod_fusion.ingest.roads.files import RoadFile, RoadReading
from mod_fusion.ingest.roads.lines import Lines
from mod_fusion.ingest.roads.options import Direction
from mod_fusion.ingest.roads.readers.json_values import first_key, json_values
from mod_fusion.ingest.roads.shapes import line_points
from mod_fusion.ingest.sources import Source

_FLEETPY_FIELDS = {"from_node", "to_node", "travel_time"}
"""The fields that mark FleetPy's copy of its directed edges as a layer."""


class Feature(NamedTuple):
    """One GeoJSON feature: its geometry, its properties and its id."""

    geometry: Any
    fields: dict[str, Any]
    id: Any


def recognises(source: Source) -> bool:
    return first_key(source) in ("features", "geometry", "coordinates")


def read(files: list[RoadFile], reading: RoadReading) -> Iterator[Lines]:
    for file in (file for file in files if reading.road_layers(file, [file.stem])):
        lines = Lines(file.name, reading.options)
        header: dict[str, Any] = {}
        for feature in features(file, header):
            points = line_points(file.name, feature.geometry)
            if points or not feature.geometry:
                lines.add(points, feature.fields)
        lines.crs = None if reading.options.crs else declared_crs(file.name, header)
        if lines.field_names.keys() >= _FLEETPY_FIELDS:
            lines.default = Direction.FORWARD
        if header.get("exceededTransferLimit"):
            reading.notes.append(lines.note("the server says that it sent only some of the roads"))
        yield lines


def features(file: RoadFile, header: dict[str, Any]) -> Iterator[Feature]:
    """The features of a file. `header` gains its other top-level members."""
    members: dict[str, Any] = {}
    for place, value in json_values(file, lambda place: place == ("features",)):
        if place == ("features", None):
            yield _feature(file.name, value)
        elif place:
            members[str(place[0])] = value
        else:
            if "geometry" in members or "coordinates" in members:
                yield _feature(
                    file.name, members if "geometry" in members else {"geometry": members}
                )
            header.update(members)
            members = {}


def declared_crs(name: str, header: dict[str, Any]) -> Any:
    """The CRS that a GeoJSON or TopoJSON file declares. Newer files have none, and are WGS 84."""
    crs = header.get("crs") or header.get("spatialReference")
    if not isinstance(crs, dict):
        return crs
    if str(crs.get("type")).lower() in ("link", "url"):
        raise InputError(f"{name}: crs: it is a link; name it instead, such as EPSG:2263")
    stated = crs["properties"] if isinstance(crs.get("properties"), dict) else crs
    keys = ("name", "urn", "code", "latestWkid", "wkid", "wkt")
    value = next((stated[key] for key in keys if key in stated), None)
    return f"ESRI:{value}" if isinstance(value, int) and value > 32767 else value


def _feature(name: str, value: Any) -> Feature:
    fields = (
        (value.get("properties") or value.get("attributes") or {})
        if isinstance(value, dict)
        else None
    )
    if not isinstance(fields, dict):
        raise InputError(f"{name}: features: {quoted(value)} is not a feature")
    return Feature(value.get("geometry"), fields, value.get("id"))

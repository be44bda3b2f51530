"""From road files of any format to the one network that a taxi may drive."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mod_fusion.arrays import Floats
from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted
from mod_fusion.ingest.roads.crs import are_degrees, to_degrees
from mod_fusion.ingest.roads.fields import field_key, named, shown
from mod_fusion.ingest.roads.files import RoadReader, RoadReading, sort_files
from mod_fusion.ingest.roads.lines import MAX_POINTS, Lines, too_large
from mod_fusion.ingest.roads.network import Network
from mod_fusion.ingest.roads.options import RoadOptions
from mod_fusion.ingest.roads.readers import (
    geojson,
    graphml,
    layers,
    matsim,
    node_link,
    osm,
    overpass,
    sumo,
    tables,
    topojson,
)
from mod_fusion.ingest.roads.rule import drivable

READERS: tuple[RoadReader, ...] = (
    layers,
    osm,
    overpass,
    sumo,
    matsim,
    graphml,
    node_link,
    topojson,
    geojson,
    tables,
)
"""The formats of road files. The first that recognises a file reads it."""

_FORMATS = (
    "OpenStreetMap, SUMO, MATSim, GraphML, node-link JSON, GeoJSON, TopoJSON, Shapefile, "
    "GeoPackage, FlatGeobuf or CSV"
)


@dataclass(frozen=True)
class Roads:
    """The drivable network of all the road files together, with a report on each file."""

    network: Network
    reports: list[str]
    """For each file, what was kept and which fields decided it."""
    is_osm: bool
    """Whether any of the roads came from a file in one of OpenStreetMap's own formats."""


def read_roads(
    paths: Sequence[Path],
    options: RoadOptions,
    scratch: Path,
    notes: list[str],
    encoding: str | None = None,
) -> Roads:
    """Read files, folders and archives. `notes` gains what was left out or not understood."""
    reading = RoadReading(options, notes)
    found = sort_files(paths, READERS, scratch, encoding, reading.skipped, _FORMATS)
    try:
        files = [lines for reader in found for lines in reader.read(found[reader], reading)]
    except RecursionError as error:
        raise InputError(f"{paths[0]}: its values are nested too deeply") from error
    reading.skipped += [lines.name for lines in files if not lines.sizes.any()]
    files = [lines for lines in files if lines.sizes.any()]
    if not options.layer:
        members = {file.name for group in found.values() for file in group if file.is_member}
        files = reading.roads_among(files, members)
    if sum(len(lines.points) for lines in files) > MAX_POINTS:
        raise too_large(str(paths[0]), MAX_POINTS, "points")
    _check_field("--direction-field", options.direction_field, files)
    _check_field("--class-field", options.class_field, files)

    networks, reports = [], []
    for lines in files:
        network, report = drivable(lines, _in_degrees(lines, reading), options, notes)
        networks.append(network)
        reports.append(lines.note(report) if len(files) > 1 else report)
    notes += reading.skipped_note()
    if not any(networks):
        found_instead = "; ".join(reports[:3] + reading.skipped_note())
        raise InputError(
            f"{paths[0]}: holds no drivable roads; expected {_FORMATS}"
            + (f" ({found_instead})" if found_instead else "")
        )
    return Roads(Network.joined(networks), reports, any(lines.is_osm for lines in files))


def _check_field(option: str, name: str | None, files: list[Lines]) -> None:
    known = [field for lines in files for field in lines.field_names]
    if files and name and name != "none" and not named(known, field_key(name)):
        raise InputError(
            f"{option}: the roads have no field {quoted(name)}, only {shown(known, 40)}"
        )


def _in_degrees(lines: Lines, reading: RoadReading) -> Floats:
    crs = None if lines.is_osm else reading.options.crs or lines.crs
    if not crs and not are_degrees(lines.points):
        crs = reading.crs or reading.options.trips_crs
    return to_degrees(lines.name, lines.points, crs, "name it with --road-crs, such as EPSG:2263")

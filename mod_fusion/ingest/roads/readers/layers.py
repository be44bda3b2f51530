"""Shapefile, GeoPackage and FlatGeobuf, through GDAL.

GDAL is given only formats that hold their own data, never one that refers to other sources.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pyogrio
import shapely
from pyogrio import errors

from mod_fusion.errors import InputError
from mod_fusion.ingest.encoding import choose_encoding
from mod_fusion.ingest.roads.fields import WORDS
from mod_fusion.ingest.roads.files import RoadFile, RoadReading
from mod_fusion.ingest.roads.lines import GAP, GLANCED_ROADS, Lines, Point
from mod_fusion.ingest.sources import Source

_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_MAGIC = {b"SQLite format 3\0": ".gpkg", b"fgb\x03": ".fgb", b"\0\0\x27\x0a": ".shp"}
_BATCH = 100_000


def recognises(source: Source) -> bool:
    if source.head.startswith(b"SQLite") and source.is_member:  # it may be any database
        return source.head[68:70] == b"GP" or source.suffix == ".gpkg"
    return source.suffix in _SHAPEFILE or source.head.startswith((b"SQLite format 3\0", b"fgb\x03"))


def read(files: list[RoadFile], reading: RoadReading) -> Iterator[Lines]:
    for file in data_sets(files, reading.skipped):
        names, others = layer_names(file, "LineString")
        if names:
            reading.skipped += [f"{file.name}/{name}" for name in others]
        for layer in reading.road_layers(file, names):
            lines = Lines(file.name, reading.options)
            _, first, lines.crs = read_features(file, layer, max_features=GLANCED_ROADS)
            wanted = [name for name, values in first.items() if lines.glance(name, values)]
            if file.path.suffix == ".shp" and not file.path.with_suffix(".dbf").exists():
                reading.notes.append(lines.note("with no .dbf beside it, all roads are two-way"))
            for start in count(0, _BATCH):
                batch = {"skip_features": start, "max_features": _BATCH}
                shapes, columns, _ = read_features(file, layer, wanted, **batch)
                for row, points in enumerate(_line_points(shapes)):
                    lines.add(points, {name: values[row] for name, values in columns.items()})
                if len(shapes) < _BATCH:
                    break
            yield lines


def data_sets(files: list[RoadFile], skipped: list[str]) -> list[RoadFile]:
    """The files that GDAL can open, each under its usual suffix and with its parts beside it."""
    found, parts = [], {}
    for file in files:
        with file.open() as source:
            suffix = next((s for magic, s in _MAGIC.items() if source.head.startswith(magic)), "")
            if source.suffix == ".shp" and suffix != ".shp":
                raise InputError(f"{file.name}: not a Shapefile")
            stem = file.name.lower().rpartition(source.suffix or "/")[0]
            if source.suffix in _SHAPEFILE[1:]:
                parts[stem, source.suffix] = file
            else:
                found.append((stem, replace(file, path=source.save(file.path.with_suffix(suffix)))))
    for stem, file in (pair for pair in found if pair[1].path.suffix == ".shp"):
        for suffix in _SHAPEFILE[1:]:
            if part := parts.pop((stem, suffix), None):
                file.path.with_suffix(suffix).symlink_to(part.path)
            elif suffix == ".shx":
                raise InputError(f"{file.name}: the .shx file that belongs beside it is missing")
    skipped += [part.name for part in parts.values()]
    return [file for _, file in found]


def layer_names(file: RoadFile, kind: str) -> tuple[list[str], list[str]]:
    """The layers that may hold this kind of shape, LineString or Polygon, and the others."""
    with _gdal(file):
        listed = {str(name): str(held) for name, held in pyogrio.list_layers(file.path)}
    names = [name for name, held in listed.items() if kind in held]
    names = names or [
        name for name, held in listed.items() if held in ("Unknown", "GeometryCollection")
    ]
    return names, [name for name in listed if name not in names]


def read_features(
    file: RoadFile, layer: str, wanted: list[str] | None = None, **batch: Any
) -> tuple[Any, dict[str, list[Any]], Any]:
    """Shapely geometries, the values of each field or of those wanted, and the CRS."""
    encoding = _encoding(file)
    where = {"layer": layer, "encoding": "ISO-8859-1" if encoding else None}

    def decoded(value: Any) -> Any:
        if not (encoding and isinstance(value, str)) or value.isascii():
            return value
        return value.encode("latin-1", "replace").decode(encoding, "replace")

    with _gdal(file):
        info = pyogrio.read_info(file.path, **where)
        names = [name for name in info["fields"] if wanted is None or decoded(name) in wanted]
        if 0 <= info["features"] <= batch.get("skip_features", -1):
            return [], {}, info["crs"]
        about, _, encoded, columns = pyogrio.raw.read(
            file.path, columns=names, force_2d=True, **where, **batch
        )
        shapes = shapely.from_wkb(encoded, on_invalid="ignore")
    fields = {
        decoded(name): list(map(decoded, values.tolist()))
        for name, values in zip(about["fields"], columns, strict=True)
    }
    return shapes, fields, about["crs"]


def _encoding(file: RoadFile) -> str | None:
    """The encoding of a layer's text, or None for a code page that GDAL converts.

    The library would refuse UTF-8 that is cut within a letter, as a Shapefile's often is.
    """
    table, stated = (file.path.with_suffix(suffix) for suffix in (".dbf", ".cpg"))
    if file.path.suffix != ".shp" or not table.exists():
        return "utf-8"
    if stated.exists():
        with stated.open("rb") as stream:
            return "utf-8" if b"utf" in stream.read(20).lower() else None
    with table.open("rb") as stream:
        head = stream.read(2**18)
    if not file.encoding and head[29:30] not in (b"\0", b"\x57"):  # no code page, or the default
        return None
    rows = int.from_bytes(head[8:10], "little")
    names = [head[at : at + 11].partition(b"\0")[0] for at in range(32, rows - 1, 32)]
    return choose_encoding(b"\n".join(names + head[rows:].split()), file.encoding, WORDS)


def _line_points(shapes: Any) -> Iterator[list[Point]]:
    if not len(shapes):
        return
    parts, owners = shapely.get_parts(shapes, return_index=True)
    is_line = shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING
    coordinates = shapely.get_coordinates(parts[is_line])
    ends = np.r_[0, np.cumsum(shapely.get_num_coordinates(parts[is_line]))].tolist()
    firsts = np.searchsorted(owners[is_line], np.arange(len(shapes) + 1)).tolist()
    for shape in range(len(shapes)):
        points: list[Point] = []
        for part in range(firsts[shape], firsts[shape + 1]):
            points += [GAP] * bool(points) + coordinates[ends[part] : ends[part + 1]].tolist()
        yield points


@contextmanager
def _gdal(file: RoadFile) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (errors.DataSourceError, errors.DataLayerError, UnicodeError, LookupError) as error:
        cause = str(error).splitlines()[0].replace(str(file.path), PurePosixPath(file.name).name)
        raise InputError(f"{file.name}: not a readable map layer: {cause}") from error

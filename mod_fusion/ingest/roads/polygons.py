"""A layer of polygons, such as taxi zones."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted
from mod_fusion.ingest.roads.crs import to_degrees
from mod_fusion.ingest.roads.files import RoadFile, sort_files
from mod_fusion.ingest.roads.readers import geojson, layers
from mod_fusion.ingest.sources import left_out

_FORMATS = "GeoJSON, Shapefile or GeoPackage"


@dataclass(frozen=True, eq=False)
class PolygonLayer:
    """Shapely geometries in degrees, and their fields."""

    shapes: Any
    fields: dict[str, list[Any]]


def read_polygons(
    path: Path, scratch: Path, notes: list[str], encoding: str | None
) -> PolygonLayer:
    """The one layer of polygons in a file, folder or archive."""
    skipped: list[str] = []
    found = sort_files([path], (layers, geojson), scratch, encoding, skipped, _FORMATS)
    files = [(file, _from_gdal) for file in layers.data_sets(found.get(layers, []), skipped)]
    files += [(file, _from_geojson) for file in found.get(geojson, [])]
    if len(files) != 1:
        raise InputError(
            f"{path}: expected one layer of zone polygons ({_FORMATS}), found {len(files)}"
        )
    file, read = files[0]
    layer, crs = read(file, skipped)
    notes += left_out(skipped, "not taken for zones")
    fix = "save the zones in WGS 84"
    shapes = shapely.transform(layer.shapes, lambda points: to_degrees(file.name, points, crs, fix))
    return PolygonLayer(shapes, layer.fields)


def _from_gdal(file: RoadFile, skipped: list[str]) -> tuple[PolygonLayer, Any]:
    names = layers.layer_names(file, "Polygon")[0]
    likely = [name for name in names if len(names) == 1 or re.search("zone|area", name.lower())]
    if not names:
        raise InputError(f"{file.name}: holds no polygons")
    if len(likely) != 1:
        raise InputError(
            f"{file.name}: cannot choose among the layers {quoted(', '.join(names))}; "
            "save the right one as a file of its own"
        )
    skipped += [f"{file.name}/{name}" for name in names if name not in likely]
    shapes, fields, crs = layers.read_features(file, likely[0])
    return PolygonLayer(shapes, fields), crs


def _from_geojson(file: RoadFile, skipped: list[str]) -> tuple[PolygonLayer, Any]:
    header: dict[str, Any] = {}
    features = list(geojson.features(file, header))
    texts = [json.dumps(feature.geometry) if feature.geometry else None for feature in features]
    rows = [
        feature.fields if feature.id is None else {"id": feature.id, **feature.fields}
        for feature in features
    ]
    names = list(dict.fromkeys(name for row in rows for name in row))[:1000]
    shapes = shapely.from_geojson(np.array(texts, dtype=object), on_invalid="ignore")
    fields = {name: [row.get(name) for row in rows] for name in names}
    return PolygonLayer(shapes, fields), geojson.declared_crs(file.name, header)

"""One JSON record as named fields of text."""

from typing import Any

from mod_fusion.ingest.json_stream import MAX_DEPTH, JsonStream

_WRAPPERS = ("properties", "attributes", "fields", "_source", "record", "node", "trip")
"""JSON keys that only wrap a record's fields, and so are left out of the fields' names."""
_PATHS = ("route", "path", "polyline", "trajectory")
_SHAPES = ("Point", "MultiPoint", "LineString", "MultiLineString", "Feature", "FeatureCollection")
_ONE_LINE = str.maketrans("\r\n\0", "   ")
_LONGEST_NAME = 200


def flatten(record: dict[str, Any], stream: JsonStream) -> dict[str, str]:
    """A record's fields as text. Nested keys are joined by dots, and a shape is `[[x,y],...]`.

    The record's numbers must be text already.
    """
    fields: dict[str, str] = {}

    def add(name: str, value: Any, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise stream.too_deep()
        if isinstance(value, str):
            fields[name] = value if value.isprintable() else value.translate(_ONE_LINE)
        elif isinstance(value, dict) and not (depth and value.get("type") in _SHAPES):
            for key, inner in value.items():
                is_wrapper = key[:1] == "$" or (key in _WRAPPERS and isinstance(inner, dict))
                longer = f"{name}.{key}"[:_LONGEST_NAME] if name else key[:_LONGEST_NAME]
                add(name if is_wrapper else longer, inner, depth + 1)
        elif name == "trip_type" and isinstance(value, list):  # some MDS feeds give a list
            add(name, value[0] if value else None, depth + 1)
        elif isinstance(value, dict | list):
            # A list of objects is a path only by its name: it could as well be one vehicle's fixes.
            is_shape = isinstance(value, dict) or not any(isinstance(v, dict) for v in value[:1])
            pairs = _pairs(value, stream, depth) if is_shape or name.lower() in _PATHS else []
            fields[name] = "".join(pairs) if len(pairs) < 2 else f"[{','.join(pairs)}]"
        else:
            fields[name] = "" if value is None else str(value).lower()

    add("", record, 0)
    return fields


def _pairs(shape: Any, stream: JsonStream, depth: int) -> list[str]:
    """The vertices of a point or a line. MDS before 2.0 gives a route as timed points."""
    if depth > MAX_DEPTH:
        raise stream.too_deep()
    if isinstance(shape, dict):
        if isinstance(features := shape.get("features"), list):
            return _pairs(sorted(features, key=_timestamp), stream, depth + 1)
        lon = shape.get("lng") or shape.get("lon") or shape.get("longitude")
        point = [lon, shape.get("lat") or shape.get("latitude")]
        inner = shape.get("geometry") or shape.get("coordinates") or point
        return [] if shape.get("type") == "Polygon" else _pairs(inner, stream, depth + 1)
    if not isinstance(shape, list):
        return []
    if len(shape) in (2, 3, 4) and all(isinstance(number, str) for number in shape[:2]):
        pair = f"[{shape[0]},{shape[1]}]"
        return [pair] if pair.isprintable() and pair[-2].isdigit() and " " not in pair else []
    return [pair for part in shape for pair in _pairs(part, stream, depth + 1)]


def _timestamp(feature: Any) -> float:
    try:
        return float(feature["properties"]["timestamp"])
    except (KeyError, TypeError, ValueError):
        return 0.0

"""Streams the values of a large JSON map file, one feature at a time."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from mod_fusion.errors import InputError
from mod_fusion.ingest.json_stream import JsonStream
from mod_fusion.ingest.roads.files import RoadFile
from mod_fusion.ingest.sources import Source

MAX_FEATURE_LETTERS = 32 * 2**20
"""The most characters in one feature: enough for a coastline, or all streets as one shape."""

Place = tuple[str | None, ...]
"""The keys that lead to a value, with None for an item of a list."""

_BLANKS = " \t\n\r\x1e\ufeff"
_TOKEN = re.compile(r'"((?:[^"\\]|\\.)*)"?(\s*:)?|[\[\]{}]')


def first_key(source: Source) -> str | None:
    """The first top-level key of a JSON map that identifies its format, such as "features"."""
    telling = {"arcs", "coordinates", "edges", "elements", "features", "geometry", "links"}
    telling |= {"nodes", "objects"}
    text, depth = source.head_text.lstrip(_BLANKS), 0
    for token in _TOKEN.finditer(text) if text.startswith("{") else ():
        if depth == 1 and token[2] and token[1] in telling:
            return token[1]
        depth += (token[0] in "[{") - (token[0] in "]}")
    # OSMnx may start with a `graph` that is longer than the head.
    return "nodes" if text.startswith("{") and '"directed"' in text[:200] else None


def json_values(file: RoadFile, is_large: Callable[[Place], bool]) -> Iterator[tuple[Place, Any]]:
    """Yield (keys, value) for each member of the top-level object, streaming the large ones.

    A list or object whose keys satisfy `is_large` is yielded member by member. Several top-level
    objects may follow one another. The end of each is given as ((), None).
    """
    with file.open() as source:
        stream = JsonStream(source)

        def inside(place: Place) -> Iterator[tuple[Place, Any]]:
            for key in _keys(stream, is_list=bool(place) and stream.peek() == "["):
                if is_large(inner := (*place, key)) and stream.peek() in ("{", "["):
                    yield from inside(inner)
                elif (value := stream.small_value()) is not ...:
                    yield inner, value
                else:
                    yield inner, _assembled(file.name, stream, MAX_FEATURE_LETTERS)[0]

        while stream.peek():
            yield from inside(())
            yield (), None


def _keys(stream: JsonStream, is_list: bool) -> Iterator[str | None]:
    return (None for _ in stream.elements()) if is_list else stream.members()


def _assembled(name: str, stream: JsonStream, room: int) -> tuple[Any, int]:
    """Read a value that is too long for the stream, part by part.

    `room` is the number of characters allowed. Returns the value, and the room that is left.
    """
    if stream.peek() not in ("{", "["):
        return stream.value(), room
    keys, values, is_list = [], [], stream.peek() == "["
    for key in _keys(stream, is_list):
        if (value := stream.small_value()) is ...:
            value, room = _assembled(name, stream, room)
        else:
            room -= len(json.dumps(value)) + 8
        if room < 0:
            raise InputError(
                f"{name}: a feature is past the limit of {MAX_FEATURE_LETTERS >> 20} MB"
            )
        keys.append(key)
        values.append(value)
    return values if is_list else dict(zip(keys, values, strict=True)), room

"""OpenStreetMap XML and PBF, also as Overpass and OSMnx write them."""

import re
from collections.abc import Iterator
from pathlib import Path

import osmium

from mod_fusion.errors import InputError
from mod_fusion.ingest.roads.files import RoadFile, RoadReading
from mod_fusion.ingest.roads.lines import GAP, Lines, Point
from mod_fusion.ingest.roads.readers.xml_elements import MAX_ELEMENT_LETTERS, root_tag, xml_text
from mod_fusion.ingest.sources import Source

_ROOT = re.compile(r"<osm(\s[^>]*[^>/])?>")
_OTHER_TAGS = ("relation", "area", "count")
_UNWANTED = re.compile(
    rf"<({'|'.join(_OTHER_TAGS)})\s[^<>]*(?<!/)>.*?(</\1>|\Z)|<center\s[^<>]*/>"
    r"|<way(?=\s[^<>]*(action=.delete|visible=.false))[^<>]*(?<!/)>.*?(</way>|\Z)",
    re.DOTALL,
)
"""Matches the XML to remove: Overpass's extras that osmium refuses, and deleted ways."""


def recognises(source: Source) -> bool:
    return _is_pbf(source) or root_tag(source) == "osm"


def read(files: list[RoadFile], reading: RoadReading) -> Iterator[Lines]:
    for file in files:
        lines = Lines(file.name, reading.options, is_osm=True)
        try:
            _read_ways(_for_osmium(file), lines)
        except InputError:
            raise
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            raise InputError(f"{file.name}: not valid OpenStreetMap data: {error}") from error
        yield lines


def _is_pbf(source: Source) -> bool:
    return b"OSMHeader" in source.head[:32]


def _for_osmium(file: RoadFile) -> Path:
    """A copy of a file that osmium can open: with its format's suffix, and XML as UTF-8."""
    with file.open() as source:
        if _is_pbf(source):
            return source.save(file.path.with_suffix(".osm.pbf"))
        with (path := file.path.with_suffix(".osm")).open("w", encoding="utf-8") as copy:
            for number, text in enumerate(_whole_elements(source)):
                if failure := re.search(r"<remark>\s*(runtime error[^<]{0,200})", text):
                    cause = " ".join(failure[1].split())
                    raise InputError(f"{file.name}: Overpass gave only a part: {cause}")
                kept = _UNWANTED.sub("", text)
                copy.write(kept if number else _ROOT.sub('<osm version="0.6">', kept, count=1))
    return path


def _whole_elements(source: Source) -> Iterator[str]:
    """An OSM file's XML text, in pieces that end between two nodes, ways or relations."""
    text = ""
    for piece in xml_text(source):
        text += piece
        if (end := max(text.rfind(f"<{tag} ") for tag in ("node", "way", *_OTHER_TAGS))) > 0:
            yield text[:end]
            text = text[end:]
        if len(text) > MAX_ELEMENT_LETTERS:
            raise InputError(f"{source.name}: an element is over {MAX_ELEMENT_LETTERS >> 20} MB")
    yield text


def _read_ways(path: Path, lines: Lines) -> None:
    """Add a file's ways to `lines`. Its nodes and ways may come in any order."""
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    with osmium.io.Reader(path, osmium.osm.NODE) as nodes:
        osmium.apply(nodes, locations)
    incomplete: dict[int, list[Point] | None] = {}
    has_new_nodes = False
    for number, way in enumerate(_highways(path, locations)):
        if GAP in (points := _points(way)):
            incomplete[number] = points if any(point is not GAP for point in points) else None
            has_new_nodes |= any(node.ref < 0 for node in way.nodes)
        else:
            lines.add(points, dict(way.tags))
    if not incomplete:
        return
    # The index overwrites the places that Overpass puts on a way, so those take a second pass.
    new_nodes = _new_nodes(path) if has_new_nodes else {}
    for number, way in enumerate(_highways(path)):
        if number in incomplete:
            own = _points(way)
            places = zip(way.nodes, incomplete.pop(number) or own, own, strict=True)
            points = [new_nodes.get(node.ref, a if a is not GAP else b) for node, a, b in places]
            lines.add(points, dict(way.tags))


def _highways(path: Path, *filters: osmium.NodeLocationsForWays) -> Iterator[osmium.osm.Way]:
    ways = osmium.FileProcessor(path, osmium.osm.WAY)
    for step in (osmium.filter.KeyFilter("highway"), *filters):
        ways.with_filter(step)
    return (way for way in ways if isinstance(way, osmium.osm.Way))


def _points(way: osmium.osm.Way) -> list[Point]:
    places = (node.location for node in way.nodes)
    return [(place.lon, place.lat) if place.valid() else GAP for place in places]


def _new_nodes(path: Path) -> dict[int, Point]:
    """The places of nodes with an editor's negative ids, which the location index cannot hold."""
    return {
        node.id: (node.lon, node.lat)
        for node in osmium.FileProcessor(path, osmium.osm.NODE)
        if isinstance(node, osmium.osm.Node) and node.id < 0 and node.location.valid()
    }

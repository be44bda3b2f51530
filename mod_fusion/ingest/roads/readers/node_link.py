"""NetworkX's node-link JSON."""

from collections.abc import Iterator
from itertools import count

from mod_fusion.errors import InputError
from mod_fusion.ingest.roads.files import RoadFile, RoadReading
from mod_fusion.ingest.roads.graph import Graph, order_notes, own_ends
from mod_fusion.ingest.roads.lines import Lines
from mod_fusion.ingest.roads.readers.json_values import first_key, json_values
from mod_fusion.ingest.roads.shapes import line_points
from mod_fusion.ingest.sources import Source

_LISTS = (("nodes",), ("links",), ("edges",))


def recognises(source: Source) -> bool:
    return (first_key(source),) in _LISTS


def read(files: list[RoadFile], reading: RoadReading) -> Iterator[Lines]:
    for file in files:
        graph = Graph(Lines(file.name, reading.options))
        is_directed, numbers = True, count()
        for place, value in json_values(file, lambda place: place in (*_LISTS, ("graph",))):
            if place == ("directed",):
                is_directed = bool(value)
            elif place == ("graph", "crs"):
                graph.lines.crs = value
            elif place[:1] not in _LISTS:
                continue
            elif place[1:] != (None,) or not isinstance(value, dict):
                raise InputError(f"{file.name}: {place[0]}: expected a list of objects")
            elif place[0] == "nodes":
                graph.nodes.add(file.name, value.get("id", next(numbers)), value)
            else:
                ends = value.get("source"), value.get("target")
                shape = line_points(file.name, value.get("geometry"))
                graph.add_edge(*(ends if is_directed else own_ends(*ends, value)), shape, value)
        yield graph.finish(is_directed)
        reading.notes += order_notes(graph.lines)

"""GraphML, as NetworkX and every version of OSMnx write it."""

from collections.abc import Iterator

from mod_fusion.ingest.roads.files import RoadFile, RoadReading
from mod_fusion.ingest.roads.graph import Graph, order_notes, own_ends
from mod_fusion.ingest.roads.lines import Lines
from mod_fusion.ingest.roads.readers.xml_elements import root_tag, xml_elements
from mod_fusion.ingest.roads.shapes import line_points
from mod_fusion.ingest.sources import Source


def recognises(source: Source) -> bool:
    return root_tag(source) == "graphml"


def read(files: list[RoadFile], reading: RoadReading) -> Iterator[Lines]:
    for file in files:
        graph = Graph(Lines(file.name, reading.options))
        names: dict[str | None, str] = {}
        defaults: dict[str, str | None] = {}
        is_directed = True
        for element in xml_elements(file, "GraphML", ("key", "data", "node", "edge"), ("graph",)):
            if element.tag == "graph":
                is_directed = element.get("edgedefault") != "undirected"
            elif element.tag == "key":
                name = names[element.get("id")] = element.get("attr.name", element.get("id", ""))
                if element.get("for") != "node" and (default := element.findtext("default")):
                    defaults[name] = default
            elif element.tag == "data":
                if names.get(element.get("key")) == "crs":
                    graph.lines.crs = element.text
            else:
                fields = {names.get(child.get("key"), ""): child.text for child in element}
                if element.tag == "node":
                    graph.nodes.add(file.name, element.get("id"), {**fields, **element.attrib})
                    continue
                ends = element.get("source"), element.get("target")
                shape = line_points(file.name, fields.get("geometry"))
                fields = {**defaults, **fields}
                if not is_directed:
                    ends = own_ends(*ends, fields)
                    fields.setdefault("directed", element.get("directed"))
                elif element.get("directed") == "false":
                    graph.add_edge(ends[1], ends[0], shape, fields)
                graph.add_edge(ends[0], ends[1], shape, fields)
        yield graph.finish(is_directed)
        reading.notes += order_notes(graph.lines)

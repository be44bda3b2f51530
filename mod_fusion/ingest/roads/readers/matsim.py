"""A MATSim network, of either version."""

from collections.abc import Iterator

from mod_fusion.ingest.roads.files import RoadFile, RoadReading
from mod_fusion.ingest.roads.graph import Graph
from mod_fusion.ingest.roads.lines import Lines
from mod_fusion.ingest.roads.readers.xml_elements import root_tag, xml_elements
from mod_fusion.ingest.sources import Source


def recognises(source: Source) -> bool:
    return root_tag(source) == "network"


def read(files: list[RoadFile], reading: RoadReading) -> Iterator[Lines]:
    for file in files:
        graph = Graph(Lines(file.name, reading.options))
        for element in xml_elements(file, "MATSim network", ("attribute", "node", "link")):
            if element.tag == "node":
                graph.nodes.add(file.name, element.get("id"), element.attrib)
            elif element.tag == "link":
                more = {child.get("name", ""): child.text for child in element.iter("attribute")}
                fields = {"modes": "car", **more, **element.attrib}
                fields.pop("oneway", None)  # the format has it always 1
                graph.add_edge(element.get("from"), element.get("to"), (), fields)
            elif element.get("name") == "coordinateReferenceSystem":
                graph.lines.crs = element.text
        yield graph.finish(is_directed=True)

"""Tables of nodes and edges: plain ones, GMNS's and FleetPy's."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from mod_fusion.errors import InputError
from mod_fusion.files.dialect import column_key
from mod_fusion.files.text import quoted
from mod_fusion.ingest.layout import Layout, body_chunks, find_layout, split_rows
from mod_fusion.ingest.roads.fields import USES, field_key, words
from mod_fusion.ingest.roads.files import RoadFile, RoadReading
from mod_fusion.ingest.roads.graph import Graph, Nodes, to_number
from mod_fusion.ingest.roads.lines import Lines
from mod_fusion.ingest.roads.options import Direction
from mod_fusion.ingest.roads.shapes import line_points
from mod_fusion.ingest.sources import Source

_END = "(node|vertex|osm)?(id|index|no)?"
_ROLES = {
    "id": "(node|vertex|osm)?(id|index)|node(no)?|vertex",
    "x": "(pos|point|coord)?x|xcoord(inate)?|easting",
    "y": "(pos|point|coord)?y|ycoord(inate)?|northing",
    "lon": "lon|lng|long|longitude",
    "lat": "lat|latitude",
    "source": f"(u|from|source|src|start|origin|tail|init){_END}|node(1|a|from)|anode",
    "target": f"(v|to|target|dst|end|dest|destination|head|term){_END}|node(2|b|to)|bnode",
    "geometry": "geometry|geom|thegeom|wkt",
    "geometry_id": "geometryid",
    "use_group": "usegroup",
    "uses": "uses",
    "crs": "crs",
    "cost": "cost",
    "reverse_cost": "reversecost",
}


@dataclass(frozen=True, eq=False)
class _Table:
    file: RoadFile
    layout: Layout
    roles: dict[str, int]

    def has(self, *roles: str) -> bool:
        return self.roles.keys() >= set(roles)

    def rows(self) -> Iterator[tuple[dict[str, str], list[str]]]:
        """Yield each row twice over: as its values by role, and as the list of all its values."""
        with self.file.open() as source:
            for text in body_chunks(source, self.layout):
                for row in split_rows(text, self.layout):
                    if row != self.layout.names:
                        yield {role: row[place] for role, place in self.roles.items()}, row


def recognises(source: Source) -> bool:
    is_markup = source.head_text.lstrip().startswith(("<", "{")) or source.suffix.endswith("json")
    return not (is_markup or source.is_binary)


def read(files: list[RoadFile], reading: RoadReading) -> Iterator[Lines]:
    tables = [table for file in files if (table := _open(file, reading))]
    edges = [table for table in tables if table.has("source", "target")]
    is_point = [t for t in tables if t not in edges and (t.has("x", "y") or t.has("lon", "lat"))]
    nodes = _likeliest(is_point, "node", "node|vert")
    shapes = [
        table for table in tables if edges and table.roles.keys() == {"geometry_id", "geometry"}
    ]
    groups = [table for table in tables if table.has("use_group", "uses")]
    configs = [table for table in tables if table.roles.keys() == {"crs"}]
    # Beside links, a member with only shapes holds turns, zones or places of interest.
    drawn = [t for t in tables if t.has("geometry") and t not in edges + is_point + shapes]
    edges = _likeliest(edges, "link", "link|edge|arc|road|street")
    edges += [table for table in drawn if not (edges and table.file.is_member)]
    for table in tables:
        if table not in (*edges, *nodes, *shapes, *groups, *configs):
            reading.pass_over(
                table.file,
                "not a road file; a table needs the columns id,lat,lon or from,to, and this one "
                f"has {', '.join(map(quoted, table.layout.names[:20]))}",
            )
    for table in nodes if not edges else ():
        reading.pass_over(table.file, "holds nodes; give the table of edges to --roads too")

    reading.crs = next((row["crs"] for table in configs for row, _ in table.rows()), reading.crs)
    places = Nodes()
    for table in nodes if edges else ():
        for row, _ in table.rows():
            places.add(table.file.name, row.get("id", len(places.numbers)), row)
    geometry = {row["geometry_id"]: row["geometry"] for t in shapes for row, _ in t.rows()}
    uses = {row["use_group"].lower(): row["uses"] for table in groups for row, _ in table.rows()}
    for table in edges:
        yield _read_edges(table, places if nodes else None, geometry, uses, reading)


def _read_edges(
    table: _Table,
    places: Nodes | None,
    geometry: dict[str, str],
    uses: dict[str, str],
    reading: RoadReading,
) -> Lines:
    """Read a table of edges. Each leads one way unless a field says otherwise."""
    lines = Lines(table.file.name, reading.options)
    has_ends = table.has("source", "target")
    if not (places or table.has("geometry") or geometry):
        raise InputError(f"{lines.name}: holds edges; give the table of nodes to --roads too")
    lines.default = Direction.FORWARD if has_ends else Direction.BOTH
    graph = Graph(lines, places) if places and has_ends else None
    names = [name or str(place + 1) for place, name in enumerate(table.layout.names)]
    wanted = {name: n for n, name in enumerate(names) if lines.glance(name, table.layout.values(n))}
    lists_of_uses = [name for name in wanted if uses and field_key(name) in USES]
    for row, values in table.rows():
        fields = {name: values[place] for name, place in wanted.items()}
        fields.update({name: _with_members(fields[name], uses) for name in lists_of_uses})
        if "reverse_cost" in row:
            fields[names[table.roles["reverse_cost"]]] = _way_by_costs(row)
        shape = line_points(
            lines.name, row.get("geometry") or geometry.get(row.get("geometry_id", ""))
        )
        if graph:
            graph.add_edge(row["source"], row["target"], shape, fields)
        else:
            lines.add(shape, fields)
    return graph.finish(is_directed=False) if graph else lines


def _way_by_costs(row: dict[str, str]) -> str:
    """The direction that an edge's costs allow. pgRouting bars one by a negative or huge cost."""
    costs = (to_number(row.get(role, 0)) for role in ("cost", "reverse_cost"))
    along, against = (0 <= cost < 1e6 for cost in costs)
    return ("closed", "forward", "backward", "both")[along + 2 * against]


def _open(file: RoadFile, reading: RoadReading) -> _Table | None:
    """Open a table. With no header, nodes are id, lat, lon and edges are from, to."""
    with file.open() as source:
        if file.name.lower().endswith("crs.info"):  # FleetPy's
            reading.crs = source.head_text.strip()
            return None
        try:
            layout = find_layout(source, lambda name: _role(name) is not None)
        except InputError:
            if not file.is_member:
                raise
            reading.skipped.append(file.name)
            return None
    roles = [_role(name) for name in layout.names]
    if not any(layout.names) and len(roles) >= 2:
        seconds = [to_number(value) for value in layout.values(1)]
        is_nodes = len(roles) >= 3 and any(value % 1 > 0 for value in seconds)
        axes = ["x", "y"] if sum(abs(v) > 90 for v in seconds) > len(seconds) / 2 else ["y", "x"]
        roles = ["id", *axes] if is_nodes else ["source", "target"]
    elif {"x", "lon"} & set(roles) and "id" not in roles and roles[0] is None:
        roles[0] = "id"
    return _Table(file, layout, {role: roles.index(role) for role in roles if role})


def _role(name: str) -> str | None:
    key = column_key(name)
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, key)), None)


def _likeliest(tables: list[_Table], in_gmns: str, usual: str) -> list[_Table]:
    """The tables to read, among those that have the right columns.

    If some also have a fitting file name, the others from folders and archives are left out.
    """
    likely = [table for table in tables if table.file.stem.lower() == in_gmns]
    likely = likely or [table for table in tables if re.search(usual, table.file.stem.lower())]
    return [table for table in tables if table in likely or not (likely and table.file.is_member)]


def _with_members(text: str, groups: dict[str, str]) -> str:
    """A GMNS list of uses, with each use group expanded, recursively, into its members."""
    uses = list(words(text))
    for use in uses:
        uses += [member for member in words(groups.get(use, "")) if member not in uses]
    return ",".join(uses)

import gzip
import json
import shutil
from itertools import pairwise

import numpy as np
import osmium
import pyogrio
import pyproj
import pytest
import shapely
import town
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from town import GRID, build, place, table

from mod_fusion.errors import InputError
from mod_fusion.ingest.frame import Box, GridFrame
from mod_fusion.ingest.roads import tracing
from mod_fusion.ingest.roads.network import Network

# A one-way ring, a two-way spur, and a one-way street that never comes back.
NODES = {1: (0, 0), 2: (3, 0), 3: (3, 2), 4: (0, 2), 5: (5, 0), 6: (3, 3)}
WAYS = [([1, 2, 3], "yes"), ([1, 4, 3], "-1"), ([2, 5], "no"), ([3, 6], "yes")]
ARCS = [(1, 2), (2, 3), (3, 4), (4, 1), (2, 5), (5, 2), (3, 6)]
RING = [(0, 0), (1, 0), (2, 0), (3, 0), (3, 1), (3, 2), (2, 2), (1, 2), (0, 2), (0, 1), (0, 0)]
STEPS = {*pairwise(RING), *pairwise([(3, 0), (4, 0), (5, 0), (4, 0), (3, 0)])}
PLACES = {node: place(*cell) for node, cell in NODES.items()}
UTM = pyproj.Transformer.from_crs(4326, 32648, always_xy=True).transform


def osm_xml(sign=1, ways_first=False):
    nodes = "".join(f'<node id="{sign * n}" lon="{x}" lat="{y}"/>' for n, (x, y) in PLACES.items())
    ways = "".join(
        f'<way id="{number}">'
        + "".join(f'<nd ref="{sign * node}"/>' for node in way)
        + f'<tag k="highway" v="{kind}"/><tag k="oneway" v="{oneway}"/></way>'
        for number, (way, oneway, kind) in enumerate(
            [*((*way, "primary") for way in WAYS), ([4, 6], "no", "footway"), ([5, 99], "", "road")]
        )
    )
    return f'<osm version="0.6">{ways + nodes if ways_first else nodes + ways}</osm>'


def pbf(write):
    path = write(osm_xml(), "source.osm")
    with osmium.SimpleWriter(path.with_name("roads.osm.pbf")) as writer:
        for entity in osmium.FileProcessor(path):
            writer.add(entity)
    return [path.with_name("roads.osm.pbf")]


def graphml(write):
    """Projected, and with the ring's corner at node 4 only in an edge's geometry."""
    keys = "".join(f'<key id="k{k}" attr.name="{k}"/>' for k in ("x", "y", "crs", "geometry"))
    at = {node: UTM(*point) for node, point in PLACES.items()}
    parts = [
        f'<node id="{n}"><data key="kx">{x}</data><data key="ky">{y}</data></node>'
        for n, (x, y) in at.items()
    ]
    parts += [f'<edge source="{a}" target="{b}"/>' for a, b in ARCS if 4 not in (a, b)]
    bend = shapely.LineString([at[3], at[4], at[1]]).wkt
    parts.append(f'<edge source="3" target="1"><data key="kgeometry">{bend}</data></edge>')
    text = (
        f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}<graph edgedefault='
        f'"directed">{"".join(parts)}<data key="kcrs">epsg:32648</data></graph></graphml>'
    )
    return [write(text, "roads.graphml")]


def node_link(write):
    nodes = [{"id": node, "x": x, "y": y} for node, (x, y) in PLACES.items()]
    links = [{"source": a, "target": b} for a, b in ARCS]
    return [write(json.dumps({"directed": True, "nodes": nodes, "edges": links}), "roads.json")]


def layer(path, shapes, field, values, crs="EPSG:32648"):
    shapes = shapely.transform(shapes, lambda xy: np.column_stack(UTM(*xy.T)))
    fields = [np.array(values, dtype=object)]
    kind = shapes[0].geom_type
    pyogrio.raw.write(path, shapely.to_wkb(shapes), fields, [field], geometry_type=kind, crs=crs)
    return path


def lines(write, name, **options):
    shapes = [shapely.LineString([PLACES[node] for node in way]) for way, _ in WAYS]
    path = write("", "layer/.keep").with_name(name)
    return [layer(path, shapes, "ONEWAY", [oneway for _, oneway in WAYS], **options)]


def zipped_shapefile(write):
    folder = lines(write, "roads.shp")[0].parent
    return [shutil.make_archive(folder, "zip", folder)]


def tables(write, node_header, edge_header, delimiter=","):
    nodes = table([[n, y, x] for n, (x, y) in PLACES.items()], node_header, delimiter)
    edges = table([[*arc, 2.5] for arc in ARCS], edge_header, delimiter)
    mark = "," if delimiter == ";" else "."
    return [write(edges.replace(".", mark), "e.csv"), write(nodes.replace(".", mark), "n.csv")]


FORMATS = {
    "osm": lambda write: [write(osm_xml(), "roads.xml")],
    "osm from an editor": lambda write: [write(osm_xml(sign=-1).encode("utf-16"), "roads.osm")],
    "osm, ways first": lambda write: [write(gzip.compress(osm_xml(1, True).encode()), "r.osm.gz")],
    "pbf": pbf,
    "graphml": graphml,
    "node-link": node_link,
    "geojson": lambda write: lines(write, "roads.geojson"),
    "geopackage": lambda write: lines(write, "roads.gpkg"),
    "shapefile": lambda write: lines(write, "roads.shp"),
    "zipped shapefile": zipped_shapefile,
    "bare tables": lambda write: tables(write, None, None),
    "named tables": lambda write: tables(write, ["osmid", "Y", "X"], ["u", "v", "length"], ";"),
}


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_gives_the_same_graph(write, trips, form):
    city = build("--trips", trips, "--roads", *FORMATS[form](write), *GRID)
    cells = list(zip(city.roads.cols.tolist(), city.roads.rows.tolist(), strict=True))
    assert {(cells[a], cells[b]) for a, b in city.roads.edges} == STEPS
    on_roads = sum(tuple(cell) in cells for cell in town.PICKUPS.tolist())
    assert (city.demand.sum(), city.about["rows"]["off_roads"]) == (on_roads, 120 - on_roads)
    metres = np.hypot(*(city.streets.ends - city.streets.starts).T)
    cell = city.roads.grid.cell_width, city.roads.grid.cell_height
    assert metres[city.streets.two_way].sum() == pytest.approx(2 * cell[0], abs=0.1)
    assert metres[~city.streets.two_way].sum() == pytest.approx(np.dot((6, 5), cell), abs=0.1)


def test_segments_cross_the_cells_that_shapely_finds_without_jumps():
    frame = GridFrame.cut(Box.from_edges(0, 0, 0.1, 0.1), (10, 10), None)
    corners = (frame.middles(np.arange(100)) - 0.5) / 100
    squares = shapely.box(*corners.T, *(corners + 0.01).T)
    for start, end in np.random.default_rng(4).uniform(-0.03, 0.13, (100, 2, 2)):
        road = Network(start[None], end[None], np.array([False]), np.array([0]))
        steps = tracing.trace(frame, road)
        crossed = np.flatnonzero(shapely.intersects(squares, shapely.LineString([start, end])))
        assert len(steps) == max(len(crossed) - 1, 0)
        assert set(steps.flat) <= set(crossed)
        moves = frame.middles(steps[:, 1]) - frame.middles(steps[:, 0])
        assert (np.abs(moves) <= 1).all()
        assert (moves @ (end - start) > 0).all()


@pytest.mark.parametrize("cells", [[0, 99], [0, 2, 4, 6, 8], [3, 17, 42, 58, 71, 90, 99]])
def test_an_inferred_graph_joins_every_visited_cell(cells):
    frame = GridFrame.cut(Box.from_edges(0, 0, 0.1, 0.1), (10, 10), None)
    edges = tracing.infer(frame, np.array(cells))
    graph = coo_matrix((np.ones(len(edges)), tuple(edges.T)), shape=(100, 100))
    assert len(set(connected_components(graph, connection="strong")[1][cells])) == 1
    assert np.abs(frame.middles(edges[:, 0]) - frame.middles(edges[:, 1])).max() == 1


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (lambda write: tables(write, None, None)[:1], "give the table of nodes"),
        (lambda write: [tables(write, None, None)[1], write("1,77\n", "x")], "'77'.*not a node"),
        (lambda write: [write(osm_xml()[:-20], "r.osm")], "not valid OpenStreetMap"),
        (lambda write: [write('{"nodes": [', "r.json")], "not valid JSON"),
        (lambda write: [write("<OGRVRTDataSource/>", "r.geojson")], "not a map file"),
        (lambda write: [write(osm_xml().replace('lat="1.', 'lat="9.'), "r")], "the roads lie in"),
    ],
)
def test_bad_road_files(write, trips, files, cause):
    with pytest.raises(InputError, match=cause):
        build("--trips", trips, "--roads", *files(write))


def test_metres_with_no_declared_system_are_refused(write, trips):
    path = lines(write, "roads.shp")[0]
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"needs its \.prj"):
        build("--trips", trips, "--roads", path)


@pytest.mark.parametrize("has_roads", [True, False])
def test_zone_trips_are_spread_over_their_zone(write, tmp_path, has_roads):
    halves = [shapely.box(103.8, 1.3, 103.804, 1.308), shapely.box(103.804, 1.3, 103.812, 1.308)]
    zones = layer(tmp_path / "zones.gpkg", halves, "LocationID", ["7", "8"])
    rows = [[7, 8]] * 400 + [["8.0", 8]] * 70 + [[264, 7], ["", 7]]
    path = write(table(rows, ["PULocationID", "DOLocationID"]))
    roads = ["--roads", *node_link(write)] if has_roads else []
    city = build("--trips", path, "--zones", zones, *roads, *GRID)
    west = city.demand[city.roads.cols < 2]
    assert (west.sum(), city.demand.sum()) == (400, 470)
    np.testing.assert_allclose(west, west.mean(), rtol=0.1)
    assert city.supply[city.roads.cols >= 2].sum() == 470
    assert (city.about["rows"]["unknown_zone"], city.about["rows"]["unreadable"]) == (1, 1)

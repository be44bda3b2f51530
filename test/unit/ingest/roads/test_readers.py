import gzip
import json
import shutil

import numpy as np
import openpyxl
import pyogrio
import pyproj
import pytest
import shapely
from road_files import (
    ACROSS,
    PLACES,
    RING,
    RING_ARCS,
    across,
    arcs,
    edge_table,
    features,
    geojson,
    node_table,
    osm,
    read,
    streets,
)

from mod_fusion.errors import InputError
from mod_fusion.ingest.roads import lines
from mod_fusion.ingest.roads.readers import json_values, xml_elements

UTM = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform
STREET, ONE_WAY = {"highway": "residential"}, {"highway": "residential", "oneway": "yes"}
EASTWARD = [*RING_ARCS, ACROSS]


def layer(path, ends, crs="EPSG:4326", name=None, **fields):
    shapes = shapely.to_wkb([shapely.LineString([PLACES[a], PLACES[b]]) for a, b in ends])
    columns = [np.array(values, dtype=object) for values in fields.values()]
    path.parent.mkdir(exist_ok=True)
    options = {"geometry_type": "LineString", "crs": crs, "layer": name}
    pyogrio.raw.write(path, shapes, columns, list(fields), **options)
    return path


def sumo(lanes='<lane index="0"/>', projection="+proj=utm +zone=32 +datum=WGS84", turns=()):
    edges = "".join(
        f'<edge id="{a}{b}" from="{a}" to="{b}">'
        + (lanes if (a, b) == ACROSS else '<lane index="0" disallow="tram"/>')
        + "</edge>"
        for a, b in EASTWARD
    )
    places = {n: np.subtract(UTM(*place), (571_000, 5_539_000)) for n, place in PLACES.items()}
    return (
        f'<!-- <configuration> --><net><location netOffset="-571000,-5539000" projParameter='
        f'"{projection}"/><edge id=":4_0" function="internal"><lane index="0"/></edge>{edges}'
        + "".join(f'<junction id="{n}" x="{x}" y="{y}"/>' for n, (x, y) in places.items())
        + "".join(f'<connection from="{a}" to="{b}" fromLane="0" toLane="0"/>' for a, b in turns)
        + "</net>"
    )


@pytest.mark.parametrize(
    ("lanes", "expected"),
    [
        (['allow="pedestrian"', 'disallow="pedestrian bicycle"'], "east"),
        (['allow="bus taxi"'], "east"),
        (['disallow="passenger"'], "east"),
        (['allow="pedestrian"', 'allow="bus"'], "absent"),
        (['disallow="taxi"'], "absent"),
        (['disallow="all"'], "absent"),
    ],
)
def test_sumo_lanes(write, lanes, expected):
    text = sumo("".join(f'<lane index="{n}" {lane}/>' for n, lane in enumerate(lanes)))
    assert across(write(gzip.compress(text.encode()), "town.net.xml.gz")) == expected


def test_a_sumo_edge_that_no_turn_leads_into_is_left_out(write):
    turns = [(f"{a}{b}", f"{c}{d}") for a, b in EASTWARD for c, d in EASTWARD if b == c]
    assert across(write(sumo(turns=turns))) == "east"
    assert across(write(sumo(turns=[turn for turn in turns if turn[1] != "46"]))) == "absent"


def test_a_sumo_network_needs_a_projection(write):
    with pytest.raises(InputError, match="has no projection"):
        read(path := write(sumo(projection="!")))
    assert across(path, "--road-crs", "EPSG:32632") == "east"


def matsim(crs, modes):
    attribute = f'<attribute name="coordinateReferenceSystem">{crs}</attribute>' if crs else ""
    nodes = "".join('<node id="{}" x="{}" y="{}"/>'.format(n, *UTM(*p)) for n, p in PLACES.items())
    links = "".join(f'<link from="{a}" to="{b}" oneway="1"/>' for a, b in RING_ARCS)
    return (
        '<?xml version="1.0"?><!DOCTYPE network SYSTEM "network_v2.dtd"><network><attributes>'
        f'{attribute}</attributes><nodes>{nodes}</nodes><links>{links}<link from="4" to="6" '
        f'modes="{modes}"/></links></network>'
    )


def test_matsim(write):
    assert across(write(matsim("EPSG:32632", "bus,car"))) == "east"
    assert across(write(matsim("WGS84_UTM32N", "pt"))) == "absent"
    assert across(write(matsim("Atlantis", "car")), "--road-crs=32632") == "east"
    with pytest.raises(InputError, match=r"not declared.*--road-crs"):
        read(write(matsim("", "car")))


def graphml(crs, place, edges, default="directed"):
    keys = "".join(
        f'<key id="{k}" attr.name="{k}"/>' for k in ("x", "y", "crs", "oneway", "from", "to")
    )
    data = '<data key="{}">{}</data>'.format
    nodes = "".join(
        f'<node id="{n}">{data("x", place(*p)[0])}{data("y", place(*p)[1])}</node>'
        for n, p in PLACES.items()
    )
    links = "".join(
        f'<edge source="{a}" target="{b}">{"".join(data(*f) for f in fields.items())}</edge>'
        for a, b, fields in edges
    )
    graph = f'<graph edgedefault="{default}">{data("crs", crs)}{links}{nodes}</graph>'
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}{graph}</graphml>'


@pytest.mark.parametrize(
    ("crs", "place"),
    [
        ("{'init': 'epsg:4326'}", lambda *place: place),
        ("{u'init': u'epsg:4326'}", lambda *place: place),
        ("+init=epsg:4326", lambda *place: place),
        ("{'datum': 'WGS84', 'ellps': 'WGS84', 'proj': 'utm', 'zone': 32, 'units': 'm'}", UTM),
    ],
)
def test_old_osmnx_graphs(write, crs, place):
    assert (
        across(write(graphml(crs, place, [(*arc, {"oneway": False}) for arc in EASTWARD])))
        == "east"
    )


def test_an_undirected_osmnx_graph_keeps_its_one_way_streets(write):
    edges = streets({"oneway": False}, {"oneway": True, "from": 6, "to": 4})
    assert across(write(graphml("epsg:32632", UTM, edges, "undirected"))) == "west"


def test_overpass_with_geometry_on_the_ways(write):
    text = osm(STREET, ONE_WAY)
    for n, (x, y) in PLACES.items():
        text = text.replace(f'<nd ref="{n}"/>', f'<nd ref="{n}" lat="{y}" lon="{x}"/>')
        if n != 4:
            text = text.replace(f'<node id="{n}" lon="{x}" lat="{y}"/>', "")
    text = text.replace(
        '<way id="46">', '<way id="46"><bounds minlat="50" minlon="10" maxlat="51" maxlon="11"/>'
    )
    assert across(write(text)) == "east"
    ways = [
        {
            "type": "way",
            "tags": tags,
            "geometry": [None, *({"lon": PLACES[n][0], "lat": PLACES[n][1]} for n in ends)],
        }
        for *ends, tags in streets(STREET, ONE_WAY)
    ]
    assert across(write(json.dumps({"osm3s": {}, "elements": ways}))) == "east"
    remark = "runtime error: Query timed out"
    for cut in (
        json.dumps({"elements": ways, "remark": remark}),
        text.replace("</osm>", f"<remark> {remark} </remark></osm>"),
    ):
        with pytest.raises(InputError, match="only a part"):
            read(write(cut))


def test_a_sumo_network_in_the_simple_projection(write):
    """The figures are those that netconvert 1.29 gave for these two places."""
    text = (
        '<net><location netOffset="-1381020.41,-6687053.12" projParameter="-"/>'
        '<edge id="e" from="a" to="b"><lane index="0"/></edge>'
        '<junction id="a" x="0.00" y="0.00"/><junction id="b" x="133.19" y="1111.36"/></net>'
    )
    network = read(write(text, "town.net.xml"))[0].network
    ends = [*network.starts[0], *network.ends[0]]
    assert ends == pytest.approx([24.94, 60.17, 24.95, 60.18], abs=1e-6)


def test_quantised_topojson_with_reversed_arcs_and_a_river(write):
    def steps(a, b):
        first, last = (divmod(node - 1, 3)[::-1] for node in (a, b))
        return [first, np.subtract(last, first).tolist()]

    roads = [{"type": "MultiLineString", "arcs": [[0, 1, 2], [3, 4, 5, 6, 7]]}]
    roads.append({"type": "LineString", "arcs": [~8], "properties": {"oneway": "yes"}})
    topology = {
        "objects": {
            "rivers": {"type": "LineString", "arcs": [9]},
            "streets": {"type": "GeometryCollection", "geometries": roads},
        },
        "arcs": [steps(*ends) for ends in (*RING, ACROSS, (2, 8))],
        "transform": {"scale": [0.01, 0.01], "translate": [10, 50]},
        "type": "Topology",
    }
    path = write(json.dumps(topology), "town.json")
    assert across(path) == "west"
    assert "town.json/rivers" in read(path)[1][0]
    assert arcs(read(path, "--road-layer=rivers")[0].network) == {(2, 8), (8, 2)}


def test_features_one_to_a_line_with_nan_and_from_arcgis(write):
    listed = features({"oneway": float("nan")}, {"oneway": "yes"})
    assert across(write("".join(f"\x1e{json.dumps(feature)}\n" for feature in listed))) == "east"
    esri = [
        {"attributes": fields, "geometry": {"paths": [[UTM(*PLACES[a]), UTM(*PLACES[b])]]}}
        for a, b, fields in streets({}, {"ONEWAY": "TF"})
    ]
    text = json.dumps({"spatialReference": {"wkid": 32632}, "features": esri})
    assert across(write(text)) == "west"


def test_the_parts_of_a_line_are_not_joined(write):
    ends = [*RING[::2], *RING[1::2]]
    shape = shapely.MultiLineString([[PLACES[a], PLACES[b]] for a, b in ends])
    assert across(write(f'id,oneway,lanes,wkt\n1,no,2,"{shape.wkt}"\n')) == "absent"
    assert across(write(shapely.to_geojson(shape))) == "absent"


def test_a_geofabrik_archive_lists_what_it_leaves_out(write, tmp_path):
    folder = write("", "town/README").parent
    layer(folder / "gis_osm_roads_free_1.shp", RING, fclass=["primary"] * 8, oneway=["B"] * 8)
    layer(folder / "gis_osm_railways_free_1.shp", [ACROSS], fclass=["funicular"])
    layer(folder / "gis_osm_waterways_free_1.shp", [(2, 8)], fclass=["river"])
    write("%PDF-1.4\0\1\2\3", "town/manual.pdf")
    path = shutil.make_archive(tmp_path / "town", "zip", folder)
    assert across(path) == "absent"
    (note,) = read(path)[1]
    assert all(name in note for name in ("README", "railways", "waterways", "manual.pdf"))


def test_a_geopackage_of_several_layers(tmp_path):
    path = layer(tmp_path / "town.gpkg", RING, name="Strassen")
    layer(path, [ACROSS], name="Railroads")
    with pytest.raises(InputError, match="name one with --road-layer"):
        read(path)
    assert across(path, "--road-layer", "strassen") == "absent"


def test_nodes_and_edges_as_sheets_of_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Drawn in May"])
    nodes, edges = book.create_sheet("nodes"), book.create_sheet("edges")
    for row in [("id", "lon", "lat"), *((n, *place) for n, place in PLACES.items())]:
        nodes.append(row)
    for row in [("from", "to", "oneway"), *((*ends, False) for ends in RING), (*ACROSS, True)]:
        edges.append(row)
    book.save(tmp_path / "roads.csv")
    assert across(tmp_path / "roads.csv") == "east"
    assert "roads.csv/Sheet" in read(tmp_path / "roads.csv")[1][0]


def test_fleetpy(write):
    nodes = write(node_table("node_index,pos_x,pos_y", UTM), "base/nodes.csv")
    edges = write(edge_table({"travel_time": 80}, {}, "from_node,to_node"), "base/edges.csv")
    with pytest.raises(InputError, match="--road-crs"):
        read(nodes, edges)
    assert across(nodes, edges, "--road-crs=EPSG:32632") == "east"
    assert across(nodes, edges, "--crs=EPSG:32632") == "east"
    write("epsg:32632", "base/crs.info")
    copy = features({}, {"from_node": 4, "to_node": 6, "travel_time": 80})
    write(json.dumps({"features": copy}), "base/edges_all_infos.geojson")
    assert across(nodes, edges) == across(nodes.parent) == "east"


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"directed": "TRUE", "dir_flag": -1, "allowed_uses": "everyone"}, "east"),
        ({"directed": 0, "allowed_uses": "ALL"}, "both"),
        ({"allowed_uses": "active"}, "absent"),
        ({"allowed_uses": "bus, hov2"}, "absent"),
        ({"facility_type": "SIDEWALK"}, "absent"),
    ],
)
def test_gmns(write, fields, expected):
    ring = {"directed": 1, "facility_type": "arterial", "allowed_uses": "sov"}
    links = write(edge_table(ring, fields, "from_node_id,to_node_id"), "gmns/link.csv")
    nodes = write(node_table("node_id,x_coord,y_coord", UTM), "gmns/node.csv")
    write("dataset_name,crs\ntown,32632\n", "gmns/config.csv")
    write(
        'use_group,uses\nactive,"walk, bike"\neveryone,"active, cabs"\ncabs,taxi',
        "gmns/use_group.csv",
    )
    write("loc_id,link_id,x_coord,y_coord\n1,1,5.5,5.5\n", "gmns/location.csv")
    write('mvmt_id,node_id,geometry\n1,1,"LINESTRING (1 1,2 2)"\n', "gmns/movement.csv")
    assert across(nodes, links) == across(nodes.parent) == expected
    assert "gmns/location.csv, gmns/movement.csv" in read(nodes.parent)[1][-1]


def test_a_gmns_shape_is_found_by_its_id_and_may_run_backwards(write):
    bend = shapely.LineString([PLACES[n] for n in (6, 8, 5, 4)]).wkt
    write(f'geometry_id,geometry\n7,"{bend}"\n', "geometry.csv")
    links = write(edge_table({}, {"geometry_id": 7}, "from_node_id,to_node_id"), "link.csv")
    found = arcs(read(links, write(node_table(), "node.csv"))[0].network)
    assert found - set(RING_ARCS) == {(4, 5), (5, 8), (8, 6)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"features": [' + "[" * 100_000, "nested"),
        ("<network>" + "<a>" * 100, "nested more than"),
        ('<!DOCTYPE net [<!ENTITY a "b">]><net/>', "entities"),
        ('{"features": [7]}', "not a feature"),
        ('{"features": [{"geometry": {"type": "LineString", "coordinates": [1]}}]}', "not a line"),
        ('{"arcs": [], "objects": {"a": {"type": "LineString", "arcs": [3]}}}', "not valid Topo"),
        ('{"elements": [{"type": "node", "id": 1, "lon": "x"}]}', "not a node or a way"),
        ('{"nodes": [1], "links": []}', "list of objects"),
        (
            json.dumps(
                {
                    "arcs": [[[1, 1]] * 5000],
                    "objects": {"a": {"geometries": [{"type": "LineString", "arcs": [0] * 5000}]}},
                }
            ),
            "20,000,000 points",
        ),
        (sumo()[:-30], "not valid SUMO network"),
        (sumo(projection="+proj=nowhere"), "not a known system"),
        (geojson({"highway": "path"}, {"highway": "path"}), "no drivable roads.*9 for their class"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read(write(text))


def test_limits(write, monkeypatch):
    monkeypatch.setattr("mod_fusion.ingest.json_stream.MAX_VALUE_LETTERS", 60)
    path = write(geojson({}, {"oneway": "yes"}))
    assert across(path) == "east"
    monkeypatch.setattr(lines, "MAX_POINTS", 10)
    with pytest.raises(InputError, match="limit of 10 points"):
        read(path)
    monkeypatch.setattr(json_values, "MAX_FEATURE_LETTERS", 60)
    with pytest.raises(InputError, match="a feature is past the limit"):
        read(path)
    monkeypatch.setattr(xml_elements, "MAX_ELEMENT_LETTERS", 2**19)
    with pytest.raises(InputError, match="an element is over"):
        read(write(f"<network><link>{' ' * 2**20}</link></network>"))


@pytest.mark.parametrize("mark", ["action='delete'", 'visible="false"'])
def test_a_way_that_an_editor_deleted_is_no_road(write, mark):
    text = osm(*[{"highway": "residential"}] * 2)
    assert across(write(text.replace('<way id="46"', f'<way id="46" {mark}'))) == "absent"


def test_what_overpass_adds_to_its_ways_is_passed_over(write):
    text = osm(*[{"highway": "residential"}] * 2)
    more = (
        '<relation id="1"><member type="way" ref="1"><nd lat="1" lon="2"/></member></relation>'
        '<relation id="2"/><count id="0"><tag k="ways" v="9"/></count>'
    )
    text = text.replace('<way id="46">', more + '<way id="46"><center lat="50" lon="10"/>')
    assert across(write(text)) == "both"


@pytest.mark.parametrize("encoding", ["gbk", "utf-8"])
def test_a_shapefile_that_does_not_name_its_encoding(tmp_path, encoding):
    roads = streets("双向", "反向")
    lines = shapely.linestrings([[PLACES[a], PLACES[b]] for a, b, _ in roads])
    values = np.array([value for *_, value in roads], dtype=object)
    path = tmp_path / "roads.shp"
    form = {"geometry_type": "LineString", "crs": "EPSG:4326", "encoding": encoding}
    pyogrio.raw.write(path, shapely.to_wkb(lines), [values], ["方向"], **form)
    path.with_suffix(".cpg").unlink()
    assert across(path, "--direction-values", "backward=反向") == "west"


@pytest.mark.parametrize(("name", "damaged"), [("roads.shp", "roads.dbf"), ("a.gpkg", "a.gpkg")])
def test_a_street_name_that_is_cut_within_a_letter(tmp_path, name, damaged):
    roads = streets("B", "T")
    lines = shapely.to_wkb(shapely.linestrings([[PLACES[a], PLACES[b]] for a, b, _ in roads]))
    columns = [np.array(v, dtype=object) for v in (["Café"] * 9, [way for *_, way in roads])]
    form = {"geometry_type": "LineString", "crs": "EPSG:4326"}
    pyogrio.raw.write(tmp_path / name, lines, columns, ["name", "方向"], **form)
    path = tmp_path / damaged
    path.write_bytes(path.read_bytes().replace("Café".encode(), b"Caf\xc3 "))
    assert across(tmp_path / name) == "west"


def test_lines_of_an_unknown_kind_beside_the_roads_are_listed(write):
    *ring, middle = features({}, {})
    write(json.dumps({"features": ring}), "map/roads.json")
    path = write(json.dumps({"features": [middle]}), "map/gewaesser.json")
    assert across(path.parent) == "absent"
    assert "left out map/gewaesser.json" in read(path.parent)[1][0]
    assert across(path, path.with_name("roads.json")) == "both"

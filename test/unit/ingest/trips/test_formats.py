import calendar
import gzip
import io
import json
import zipfile
from datetime import time as clock

import openpyxl
import pyproj
import pytest
import town
from paths import FIXTURES
from town import GRID, HEADER, build, table, zipped

from mod_fusion.errors import InputError
from mod_fusion.ingest import json_stream, sources
from mod_fusion.ingest.trips.formats import json_records
from mod_fusion.ingest.workbooks import parts

ROWS = town.trips()
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
SECONDS = [calendar.timegm(time.timetuple()) for time in town.TIMES]


def assert_is_the_towns_day(trips):
    assert trips.times.tolist() == SECONDS
    assert trips.origins.tolist() == (town.PICKUPS @ (1, town.COLS)).tolist()
    assert trips.destinations.tolist() == (town.DROPOFFS @ (1, town.COLS)).tolist()


def each(make):
    return [
        make(1000 * second, row[1:3], row[3:5]) for second, row in zip(SECONDS, ROWS, strict=True)
    ]


def point(place, **properties):
    geometry = {"type": "Point", "coordinates": place}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def mds_1(ms, start, end):
    route = [point(end, timestamp=ms + 9), point([0.5, 0.5], timestamp=ms + 5)]
    route = {"type": "FeatureCollection", "features": [*route, point(start, timestamp=ms)]}
    return {"trip_id": "x", "start_time": ms, "end_time": ms + 9, "route": route}


def mds_2(ms, start, end):
    start, end = ({"lat": lat, "lng": lon} for lon, lat in (start, end))
    return {"start_time": ms, "start_location": start, "end_location": end, "duration": 9}


def line(ms, start, end):
    geometry = {"type": "LineString", "coordinates": [[*start, 4], [*end, 4]]}
    return {"type": "Feature", "geometry": geometry, "properties": {"time": ms}}


def lines(values):
    return "".join(json.dumps(value) + "\r\n" for value in values)


STATIONS = [{"name": "depot", "lat": 1.301, "lon": 103.801}] * 2
JSON = {
    "records": json.dumps(RECORDS, indent=1).encode("utf-16"),
    "lines, with NaN": lines({"fare": float("nan"), **record} for record in RECORDS),
    "gzip": gzip.compress(lines(RECORDS).encode()),
    "texts, in an envelope": {
        "center": {"lat": 1.301, "lon": 103.801},
        "stations": STATIONS,
        "result": {"records": [{k: str(v) for k, v in r.items()} for r in RECORDS]},
    },
    "an envelope with times": {"from_time": 1, "to_time": 2, "rides": RECORDS},
    "MDS 1": {"version": "1.2.0", "data": {"trips": each(mds_1)}, "links": {"next": None}},
    "MDS 1, a trip a line": lines(each(mds_1)),
    "MDS 2, a page a line": lines({"trips": each(mds_2)[n : n + 60]} for n in (0, 60)),
    "GeoJSON": {"type": "FeatureCollection", "bbox": [1, 2, 3, 4], "features": each(line)},
    "nested ends": each(
        lambda ms, a, b: {"pickup": {"time": {"$date": ms}, "location": a}, "dropoff": point(b)}
    ),
    "Socrata rows": {"meta": {"view": {"columns": [{"name": n} for n in HEADER]}}, "data": ROWS},
    "rows under a header": [HEADER, *ROWS],
    "pandas by column": {name: dict(enumerate(r[name] for r in RECORDS)) for name in HEADER},
    "pandas by index": dict(enumerate(RECORDS)),
    "columns as lists": {name: [record[name] for record in RECORDS] for name in HEADER},
}


@pytest.mark.parametrize("form", JSON)
@pytest.mark.slow
def test_shapes_of_json_in_small_pieces(write, monkeypatch, form):
    monkeypatch.setattr(json_stream, "MAX_VALUE_LETTERS", 1000)
    monkeypatch.setattr(json_records, "_BATCH_LETTERS", 8000)
    monkeypatch.setattr(sources.Source.read, "__defaults__", (333,))
    content = JSON[form] if isinstance(JSON[form], str | bytes) else json.dumps(JSON[form])
    assert_is_the_towns_day(town.replay(trips=[write(content, "trips.txt")]))


@pytest.mark.parametrize(
    "form", ["MDS 1", "an envelope with times", "texts, in an envelope", "pandas by column"]
)
def test_json_that_fits_in_one_piece(write, form):
    assert_is_the_towns_day(town.replay(trips=[write(json.dumps(JSON[form]))]))


@pytest.mark.parametrize(
    "content",
    [
        [{"trips": RECORDS[:50]}, {"trips": RECORDS[50:]}],
        {"vehicles": [{"id": 1, "trips": RECORDS[:50]}, {"id": 2, "trips": RECORDS[50:]}]},
        {"data": {"edges": [{"node": record} for record in RECORDS]}},
    ],
)
def test_trips_by_page_or_by_vehicle(write, content):
    assert_is_the_towns_day(town.replay(trips=[write(json.dumps(content))]))


def test_the_empty_runs_of_mds_are_no_demand(write):
    here = {"start_time": 1710946800000, "start_location": {"lng": 103.801, "lat": 1.301}}
    kinds = ["private", "shared", None, "empty", "reservation", ["empty"]]
    content = {"trips": [{**here, "trip_type": kind} for kind in kinds]}
    trips = town.replay(trips=[write(json.dumps(content))])
    assert len(trips) == 3
    assert any("left out 3 MDS trip(s)" in note for note in trips.notes)


def test_fields_that_the_first_records_leave_out(write):
    first = [{name: RECORDS[0][name] for name in HEADER[:3]}] * 300
    trips = town.replay(trips=[write(json.dumps([*first, RECORDS[1]]))])
    assert (trips.destinations >= 0).tolist() == [False] * 300 + [True]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "old" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


DATED = town.trips(lambda time: time)
WORKBOOKS = {
    "under a title": {"a": [["Trips, March"], [], HEADER, *DATED]},
    "date and time apart": {
        "a": [
            ["Date", "Time", *HEADER[1:]],
            *([row[0].date(), clock(row[0].hour, row[0].minute), *row[1:]] for row in DATED),
        ]
    },
    "all in the first column": {"a": [[text] for text in table(ROWS, delimiter=";").split("\n")]},
    "several sheets": {
        "notes": [["made in March"]],
        "early": [HEADER, *DATED[:50]],
        "old": [HEADER, *DATED],
        "late": [HEADER, *DATED[50:]],
        "depots": [["name", "lon", "lat"], ["east", 103.801, 1.301]],
    },
}


@pytest.mark.parametrize("form", WORKBOOKS)
@pytest.mark.slow
def test_workbooks_whatever_their_name(write, form):
    trips = town.replay(trips=[write(zipped({"trips.csv": workbook(**WORKBOOKS[form])}), "a.zip")])
    assert_is_the_towns_day(trips)
    for sheet in WORKBOOKS[form].keys() & {"notes", "old", "depots"}:
        assert f"trips.csv/{sheet}" in " ".join(trips.notes)


def test_an_excel_97_workbook(write):
    assert_is_the_towns_day(town.replay(trips=[write((FIXTURES / "town.xls").read_bytes())]))


def test_an_opendocument_spreadsheet(write):
    def cell(kind, value):
        return f'<table:table-cell office:{kind}="{value}"><text:p>1</text:p></table:table-cell>'

    def row(cells, times=1):
        gap = '<table:table-cell table:number-columns-repeated="16000"/>'
        return (
            f'<table:table-row table:number-rows-repeated="{times}">{cells}{gap}</table:table-row>'
        )

    names = ["date", "time", *HEADER[1:5]]
    rows = row("".join(f"<table:table-cell><text:p>{n}</text:p></table:table-cell>" for n in names))
    for time, *places, _ in DATED:
        when = cell("date-value", time.date()) + cell("time-value", f"{time:PT%HH%MM%SS}")
        rows += row(when + "".join(cell("value", degrees) for degrees in places))
    spaces = " ".join(
        f'xmlns:{part}="urn:oasis:names:tc:opendocument:xmlns:{part}:1.0"'
        for part in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet><table:table>"
        f"{rows}{row('', 1_000_000)}</table:table></office:spreadsheet></office:body>"
        "</office:document-content>"
    )
    path = write(zipped({"mimetype": "", "content.xml": content}))
    assert_is_the_towns_day(town.replay(trips=[path]))


def with_sheet(xml, before=""):
    with zipfile.ZipFile(io.BytesIO(workbook())) as book:
        members = {name: book.read(name) for name in book.namelist()}
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    xml = f'{before}<worksheet xmlns="{space}"><sheetData>{xml}</sheetData></worksheet>'
    return zipped(members | {"xl/worksheets/sheet1.xml": xml})


REFUSED = {
    "cut JSON": (json.dumps(RECORDS, indent=1)[:2000], r"line \d+: not valid JSON, or cut short"),
    "deep lists": ("[" * 100_000, "nested more than 32 deep"),
    "deep record": ('[{"a":' + '{"a":' * 40 + "1" + "}" * 41 + "]", "nested more than 32 deep"),
    "long record": (json.dumps([{"a": "x" * 2**22}]), "longer than the limit of 4 MB"),
    "ever new fields": (lines({f"f{n}": 1} for n in range(2001)), "2,000 different fields"),
    "no records": ('{"trips": []}', "no list of records"),
    "deep sheet": (with_sheet("<a>" * 40 + "</a>" * 40), "nested more than 32 deep"),
    "endless row": (with_sheet(f"<row>{'<c/>' * 6000}</row>"), "limit of 5,000 elements"),
    "far row": (with_sheet('<row r="2000000000"><c><v>1</v></c></row>'), "more than 500 rows"),
    "entities": (with_sheet("", '<!DOCTYPE a [<!ENTITY b "c">]>'), "declares XML entities"),
    "cut sheet": (with_sheet("<row><c>"), "damaged"),
    "cut old workbook": (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
    "other document": (zipped({"mimetype": "x"}), "save it as one, or CSV"),
    "web page": ("<html><table><tr><td>lon</td><td>lat</td></tr></table>", "HTML or XML"),
}


@pytest.mark.parametrize("case", REFUSED)
@pytest.mark.slow
def test_damage_and_limits_are_named(write, monkeypatch, case):
    monkeypatch.setattr(parts, "MAX_HELD_ELEMENTS", 5000)
    monkeypatch.setattr(parts, "MAX_ROWS", 500)
    content, cause = REFUSED[case]
    with pytest.raises(InputError, match=f"trips.csv.*{cause}"):
        town.replay(trips=[write(content)])


@pytest.mark.parametrize("is_archive", [False, True])
def test_every_member_is_read_or_listed(write, is_archive):
    streets = {"features": [line(0, [103.8, 1.3], [103.81, 1.3]) | {"properties": {}}]}
    read = {"licensed_taxis.csv": table(ROWS[:60]), "readme_trips.json": json.dumps(RECORDS[60:])}
    listed = {
        "LICENSE": "Apache",
        ".hidden.csv": table(ROWS),
        "trips.csv.bak": table(ROWS),
        "licensed_taxis.xlsx": workbook(a=[HEADER, *DATED[:60]]),
        "stations.csv": "name,lon,lat\neast,103.801,1.301\n",
        "streets.geojson": json.dumps(streets),
        "notes.pdf": "%PDF",
        "blank.csv": "",
        **{f"fares{n}.csv": "zone,fare\n1,2\n" for n in range(7)},
    }
    paths = [write(content, f"data/{name}") for name, content in (read | listed).items()]
    given = write(zipped(read | listed), "data.zip") if is_archive else paths[0].parent
    city = build("--trips", given, *GRID)
    town.assert_is_the_town(city)
    notes = " ".join(city.about["notes"])
    assert [name for name in read | listed if name in notes] == list(listed)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", "时刻表 东经 北纬"),
        ("big5", "搭乘時刻 東經 北緯"),
        ("shift-jis", "じかん ケイド イド"),
        ("euc-kr", "시간 경도 위도"),
        ("cp1251", "время долгота широта"),
        ("cp1250", "godzina długość szerokość"),
        ("mac-roman", "Zeit Länge Breite"),
    ],
)
@pytest.mark.slow
def test_the_names_of_columns_tell_the_encoding(write, encoding, names):
    path = write(table(ROWS[:3], [*names.split(), "a", "b"]).replace("é", "").encode(encoding))
    columns = "time={},lon={},lat={}".format(*names.split())
    assert town.replay(trips=[path], columns=columns).times.tolist() == SECONDS[:3]


def test_a_listing_of_columns_is_in_the_detected_or_the_named_encoding(write):
    names = ["승차 일시", "승차 위치의 가로 좌표", "승차 위치의 세로 좌표", "택시 요금 합계"]
    content = table([row[:4] for row in ROWS], names)
    for encoding, options in (("euc-kr", {}), ("johab", {"encoding": "johab"})):
        with pytest.raises(InputError, match=names[1]):
            town.replay(trips=[write(content.encode(encoding))], **options)


@pytest.mark.slow
def test_projected_trips(write):
    to_utm = pyproj.Transformer.from_crs(4326, 32648, always_xy=True).transform
    rows = [[row[0], *to_utm(*row[1:3]), *to_utm(*row[3:5])] for row in ROWS]
    path = write(table(rows, ["time", "pickup_x", "pickup_y", "end_easting", "end_northing"]))
    with pytest.raises(InputError, match=r"not degrees.*--crs"):
        town.replay(trips=[path])
    assert_is_the_towns_day(town.replay(trips=[path], crs="EPSG:32648"))
    assert_is_the_towns_day(town.replay(trips=[write(table(ROWS))], crs="32648"))
    fixes = [[row[0], *row[1:3], n % 2] for n, row in enumerate(rows)]
    rides = town.replay(traces=[write(table(fixes, ["t", "x", "y", "occupied"]))], crs="32648")
    assert rides.origins.tolist() == (town.PICKUPS[1::2] @ (1, town.COLS)).tolist()


@pytest.mark.parametrize("spelling", ["POINT({} {})", "({}, {})", "{},{}", "[{}, {}]"])
def test_points_with_the_latitude_first(write, spelling):
    rows = [[t, spelling.format(b, a), spelling.format(d, c)] for t, a, b, c, d, _ in ROWS]
    path = write(table(rows, ["time", "from", "to"], ";"))
    with pytest.raises(InputError, match="--point-order latlon"):
        town.replay(trips=[path])
    assert_is_the_towns_day(town.replay(trips=[path], point_order="lat,lon"))

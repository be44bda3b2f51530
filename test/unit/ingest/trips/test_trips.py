import gzip
import io
import tarfile

import duckdb
import numpy as np
import pyproj
import pytest
import town
from town import GRID, HEADER, assert_is_the_town, build, table, zipped

from mod_fusion.errors import InputError
from mod_fusion.ingest import sources
from mod_fusion.ingest.trips import database

ROWS = town.trips()
CLEAN = table(ROWS)


def tarred(text):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        member = tarfile.TarInfo("data/trips.csv")
        member.size = len(text.encode())
        archive.addfile(member, io.BytesIO(text.encode()))
    return content.getvalue()


SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": table(ROWS, delimiter="\t").encode("utf-16"),
    "code page, old line ends": CLEAN.replace("\n", "\r").encode("cp1252"),
    "decimal commas": table(ROWS, delimiter=";").replace(".", ","),
    "blanks": table(ROWS, delimiter="  "),
    "padded header": table(ROWS, [f" {name.upper().replace('_', ' ')} " for name in HEADER]),
    "title": "Trips, March,2024-03-20,12\n\n" + CLEAN,
    "blank and ragged rows": CLEAN.replace(",café\n", "\n\n,,,\n", 9).replace("café", "a,b,,", 9),
    "stray quotes": CLEAN.replace("café", '"5 inch', 1).replace("café", 'a"b', 3),
    "field over two lines": CLEAN.replace("café", '"two\nlines"', 2),
    "NUL and wide digits": CLEAN.replace("é", "\0", 1).replace("103.", "１０３．", 5),
    "gzip": gzip.compress(CLEAN.encode()),
    "tar": tarred(CLEAN),
    "zip with strays": zipped(
        {
            "a.csv": table(ROWS[:50]),
            "b/b.csv.gz": gzip.compress(table(ROWS[50:]).encode()),
            "__MACOSX/._a.csv": b"\0\5\26",
            "fares.csv": "zone,fare\n1,2\n",
        }
    ),
    "wkt": table(
        [[t, f"POINT ({a} {b})", f"POINT({c} {d})"] for t, a, b, c, d, _ in ROWS],
        ["Trip Start Timestamp", "Pickup Centroid Location", "Dropoff Centroid Location"],
    ),
    "polyline": table(
        [[t, f'"[[{a}, {b}], [103.805,1.305], [{c}, {d}]]"'] for t, a, b, c, d, _ in ROWS],
        ["TIMESTAMP", "POLYLINE"],
    ),
    "bike share": table(ROWS, ["started_at", "start_lng", "start_lat", "end_lng", "end_lat", "x"]),
    "date apart": table(
        town.trips(lambda time: f"{time:%d/%m/%Y,%H:%M}"), ["Date", "Time", *HEADER[1:]]
    ),
}


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.slow
def test_every_way_of_saving_gives_the_same_city(write, form):
    city = build("--trips", write(SAVED_AS[form]), *GRID, "--slots")
    assert_is_the_town(city)
    assert city.about["rows"]["read"] == 120


def test_rows_survive_the_borders_between_chunks(write, monkeypatch):
    monkeypatch.setattr(sources.Source.read, "__defaults__", (2001,))
    assert_is_the_town(build("--trips", write(CLEAN.encode("utf-16")), *GRID))


def test_parquet_with_a_name_that_looks_like_a_pattern(trips, tmp_path, monkeypatch):
    monkeypatch.setattr(database, "BATCH_ROWS", 50)
    duckdb.read_csv(trips).write_parquet(str(tmp_path / "plain"))
    path = (tmp_path / "plain").rename(tmp_path / "it's [1]*.parquet")
    assert_is_the_town(build("--trips", path, *GRID, "--slots"))


def test_columns_by_name_and_by_position(write):
    hostile = 'x"); DROP TABLE rows; --'
    path = write(table(ROWS, ["Wann", "Länge", "Breite", "a", "b", hostile]))
    with pytest.raises(InputError, match=r"2='Länge'.*--columns lon=NAME,lat=NAME"):
        build("--trips", path)
    columns = "lon=länge,lat=3,dropoff_lon=a,dropoff_lat=b"
    assert_is_the_town(build("--trips", path, "--columns", columns, *GRID))
    bare = write(table(ROWS, None))
    city = build("--trips", bare, "--columns", "time=1,lon=2,lat=3", "--slots", *GRID)
    assert_is_the_town(city, supply=False)
    np.testing.assert_array_equal(city.supply, city.demand)


def test_every_row_is_accounted_for(write):
    bad = [["", 0, 0], ["", 103.801, 0], ["", 50.5, 50.5], ["", "n/a", 1.3], ["", "nan", "inf"]]
    rows = build("--trips", write(table(ROWS + bad)), *GRID).about["rows"]
    counted = [rows[fate] for fate in ("used", "zero_position", "outside_box", "unreadable")]
    assert counted == [120, 2, 1, 2]


@pytest.mark.parametrize(
    ("lon", "lat"), [(-58.4, -34.6), (179.999, -16.8), (18.9, 69.6), (-0.001, 0.001)]
)
def test_the_grid_is_metric_anywhere_and_outliers_do_not_stretch_it(write, lon, lat):
    random = np.random.default_rng(1)
    metres = random.uniform(-1000, 1000, (400, 2))
    metres[:8] = random.choice([-1, 1], (8, 2)) * np.geomspace(8e3, 3e6, 8)[:, None]
    local = pyproj.Proj(proj="aeqd", lon_0=lon, lat_0=lat, ellps="WGS84")
    points = np.column_stack(local(*metres.T, inverse=True)).tolist()
    city = build("--trips", write(table(points, ["Lon", "Lat"])), "--cell", 250)
    grid = city.roads.grid
    assert (grid.cols, grid.rows, city.demand.sum()) == (8, 8, 392)
    west, south, east, north = city.about["bbox"]
    earth = pyproj.Geod(ellps="WGS84")
    assert earth.inv(west, lat, east, lat)[2] == pytest.approx(8 * grid.cell_width, rel=1e-3)
    assert earth.inv(lon, south, lon, north)[2] == pytest.approx(8 * grid.cell_height, rel=1e-3)


SWAPPED = ["time", "lat", "lon"]
REFUSED = {
    "swapped": (table([r[:3] for r in ROWS], SWAPPED), "swapped.*lon=2,lat=3"),
    "polar ice": (table([["", -73.98, 40.75]] * 3, SWAPPED), "swapped"),
    "metres": (table([["", 5012345.1, 512345.2]], SWAPPED), "not degrees"),
    "split numbers": (table([["", "40,75", "-73,98"]] * 3, SWAPPED), "decimal commas"),
    "empty": ("", "is empty"),
    "header only": (table([]), "no rows"),
    "binary": (bytes(range(256)), "not a table"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:300], "cut short"),
    "cut zip": (zipped({"a.csv": CLEAN})[:300], "cut short"),
    "cut parquet": (b"PAR1" + bytes(50), "cut short"),
    "zone ids": ("PULocationID,DOLocationID\n1,2\n", "--zones"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_is_one_line_with_the_file_and_the_cause(write, case):
    content, cause = REFUSED[case]
    with pytest.raises(InputError, match=f"trips.csv.*{cause}") as error:
        build("--trips", write(content))
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_archive_expansion_is_limited(write, monkeypatch, pack):
    monkeypatch.setattr(sources, "FREE_BYTES", 1000)
    with pytest.raises(InputError, match="expands past the limit"):
        build("--trips", write(pack(b"lon,lat\n" + b"1.5,2.5\n" * 200_000)))

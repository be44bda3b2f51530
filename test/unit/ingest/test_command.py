import sys

import pytest
from paths import DATA
from town import GRID, assert_is_the_town, build, run

from mod_fusion.city.folder import load_city
from mod_fusion.errors import InputError

real = pytest.mark.skipif(not DATA.is_dir(), reason="the real trip and road files are absent")


@pytest.mark.usefixtures("whole_build")
def test_build_saves_a_city_that_info_describes_alike(trips, tmp_path, capsys, write):
    out = tmp_path / "$town_{"
    run("build", "--trips", trips, *GRID, "--slots", "--out", out)
    built = capsys.readouterr().out
    run("info", out)
    assert built.startswith(capsys.readouterr().out)
    assert "inferred" in built
    assert_is_the_town(load_city(out))
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    assert before["preview.png"].startswith(b"\x89PNG")
    with pytest.raises(InputError):
        run("build", "--trips", write("lon,lat\n0,0\n"), "--out", out)
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


@pytest.mark.parametrize(
    "options",
    [
        "--bbox -73,40,-74,41",
        "--bbox 1,2,3",
        "--bbox nan,1,2,3",
        "--bbox 0,0,90,60",
        "--grid 100000x100000",
        "--grid 0x4",
        "--cell 1 --bbox 0,0,1,1",
        "--cell nan",
        "--slots 0",
        "--fit-slots 9 --slots",
        "--timezone Mars/Olympus",
        "--hours 8",
        "--start yesterday",
        "--support 2000",
        "--columns speed=3",
    ],
)
def test_a_bad_option_is_named(trips, options):
    with pytest.raises(InputError, match="^" + options.split()[0]):
        build("--trips", trips, *options.split())


def test_a_missing_extra_says_what_to_install(trips, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "mod_fusion.ingest.build")
    for name in [name for name in sys.modules if name.startswith("mod_fusion.ingest.trips.")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "duckdb", None)
    with pytest.raises(InputError, match="pip install duckdb"):
        run("build", "--trips", trips, "--out", tmp_path / "town")


def test_an_old_duckdb_says_what_to_install(trips, monkeypatch):
    monkeypatch.setattr("duckdb.__version__", "1.1.3")
    with pytest.raises(InputError, match="pip install 'duckdb>="):
        build("--trips", trips)


def test_ctrl_c_inside_a_query_is_an_ordinary_interrupt(trips, monkeypatch):
    def interrupted(*_):
        raise RuntimeError("Query interrupted")  # what DuckDB raises

    monkeypatch.setattr("mod_fusion.ingest.trips.store.Store.load", interrupted)
    with pytest.raises(KeyboardInterrupt):
        build("--trips", trips)


@real
@pytest.mark.parametrize(
    ("name", "read", "zero", "unreadable"),
    [
        ("tlc_yellow_tripdata_2009-01", 4, 0, 0),
        ("tlc_yellow_tripdata_2014-01", 4, 0, 0),
        ("tlc_yellow_tripdata_2015-01", 1000, 18, 0),
        ("chicago_taxi", 31, 0, 1),
        ("porto_polyline", 150, 0, 0),
    ],
)
def test_real_trip_files(name, read, zero, unreadable):
    rows = build("--trips", DATA / "formats" / f"{name}.csv", "--grid", "8x8").about["rows"]
    assert (rows["read"], rows["zero_position"], rows["unreadable"]) == (read, zero, unreadable)
    assert rows["outside_box"] <= 0.03 * read


@real
@pytest.mark.parametrize(
    ("name", "cause"),
    [("tlc_green_tripdata_2013-08.csv", "7 at 0/0"), ("tlc_yellow_2018_zone_ids.parquet", "zone")],
)
def test_real_files_with_no_positions(name, cause):
    with pytest.raises(InputError, match=cause):
        build("--trips", DATA / "formats" / name)


@real
@pytest.mark.slow
@pytest.mark.usefixtures("whole_build")
def test_the_known_answer_for_manhattan(monkeypatch):
    monkeypatch.setattr("mod_fusion.gp.fit._MAX_EVALUATIONS", 1)  # only the counts matter here
    folder = DATA / "manhattan"
    city = build(
        *("--trips", folder / "nyc_2013-03-01_8-12.csv", "--roads", *folder.glob("graph4411*")),
        *("--bbox", "-74.02,40.70,-73.94,40.80", "--grid", "50x100"),
    )
    rows = city.about["rows"]
    assert len(city.roads) == pytest.approx(2331, abs=5)
    assert len(city.roads.edges) / len(city.roads) == pytest.approx(2.6, abs=0.05)
    assert (rows["zero_position"], rows["used"] + rows["off_roads"]) == (529, 22_151)
    assert city.demand.sum() == pytest.approx(21_960, abs=25)

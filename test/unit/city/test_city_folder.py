import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from mod_fusion.city.city import Slots
from mod_fusion.city.folder import load_city, save_city
from mod_fusion.errors import InputError
from mod_fusion.gp.model import Model

FILES = {
    "city.yaml": """format: 1
name: example
grid: {rows: 2, cols: 3, cell_width: 135, cell_height: 111.0}
model:
  mean: 1
  signal_variance: 0.97
  noise_variance: 63e-2
  length_scales: [409, 840.0]
  support: [2, 0]
""",
    "regions.csv": "region,row,col,demand,supply\n2,1,2,0.5,0\n0,0,0,4,1\n1,0,1,0,2\n",
    "edges.csv": "from,to\n1,2\n0,1\n0,1\n",
}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_minimal_folder_is_a_whole_city(folder):
    city = load_city(folder)
    assert repr(city.model) == repr(Model(1.0, 0.97, 0.63, (409.0, 840.0), (2, 0)))
    assert city.demand.tolist() == [4, 0, 0.5]
    assert city.roads.cols.tolist() == [0, 1, 2]
    assert city.roads.successors.tolist() == [[1], [2], [2]]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("city.yaml", "format: 1", "format: 2", "format: this release reads format 1"),
        ("city.yaml", "mean:", "maen:", "model.maen: unknown field; did you mean mean"),
        ("city.yaml", "0.97", "-1", "model.signal_variance: -1 is not between"),
        ("city.yaml", "0.97", ".nan", "model.signal_variance"),
        ("city.yaml", "0.97", "0,97", "write decimals with a point"),
        ("city.yaml", "409, ", "", "length_scales: expected 2"),
        ("city.yaml", "[2, 0]", "[3]", "support: 3 is not between 0 and 2"),
        ("city.yaml", "[2, 0]", "[2, 2]", "listed twice"),
        ("city.yaml", "[2, 0]", "[]", "expected 1 to 1024"),
        ("city.yaml", "mean: 1", "trend: {demand: 1}", "hidden from vehicles"),
        ("city.yaml", "rows: 2", "rows: yes", "grid.rows: True is not a number"),
        ("regions.csv", "0.5", "-1", "line 2: demand: '-1' is negative"),
        ("regions.csv", "2,1,2", "2,2,2", "line 2: row"),
        ("regions.csv", "2,1,2", "2,0,1", "line 4: row, col: the same cell as on line 2"),
        ("regions.csv", "2,1,2", "0,1,2", "line 3: region: the same id"),
        ("regions.csv", "2,1,2", "5,1,2", "2 is missing"),
        ("edges.csv", "1,2", "1,3", "line 2: to: region 3 is not in regions.csv"),
    ],
)
def test_a_mistake_is_named_by_file_and_field(folder, name, old, new, message):
    (folder / name).write_text(FILES[name].replace(old, new))
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        load_city(folder)


def test_an_unknown_city_lists_the_bundled_ones():
    with pytest.raises(InputError, match="manhattan"):
        load_city("atlantis")


def test_saving_keeps_every_number_and_other_files(folder):
    city = load_city(folder)
    context = replace(city.model, kernel="matern32", trend=(("slope", 1e-7),), persistence=0.25)
    roads = replace(city.roads, features={"slope": np.array([0.1, -1 / 3, 1e-9])})
    slots = Slots(30.0, np.array([[0, 1.5, 0], [0, 0, 0]]), context, 1)
    (folder / "mine.txt").write_text("mine")
    save_city(replace(city, name="1e3", roads=roads, context_model=context, slots=slots), folder)
    again = load_city(folder)
    assert (again.name, again.context_model, again.slots.model) == ("1e3", context, context)
    np.testing.assert_array_equal(again.roads.features["slope"], roads.features["slope"])
    np.testing.assert_array_equal(again.slots.demand, slots.demand)
    save_city(city, folder)
    assert set(contents(folder)) == {*FILES, "mine.txt"}


def test_a_save_that_fails_halfway_changes_nothing(folder, monkeypatch):
    before, move = contents(folder), Path.replace

    def fail_last(source, target):
        if source.name == "city.yaml":
            raise OSError(5, "Input/output error")
        move(source, target)

    monkeypatch.setattr(Path, "replace", fail_last)
    with pytest.raises(InputError, match="cannot write the city"):
        save_city(load_city(folder), folder, preview=b"picture")
    assert contents(folder) == before


def test_files_that_are_not_a_city_are_not_overwritten(folder):
    city = load_city(folder)
    (folder / "city.yaml").unlink()
    with pytest.raises(InputError, match="would be overwritten"):
        save_city(city, folder)
    (folder / "city.yaml").write_text("vehicles: 5\n")
    with pytest.raises(InputError, match=r"its city\.yaml would be overwritten"):
        save_city(city, folder)


def test_the_bundled_city_is_connected_and_has_no_jumps():
    city = load_city("manhattan")
    edges, size = city.roads.edges, len(city.roads)
    assert (size, city.demand.sum()) == (2306, 19_198)
    graph = coo_matrix((np.ones(len(edges)), tuple(edges.T)), shape=(size, size))
    assert connected_components(graph, connection="strong")[0] == 1
    for axis in (city.roads.rows, city.roads.cols):
        assert np.abs(np.diff(axis[edges])).max() == 1


def test_loading_a_city_needs_nothing_that_a_vehicle_lacks():
    script = "import sys, mod_fusion.city.folder; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"duckdb", "shapely", "matplotlib", "mod_fusion.ingest"} & set(modules)


def test_a_point_is_in_the_region_of_its_cell_and_in_none_off_the_roads():
    roads = load_city("manhattan").roads
    grid = roads.grid
    region_of = {cell: at for at, cell in enumerate(zip(roads.rows, roads.cols, strict=True))}
    for row in range(-2, grid.rows + 2):
        for col in range(-grid.cols, 2 * grid.cols):
            point = ((col + 0.1) * grid.cell_width, (row + 0.9) * grid.cell_height)
            assert roads.region_at(*point) == region_of.get((row, col))


def test_the_bundled_adlershof_has_two_way_streets_and_says_that_its_demand_is_made_up():
    city = load_city("adlershof")
    metres = np.hypot(*(city.streets.ends - city.streets.starts).T)
    assert metres[city.streets.two_way].sum() > 0.6 * metres.sum()
    assert city.georeference.region_at(13.5340, 52.4318) >= 0
    credited = " ".join(city.about["credits"])
    assert "OpenStreetMap contributors, ODbL" in credited
    assert "made up" in credited

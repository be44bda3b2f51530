import pickle
import re
import shutil
from dataclasses import replace

import numpy as np
from grids import grid_city
from paths import FIXTURES, ROOT
from replays import timed

from mod_fusion.city.folder import load_city, save_city
from mod_fusion.city.streets import Streets
from mod_fusion.experiments.cluster import _study_files
from mod_fusion.experiments.store import DECIDING_PACKAGES, RunStore, city_hash
from mod_fusion.experiments.study import read_study


def study_on_a_street(folder, two_way):
    """One arm drives in SUMO, and the other does not."""
    street = Streets(np.array([[10.0, 10.0]]), np.array([[90.0, 10.0]]), np.array([two_way]))
    town = replace(load_city(FIXTURES / "release_0_1/town"), read_streets=street)
    save_city(town, folder / "town")
    (folder / "town.net.xml").touch()
    arms = f"{{trips: {{world: trips}}, sumo: {{sumo_net: '{folder}/town.net.xml'}}}}"
    (folder / "study.yaml").write_text(f"format: 1\nseeds: 1\narms: {arms}")
    return read_study(folder / "study.yaml", str(folder / "town"))


def test_other_streets_outdate_only_the_runs_in_sumo(tmp_path):
    names = []
    for two_way in (False, True):
        study = study_on_a_street(tmp_path, two_way)
        names.append({trial.arm: RunStore(tmp_path, study).path(trial) for trial in study.trials()})
    assert names[0]["trips"] == names[1]["trips"]
    assert names[0]["sumo"] != names[1]["sumo"]


def test_a_cluster_is_sent_the_streets(tmp_path):
    sent = _study_files(study_on_a_street(tmp_path, True))
    shutil.rmtree(tmp_path / "town")
    (city,) = pickle.loads(sent["study"]).cities.values()
    assert city.streets.ends.tolist() == [[90.0, 10.0]]


def test_all_code_that_a_run_imports_is_in_its_name_or_decides_nothing():
    imported = {
        module
        for package in DECIDING_PACKAGES
        for path in (ROOT / "mod_fusion" / package).rglob("*.py")
        for module in re.findall(r"(?:from|import) mod_fusion\.(\w+)", path.read_text())
    }
    # What the readers return is in the name, so their source need not be.
    readers, inert = (
        {"files", "ingest"},
        {"arrays", "blame", "blas", "compiling", "errors", "resources"},
    )
    assert imported - readers - inert == set(DECIDING_PACKAGES)


def test_a_city_with_hourly_tables_has_another_digest_in_another_zone():
    city = timed(grid_city(), 20)
    assert city_hash(replace(city, about={"timezone": "Asia/Tokyo"})) != city_hash(city)

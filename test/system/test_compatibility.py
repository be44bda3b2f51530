"""What the first release stored still opens, and what was written against it still runs."""

import json
import shutil
import subprocess
import sys

import pytest
from paths import FIXTURES
from stored import assert_holds, read_json, read_rows

from mod_fusion import load_city
from mod_fusion.city.folder import save_city
from mod_fusion.cli.main import main
from mod_fusion.protocol import messages as m
from mod_fusion.settings.sim import SimSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.sim.scenario import Scenario
from mod_fusion.vehicle.state import StateFile

RELEASE = FIXTURES / "release_0_1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A copy to work in, since the stored settings name the town by a relative path."""
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "copy"))
    return tmp_path / "copy"


def test_a_city_opens_whole(folder, capsys):
    assert main(["city", "info", "town"]) == 0
    assert "Made-up trips and roads" in capsys.readouterr().out
    save_city(load_city("town"), folder / "again")
    for name in ("regions.csv", "edges.csv", "slots.csv"):
        assert_holds(read_rows(folder / "again" / name), read_rows(RELEASE / "town" / name), name)


@pytest.mark.parametrize("name", sorted(path.name for path in RELEASE.glob("runs/*")))
def test_a_run_repeats_from_its_folder_byte_for_byte(folder, name):
    old, new = RELEASE / "runs" / name, folder / "runs" / name
    assert main(["sim", "--engine=direct", f"--config={new}/metrics.json", f"--out={new}"]) == 0
    for file in ("trajectory.csv", "users.csv"):
        assert (new / file).read_bytes() == (old / file).read_bytes(), file
    assert_holds(read_json(new / "metrics.json"), read_json(old / "metrics.json"))


def test_a_study_is_reported_from_its_stored_runs(folder, capsys):
    for name in ("results.csv", "summary.csv"):
        (folder / "study" / name).unlink()
    assert main(["experiment", "study.yaml", "--report-only", "--out", "study"]) == 0
    assert "2 of 2 seeds" in capsys.readouterr().out
    for name in ("results.csv", "summary.csv"):
        assert_holds(read_rows(folder / "study" / name), read_rows(RELEASE / "study" / name), name)


def test_a_study_runs_again_to_the_same_results_and_keeps_the_old_runs(folder):
    assert main(["experiment", "study.yaml", "--jobs", "1", "--out", "study"]) == 0
    assert_holds(read_rows(folder / "study/results.csv"), read_rows(RELEASE / "study/results.csv"))
    for old in RELEASE.glob("study/runs/*/*.json"):
        assert (folder / old.relative_to(RELEASE)).read_bytes() == old.read_bytes()


def test_a_stored_run_of_a_study_repeats(folder):
    stored = min(RELEASE.glob("study/runs/*/*.json"))
    assert main(["sim", "--engine=direct", f"--config={stored}", "--out=again"]) == 0
    assert_holds(read_json(folder / "again/metrics.json"), read_json(stored)["metrics"])


def test_a_script_against_the_python_api_prints_what_it_did():
    printed = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, check=False
    )
    assert printed.returncode == 0, printed.stderr
    assert_holds(json.loads(printed.stdout), read_json(RELEASE / "script.json"))


def resumed(folder, role, now):
    """Vehicle 1's machine after a restart, with the entries of its state file."""
    town = Scenario.of(resolve(SimSettings, ("", {"city": "town", "preset": "service"})))
    path, warnings = folder / f"state/vehicle_1_{role}.json", []
    entries = read_json(path)["entries"]
    file = StateFile(path, town.machine(role, 1), warnings.append)
    machine = town.machine(role, 1, file.boot + 1, now)
    file.restore(machine, now)
    assert (warnings, file.boot, bool(entries)) == ([], 1, True)
    return town, machine, entries


def test_a_vehicle_tells_its_peers_the_counts_that_it_had(folder):
    _, fusion, entries = resumed(folder, "fusion", 615.0)
    (part,) = (
        p for sent in fusion.step(616.0) if isinstance(sent, m.Summaries) for p in sent.parts
    )
    held = {region: count for region, _, count, _, is_held in entries if is_held}
    assert dict(zip(part.regions, part.counts, strict=True)) == held


def test_a_vehicle_gossips_the_pickups_that_it_made(folder):
    town, gossip, entries = resumed(folder, "gossip", 615.0)
    for visit, (region, slot, pickups) in enumerate(entries):
        pose = m.Pose(1, *town.city.roads.centre(region))
        sent = next(s for s in gossip.step(616.0 + visit, [pose]) if isinstance(s, m.Gossip))
        assert (slot, 1, pickups) in zip(sent.slots, sent.origins, sent.counts, strict=True)

"""What the second release stored still opens, and its seeded runs come out the same."""

import hashlib
import importlib.util
import json
import runpy
import shutil
import time

import numpy as np
import pytest
from paths import FIXTURES, ROOT
from stored import assert_holds, read_json, read_rows

from mod_fusion import load_city
from mod_fusion.city.folder import save_city
from mod_fusion.cli.main import main
from mod_fusion.protocol import messages as m
from mod_fusion.settings.sim import SimSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.sim.scenario import Scenario
from mod_fusion.vehicle.state import StateFile

RELEASE = FIXTURES / "release_0_2"
DIGESTS = read_json(RELEASE / "digests.json")
ADAPTIVE_RUNS = [name for name in DIGESTS if name.startswith("adaptive")]
"""These are not held to their digests, since the adaptive preset may get better."""
RESTORED = read_json(RELEASE / "state/restored.json")
COUNTED_JOURNAL = 1_710_492_000_000
"""The journal whose first two pickups the stored vehicles have counted."""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A copy to work in, since the stored settings name their files by relative paths."""
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "copy"))
    return tmp_path / "copy"


def simulate(*flags):
    assert main(["sim", "--engine=direct", *flags]) == 0


def assert_repeats(folder, name):
    stored = DIGESTS[name]
    simulate(*stored["flags"].split(), "--out=again")
    for file, digest in stored["sha256"].items():
        assert hashlib.sha256((folder / "again" / file).read_bytes()).hexdigest() == digest, file
    assert_holds(read_json(folder / "again/metrics.json"), stored["metrics"])


@pytest.mark.parametrize("name", [name for name in DIGESTS if name not in ADAPTIVE_RUNS])
def test_a_seeded_run_of_a_fixed_preset_or_baseline_is_the_same_byte_for_byte(folder, name):
    assert_repeats(folder, name)


def test_a_city_with_streets_opens_whole(folder, capsys):
    assert main(["city", "info", "town"]) == 0
    assert "28.8 km, of which 5.8 one-way" in capsys.readouterr().out
    save_city(load_city("town"), folder / "again")
    for name in ("regions.csv", "edges.csv", "slots.csv", "streets.csv"):
        assert_holds(read_rows(folder / "again" / name), read_rows(RELEASE / "town" / name), name)


def test_a_replay_repeats_from_its_folder(folder):
    old, new = RELEASE / "runs/central-app", folder / "runs/central-app"
    simulate(f"--config={new}/metrics.json", f"--out={new}")
    for file in ("trajectory.csv", "users.csv", "requests.csv"):
        assert (new / file).read_bytes() == (old / file).read_bytes(), file
    now, was = read_json(new / "metrics.json"), read_json(old / "metrics.json")
    assert set(was.pop("files")) <= set(now["files"])
    assert_holds(now, was)


def test_an_adaptive_runs_settings_still_run_and_its_map_keeps_its_form(folder):
    simulate("--config=runs/adaptive-hail/metrics.json", "--geojson=new.geojson", "--out=again")
    old = read_json(RELEASE / "runs/adaptive-hail/metrics.json")
    assert_holds(read_json(folder / "again/metrics.json")["settings"], old["settings"])
    now, was = read_json(folder / "new.geojson"), read_json(RELEASE / "adaptive.geojson")
    for new_region, old_region in zip(now.pop("features"), was.pop("features"), strict=True):
        assert new_region["geometry"] == old_region["geometry"]
        assert old_region["properties"].keys() <= new_region["properties"].keys()
    assert_holds(now, was)


def read_bag(path):
    """A bag's own metadata, each topic's type, and the messages that are no part of the view."""
    with path.open("rb") as file:
        reader = pytest.importorskip("mcap.reader").make_reader(file, validate_crcs=True)
        (record,) = (item.metadata for item in reader.iter_metadata() if item.name == "mod_fusion")
        types, messages = {}, {}
        for schema, channel, message in reader.iter_messages():
            types[channel.topic] = schema.name
            if not channel.topic.startswith("/view/"):
                messages.setdefault(channel.topic, []).append([message.log_time, message.data])
    return {**record, "settings": json.loads(record["settings"]), "types": types, **messages}


def test_a_bags_settings_give_the_same_bag_and_map_again(folder):
    old = read_bag(RELEASE / "run.mcap")
    (folder / "settings.yaml").write_text(json.dumps(old["settings"]))
    for name in ("run.mcap", "service.geojson"):
        (folder / name).unlink()
    simulate("--config=settings.yaml")
    assert_holds(read_bag(folder / "run.mcap"), old)
    assert_holds(read_json(folder / "service.geojson"), read_json(RELEASE / "service.geojson"))


def test_a_study_is_reported_from_its_stored_runs(folder, capsys):
    for name in ("results.csv", "summary.csv"):
        (folder / "study" / name).unlink()
    assert main(["experiment", "study.yaml", "--report-only", "--out", "study"]) == 0
    assert "2 of 2 seeds" in capsys.readouterr().out
    assert_holds(read_rows(folder / "study/results.csv"), read_rows(RELEASE / "study/results.csv"))
    now, was = (
        {(row["case"], row["arm"], row["metric"]): row for row in read_rows(path / "summary.csv")}
        for path in (folder / "study", RELEASE / "study")
    )
    assert_holds(now, was)


def test_a_stored_run_of_a_study_repeats(folder):
    stored = min(RELEASE.glob("study/runs/*/*.json"))
    simulate(f"--config={stored}", "--out=again")
    assert_holds(read_json(folder / "again/metrics.json"), read_json(stored)["metrics"])


def test_a_script_against_the_python_api_gives_what_it_did(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    learned = runpy.run_path("script.py")["main"]()
    assert_holds(json.loads(json.dumps(learned)), read_json(RELEASE / "script.json"))


def resumed(folder, preset, role, name):
    """Vehicle 1's machine after a restart from its stored state, and the time of the restart."""
    town = Scenario.of(resolve(SimSettings, ("", RESTORED[preset]["settings"])))
    now, warnings = RESTORED[preset]["now"], []
    path = folder / f"state/{preset}/vehicle_1_{name}.json"
    file = StateFile(path, town.machine(role, 1), warnings.append)
    machine = town.machine(role, 1, file.boot + 1, now)
    file.restore(machine, now)
    assert (warnings, file.boot) == ([], 1)
    return town, machine, now


def test_an_adaptive_vehicle_has_all_the_evidence_that_it_had(folder):
    _, gossip, now = resumed(folder, "adaptive", "gossip", "sweeps")
    (exposure,) = (sent for sent in gossip.step(now + 1) if isinstance(sent, m.Exposure))
    for name, was in RESTORED["adaptive"]["exposure"].items():
        np.testing.assert_allclose(getattr(exposure, name), was, rtol=1e-9, err_msg=name)


def test_an_adaptive_vehicle_does_not_count_a_numbered_pickup_again(folder):
    town, gossip, now = resumed(folder, "adaptive", "gossip", "sweeps")
    place = town.city.roads.centre(30)
    pickups = [m.NumberedPickup(1, COUNTED_JOURNAL, number, now, *place) for number in (1, 2, 3)]
    (beacon,) = (sent for sent in gossip.step(now + 1, pickups) if isinstance(sent, m.Sweeps))
    assert list(beacon.pickup_regions) == [30]


def test_a_service_vehicle_remembers_its_own_and_its_peers_pickups(folder):
    _, gossip, _ = resumed(folder, "service", "gossip", "gossip")
    entries = read_json(RELEASE / "state/service/vehicle_1_gossip.json")["entries"]
    counters = {(r, slot, *(peer or [1]), count) for r, slot, count, *peer in entries[:-1]}
    assert {tuple(counter) for counter in gossip.fleet} == counters


def test_a_service_vehicle_tells_its_peers_the_counts_that_it_had(folder):
    _, fusion, now = resumed(folder, "service", "fusion", "fusion")
    entries = read_json(RELEASE / "state/service/vehicle_1_fusion.json")["entries"]
    summaries = [sent for sent in fusion.step(now + 1) if isinstance(sent, m.Summaries)]
    (part,) = (part for sent in summaries for part in sent.parts)
    assert set(part.regions) == {region for region, *_, is_held in entries if is_held}


def test_the_example_driver_sends_the_pickups_left_in_its_journal(folder):
    rclpy = pytest.importorskip("rclpy")
    from rclpy.executors import SingleThreadedExecutor

    from mod_fusion.msg import NumberedPickup

    spec = importlib.util.spec_from_file_location("journal", ROOT / "examples/journal.py")
    example = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(example)
    context, heard = rclpy.Context(), {}
    rclpy.init(args=["--ros-args", "-p", f"journal:={folder}/journal.json"], context=context)
    try:
        node = rclpy.create_node("driver", namespace="stored_journal", context=context)
        node.create_subscription(
            NumberedPickup, "numbered_pickup", lambda sent: heard.update({sent.number: sent}), 10
        )
        journal = example.PickupJournal(node)
        journal.add(900.0, 450.5)
        executor, deadline = SingleThreadedExecutor(context=context), time.monotonic() + 60
        executor.add_node(node)
        while len(heard) < 3 and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=0.1)
        node.destroy_node()
    finally:
        context.shutdown()
    stored = read_json(RELEASE / "journal.json")
    assert {number: (sent.journal, sent.x) for number, sent in heard.items()} == {
        2: (stored["name"], 500.0),
        3: (stored["name"], 700.0),
        4: (stored["name"], 900.0),
    }

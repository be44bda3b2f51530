"""The state file: what it restores, and what it does with damage and a failing disk."""

import errno
import json
import os
import shutil
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from grids import grid_city, scenario
from paths import FIXTURES

from mod_fusion.protocol import messages as m
from mod_fusion.vehicle import state
from mod_fusion.vehicle.state import StateFile

STORED = FIXTURES / "state_format_1"
"""Written by the first release. Never write these again: vehicles in the field have their like."""
TOWN = scenario(slot_seconds=1800.0, keep_data=True)
NOW = 3720.0


def resume(path, role, town=TOWN, now=NOW):
    warnings = []
    file = StateFile(path, town.machine(role, 7), warnings.append)
    machine = town.machine(role, 7, file.boot + 1, now)
    file.restore(machine, now)
    return file, machine, warnings


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copy(STORED / "vehicle_7_fusion.json", tmp_path))


def test_format_1_observations_still_open(stored):
    file, fusion, warnings = resume(stored, "fusion")
    assert (file.boot, warnings) == (1_700_000_000_000, [])
    assert fusion.observations.seen == {
        3: (1, 4.0, 3715.5),
        20: (0, 5.0, 3700.0),
        41: (2, 0.0, 3650.0),
    }
    (beacon,) = fusion.step(NOW + 1)
    assert beacon.parts[0].regions == (3, 20)  # 41 is in reserve until peers have had their say


def test_format_1_counters_still_open_and_count_on(tmp_path):
    path = Path(shutil.copy(STORED / "vehicle_7_gossip.json", tmp_path))
    _, gossip, warnings = resume(path, "gossip")
    assert (gossip.pickups, warnings) == ({3: {1: 1.0, 2: 2.0}, 20: {2: 1.0}}, [])
    gossip.step(NOW, [m.Pickup(7, *TOWN.fleet_model.roads.centre(3), False)])
    assert gossip.pickups[3] == {1: 1.0, 2: 3.0}


def test_a_resumed_vehicle_replaces_its_summary_at_a_peer(tmp_path):
    path, peer = tmp_path / "new/folder/state.json", TOWN.machine("fusion", 1, now=NOW)
    file, fusion, _ = resume(path, "fusion")
    told = fusion.step(NOW + 1, [m.Count(7, region, region / 3) for region in range(30)])
    file.save(fusion)
    peer.step(NOW + 1, told)
    before = peer.summaries.global_sum.peek()

    _, resumed, _ = resume(path, "fusion", now=NOW + 2)
    peer.step(NOW + 3, resumed.step(NOW + 3))
    assert peer.summaries.streams[7].boot == resumed.boot > fusion.boot
    assert before.any()
    np.testing.assert_allclose(peer.summaries.global_sum.peek(), before, atol=1e-9)


def test_nothing_is_restored_as_seen_in_the_future(stored):
    _, fusion, (warning,) = resume(stored, "fusion", now=100.0)
    assert "the clock is behind" in warning
    assert {seen_at for _, _, seen_at in fusion.observations.seen.values()} == {100.0}


def assert_set_aside(path, cause, town=TOWN):
    content = path.read_bytes()
    file, fusion, (warning,) = resume(path, "fusion", town)
    assert cause in warning
    assert str(path) in warning
    assert not fusion.observations.seen
    file.save(fusion)
    assert path.with_name(warning.rpartition("kept as ")[2]).read_bytes() == content
    assert resume(path, "fusion", town)[2] == []


def test_a_file_cut_anywhere_is_set_aside_and_none_is_overwritten(stored):
    whole = stored.read_bytes()
    cuts = [whole[:size] for size in range(0, len(whole), 9)]
    for cut in cuts:
        stored.write_bytes(cut)
        assert_set_aside(stored, "unusable state")
    assert sorted(path.read_bytes() for path in stored.parent.glob("*.damaged-*")) == cuts


def test_no_flipped_bit_changes_what_is_restored(stored):
    whole, right = stored.read_bytes(), resume(stored, "fusion")[1].observations.seen
    for place in range(len(whole)):
        stored.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        _, fusion, warnings = resume(stored, "fusion")
        assert fusion.observations.seen == ({} if warnings else right)


@pytest.mark.parametrize(
    "content", [b"[]", b"null", b"\0" * 99, b"\xff\xfe\xfd", b"[" * 100_000], ids=range(5)
)
def test_what_is_no_state_file_is_set_aside(stored, content):
    stored.write_bytes(content)
    assert_set_aside(stored, "unusable state")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 4}, "format 4, not 1 to 3"),
        ({"role": "gossip"}, "another node"),
        ({"boot": 2**60}, "boot"),
        ({"boot": "1"}, "boot"),
        ({"entries": {}}, "checksum"),
        ({"entries": [7]}, "entry 7"),
        ({"entries": [[3, 0, 1.0]]}, "entry"),
        ({"entries": [[56, 0, 1.0, 0.0, True]]}, "entry"),
        ({"entries": [[3.5, 0, 1.0, 0.0, True]]}, "entry"),
        ({"entries": [[3, 0, -1.0, 0.0, True]]}, "entry"),
        ({"entries": [[3, 0, "1", 0.0, True]]}, "entry"),
        ({"entries": [[3, 0, 1.0, float("nan"), True]]}, "entry"),
        ({"entries": [[3, 0, 1.0, 10**400, True]]}, "entry"),
    ],
)
def test_wrong_content_under_a_right_checksum_is_set_aside(stored, change, cause):
    document = json.loads(stored.read_text()) | change
    document["checksum"] = zlib.crc32(json.dumps(document["entries"]).encode())
    stored.write_text(json.dumps(document))
    assert_set_aside(stored, cause)


def test_another_citys_state_is_set_aside(stored):
    assert_set_aside(stored, "another node or city", scenario(grid_city(rows=7, cols=8)))


def test_the_same_cells_at_another_size_are_another_city(stored):
    roads = replace(TOWN.city.roads, grid=replace(TOWN.city.roads.grid, cell_width=300.0))
    assert_set_aside(stored, "another node or city", scenario(replace(TOWN.city, roads=roads)))


def test_a_file_past_the_limit_is_set_aside(stored, monkeypatch):
    monkeypatch.setattr(state, "MAX_BYTES", 1000)
    stored.write_text(stored.read_text() + " " * 1000)
    assert_set_aside(stored, "size")


def refusing(number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    return refuse


def test_a_damaged_file_that_cannot_be_moved_is_not_overwritten(stored, monkeypatch):
    stored.write_text("damaged")
    monkeypatch.setattr(Path, "rename", refusing(errno.EACCES))
    file, fusion, (warning,) = resume(stored, "fusion")
    file.save(fusion)
    file.retry(fusion)
    assert "saving nothing" in warning
    assert file.problem
    assert stored.read_text() == "damaged"


def test_a_failed_save_keeps_the_old_file_and_warns_once(stored, monkeypatch):
    old = stored.read_bytes()
    file, fusion, warnings = resume(stored, "fusion")
    with monkeypatch.context() as full:
        full.setattr(os, "fsync", refusing(errno.ENOSPC))
        for region in (8, 9):
            fusion.step(NOW, [m.Count(7, region, 1.0)])
            file.save(fusion)
            file.retry(fusion)
    assert len(warnings) == 1
    assert file.problem == os.strerror(errno.ENOSPC)
    assert [path.read_bytes() for path in stored.parent.iterdir()] == [old]

    file.retry(fusion)
    assert not file.problem
    assert resume(stored, "fusion")[1].observations.seen == fusion.observations.seen


def test_a_file_in_place_of_the_folder_stops_nothing(stored):
    file, fusion, warnings = resume(stored / "state.json", "fusion")
    file.save(fusion)
    assert "cannot save" in warnings[0]


def test_a_restart_clears_away_its_own_half_written_file_and_no_other(stored, monkeypatch):
    other = stored.with_name("vehicle_8_fusion.json")
    with monkeypatch.context() as killed:
        killed.setattr(Path, "replace", lambda *_: None)
        killed.setattr(Path, "unlink", lambda *_: None)
        state.write_atomically(stored, "mine")
        state.write_atomically(other, "another's")
    assert resume(stored, "fusion")[2] == []
    assert [draft.read_text() for draft in stored.parent.glob(".*")] == ["another's"]

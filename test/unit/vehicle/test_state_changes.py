"""The log that follows a state file, and state that follows a rebuilt city."""

import errno
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from grids import grid_city, scenario
from sweep_fleet import START, SweepFleet

from mod_fusion.city.relocation import PlacedMap, Relocation
from mod_fusion.city.roads import RoadMap
from mod_fusion.protocol import messages as m
from mod_fusion.protocol.ticks import PERIOD
from mod_fusion.vehicle.demand.rates.evidence import WINDOW
from mod_fusion.vehicle.state import LOG_SHARE, StateFile, log_path, read_state
from mod_fusion.vehicle.state_changes import record_of, replayed

BOX = [8.0, 50.0, 8.0098, 50.0086]
WIDE_CITY = grid_city(2, 200, support=(0,))


def as_lists(entries):
    return {kind: [list(row) for row in rows] for kind, rows in entries.items()}


def test_records_replay_to_the_last_entries_and_hold_only_what_changed():
    random = np.random.default_rng(0)
    rows = random.integers(0, 10**9, (30, 40)).tolist()
    states = [{"a": [rows[n] for n in random.permutation(30)[:20]], "b": []} for _ in range(9)]
    log = b"".join(map(record_of, states, states[1:], [7] * 8))
    assert replayed(states[0], log, 7) == (states[-1], True)
    assert replayed(states[0], log, 8) == (states[0], True)  # it followed an earlier file
    assert len(record_of({"a": rows}, {"a": [*rows[1:], [1]]}, 7)) < 80


@pytest.fixture
def saving(tmp_path):
    """A file large enough for a log, and a function that saves one more pickup in it."""
    fleet = SweepFleet(1, city=WIDE_CITY)
    file = StateFile(tmp_path / "state.json", fleet.cars[0], pytest.fail)

    def save_a_pickup():
        fleet.step(fleet.at(0, fleet.tick, pickups=1))
        file.save(fleet.cars[0])
        return as_lists(fleet.cars[0].entries())

    return file, fleet.cars[0], save_a_pickup


@pytest.mark.slow
def test_each_save_reads_back_and_the_log_stays_bounded(saving):
    file, gossip, save_a_pickup = saving
    log, log_sizes = log_path(file.path), []
    for _ in range(60):
        saved = save_a_pickup()
        assert read_state(file.path)[1:] == (saved, True)
        log_sizes.append(log.stat().st_size if log.exists() else 0)
    size = file.path.stat().st_size
    assert size < max(log_sizes) < (LOG_SHARE + 0.2) * size
    assert file.bytes_written < 10 * size
    file.save(gossip)
    assert file.saves == 60
    file.close(gossip)
    assert not log.exists()
    assert read_state(file.path)[1] == saved


def test_a_log_that_is_cut_or_damaged_gives_an_earlier_save_and_a_warning(saving):
    file, gossip, save_a_pickup = saving
    log, saved_at = log_path(file.path), {0: save_a_pickup()}
    for _ in range(3):
        saved = save_a_pickup()
        saved_at[log.stat().st_size] = saved
    whole = log.read_bytes()
    for size in [*range(1, len(whole), 37), *saved_at]:
        last = max(end for end in saved_at if end <= size)
        log.write_bytes(whole[:size])
        assert read_state(file.path)[1:] == (saved_at[last], size == last)
    log.write_bytes(whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:])
    warnings = []
    StateFile(file.path, gossip, warnings.append)
    assert warnings == [f"{log}: its end is damaged, so the last changes are lost"]
    assert len(list(log.parent.glob("*.changes.damaged-1"))) == 1


def test_a_deleted_file_is_written_again(saving):
    file, _, save_a_pickup = saving
    save_a_pickup()
    file.path.unlink()
    assert save_a_pickup() == read_state(file.path)[1]


def test_a_record_is_in_the_log_when_the_disk_is_asked_to_keep_it(saving, monkeypatch):
    file, _, save_a_pickup = saving
    save_a_pickup()
    save_a_pickup()
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_size))
    save_a_pickup()
    assert synced == [log_path(file.path).stat().st_size]


def test_a_file_that_cannot_be_read_is_set_aside_with_its_log(saving, monkeypatch):
    file, gossip, save_a_pickup = saving
    save_a_pickup()
    saved, warnings = save_a_pickup(), []

    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    with monkeypatch.context() as failing:
        failing.setattr(Path, "read_bytes", fail)
        StateFile(file.path, gossip, warnings.append)
    assert "unusable state (Input/output error)" in warnings[0]
    assert read_state(file.path.with_name("state.json.damaged-1"))[1] == saved


@pytest.mark.parametrize("value", ["1", float("nan"), 2**60])
def test_a_logged_entry_that_is_no_sound_number_is_refused(saving, monkeypatch, value):
    file, gossip, save_a_pickup = saving
    save_a_pickup()
    monkeypatch.setattr(type(gossip), "entries", lambda _: {"summed": [[value]]})
    save_a_pickup()
    with pytest.raises(ValueError, match="out of range"):
        read_state(file.path)


def without_region(city, gone):
    """The city as it is built with one region fewer, which renumbers all later ones."""
    roads, kept = city.roads, np.arange(len(city.roads)) != gone
    edges = roads.edges[(roads.edges != gone).all(axis=1)]
    fewer = RoadMap(roads.grid, roads.rows[kept], roads.cols[kept], edges - (edges > gone))
    return replace(city, roads=fewer, demand=city.demand[kept], supply=city.supply[kept])


def carried_over(path, machine, town, now, boxes=(None, None)):
    """The machine of another build of the city, restored from this one's state."""
    warnings, role = [], machine.role
    StateFile(path, machine, pytest.fail, boxes[0]).close(machine)
    new = town.machine(role, 0, 2, now)
    StateFile(path, new, warnings.append, boxes[1]).restore(new, now)
    assert warnings == [f"{path}: the city was rebuilt, and the state is carried over by place"]
    return new


@pytest.fixture
def learned():
    """A vehicle with old pickups in regions 2, 10 and 40, and recent ones in 10 and 41."""
    fleet = SweepFleet(1)
    for regions in ((2, 10, 40), (10, 41)):
        fleet.tick += (WINDOW + 2) * PERIOD
        for region in regions:
            fleet.step(fleet.at(0, region, pickups=2))
        fleet.wait(2)
    return fleet


def test_evidence_follows_a_city_with_one_region_fewer(tmp_path, learned):
    town = SweepFleet(0, city=without_region(learned.town.city, 10)).town
    old = learned.cars[0]
    new = carried_over(tmp_path / "state.json", old, town, learned.now)
    tick, settings = START + learned.tick, town.settings
    for tally_of in (lambda e: e.past.tally, lambda e: e.recent(tick, settings)):
        expected = np.delete(tally_of(old.evidence), 10, axis=1)
        assert expected.any(axis=1).all()
        np.testing.assert_allclose(tally_of(new.evidence), expected)


def test_evidence_follows_a_city_with_finer_cells(tmp_path, learned):
    finer = grid_city(16, 14)
    grid = replace(finer.roads.grid, cell_width=50.0, cell_height=60.0)
    town = SweepFleet(0, city=replace(finer, roads=replace(finer.roads, grid=grid))).town
    old = learned.cars[0]
    new = carried_over(tmp_path / "state.json", old, town, learned.now, (BOX, BOX))
    before, after = old.evidence.past.tally, new.evidence.past.tally
    quarters = np.kron(np.reshape(before, (2, 8, 7)), np.ones((2, 2))).reshape(2, -1)
    np.testing.assert_allclose(after, quarters * [[0.25], [1.0]])


def test_a_region_is_shared_out_by_area_when_the_box_has_moved():
    roads, quarter = grid_city().roads, (BOX[2] - BOX[0]) / 7 / 4
    moved = [BOX[0] + quarter, BOX[1], BOX[2] + quarter, BOX[3]]
    relocation = Relocation(PlacedMap(roads, BOX), PlacedMap(roads, moved))
    shares = relocation.shared_out(8.0 * (np.arange(56) == 10))
    assert (shares[9:12].tolist(), relocation.targets[10]) == ([2, 6, 0], 10)


def test_counts_follow_a_city_with_one_region_fewer(tmp_path):
    old = scenario(preset="service", slot_seconds=1800.0)
    new = scenario(without_region(old.city, 10), preset="service", slot_seconds=1800.0)
    gossip, fusion = old.machine("gossip", 0), old.machine("fusion", 0)
    for region in (2, 10, 40):
        gossip.step(5.0, [m.Pickup(0, *old.city.roads.centre(region), False)])
        fusion.step(5.0, [m.Count(0, region, float(region))])
    assert carried_over(tmp_path / "a.json", gossip, new, 9.0).pickups == {2: {0: 1}, 39: {0: 1}}
    seen = carried_over(tmp_path / "b.json", fusion, new, 9.0).observations.seen
    assert {region: count for region, (_, count, _) in seen.items()} == {2: 2, 39: 40}

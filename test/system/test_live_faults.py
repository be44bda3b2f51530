"""Faults over DDS: a backlog, a strike, peers of another release or city, and `--faults`."""

import io
import shutil
import signal
import subprocess
import tarfile
import time

import pytest

pytest.importorskip("rclpy")

from grids import grid_city, scenario
from paths import FIXTURES, ROOT
from rig import loopback, town

from mod_fusion import msg
from mod_fusion.city.folder import load_city, save_city
from mod_fusion.cli.main import main
from mod_fusion.protocol import messages as m
from mod_fusion.settings.faults import FURTHER_KINDS

RELEASE_0_2 = "920b843"


@pytest.fixture
def release_0_2(tmp_path):
    """The start of a command that runs release 0.2, from the history, with today's messages."""
    command = ["git", "-C", ROOT, "archive", RELEASE_0_2, "mod_fusion", "config", "package.xml"]
    archive = shutil.which("git") and subprocess.run(command, capture_output=True, check=False)
    if not archive or archive.returncode:
        pytest.skip("release 0.2 is taken from the repository's history")
    folder = tmp_path / "release"
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    for generated in (ROOT / "mod_fusion/msg", *ROOT.glob("mod_fusion/*.so")):
        (folder / "mod_fusion" / generated.name).symlink_to(generated)
    return ["env", f"PYTHONPATH={folder}"]


def test_a_vehicle_of_release_0_2_and_a_new_one_learn_from_each_other(tmp_path, release_0_2):
    city = FIXTURES / "release_0_2/town"
    with loopback(tmp_path, city=str(city), preset="adaptive", patience=8, speed=100.0) as rig:
        rig.fleet_model = scenario(load_city(city)).fleet_model
        centres = rig.fleet_model.roads.positions
        rig.node("vehicle", 0, within=release_0_2)
        rig.node("vehicle", 1)

        def drive():
            for vehicle, pickups in enumerate([2, 3]):
                rig.send(m.Pose(vehicle, *centres[vehicle]))
                for number in range(1, pickups + 1):
                    rig.send(m.NumberedPickup(vehicle, 1, number, 0.0, *centres[vehicle]))

        def pickups():
            return [rig.figure(vehicle, "gossip", "recent_pickups") for vehicle in (0, 1)]

        rig.until("both to hold all pickups", lambda: pickups() == [5, 5], drive)
        rig.after_reports(0, "gossip", drive)
        assert "past_pickups" in rig.status(1, "gossip").keys() - rig.status(0, "gossip").keys()
        assert "rejecting" not in rig.log("vehicle_0") + rig.log("vehicle_1")
        assert pickups() == [5, 5]


def test_a_backlog_is_saved_in_few_writes_and_an_operator_can_strike_it(tmp_path):
    with town(tmp_path, preset="adaptive", speed=1.0, step_seconds=60.0) as rig:
        centres = rig.fleet_model.roads.positions
        receipts = rig.listen("/vehicle_0/pickup_receipt", msg.PickupReceipt)
        rig.node("vehicle", 0)
        began = time.time()
        backlog = [
            m.NumberedPickup(0, 1, n, began - 60.0 * (301 - n), *centres[n % 56])
            for n in range(1, 301)
        ]

        rig.until("a first receipt", lambda: receipts, lambda: rig.send(backlog[0]))
        # Rounds that outran a slow vehicle would overflow its queue, and what is missing from two
        # of them is given up. So each waits for the receipt of the one before.
        while (counted := receipts[-1].number) < len(backlog):
            batch = backlog[counted : counted + 100]
            for pickup in batch:
                rig.send(pickup)
            rig.until("a receipt", lambda last=batch[-1]: receipts[-1].number == last.number)
        rig.stop("vehicle_0", signal.SIGKILL)
        # Each save sends one receipt, and so does each repeat that needs no save.
        assert len({receipt.number for receipt in receipts}) <= 30

        boot = rig.figure(0, "gossip", "boot")
        rig.node("vehicle", 0)
        rig.until("a new boot", lambda: rig.figure(0, "gossip", "boot") > boot)
        assert rig.figure(0, "gossip", "recent_pickups") == 300
        order = msg.StrikeOrder(vehicle=0)
        rig.until(
            "the strike",
            lambda: rig.status(0, "gossip")["struck_vehicles"] == "0",
            lambda: rig.publish("/fleet/strike", order),
        )
        assert rig.figure(0, "gossip", "recent_pickups") == 0


def test_vehicles_name_a_peer_of_another_preset_or_city(tmp_path):
    save_city(grid_city(7, 8), tmp_path / "other")
    with town(tmp_path, preset="adaptive") as rig:
        rig.node("gossip", 0)
        rig.node("gossip", 1, city=str(tmp_path / "other"))
        rig.node("gossip", 2, preset="service")
        rig.until_saying(0, "gossip", "a peer has another city")
        rig.until_saying(0, "gossip", "a peer runs another preset: paper or service")
        rig.until_saying(2, "gossip", "a peer runs another preset: adaptive")


def test_both_engines_play_every_fault_alike(tmp_path):
    save_city(grid_city(), tmp_path / "town")
    flags = ["sim", f"--city={tmp_path}/town", "--world=trips", "--preset=adaptive"]
    flags += ["--vehicles=3", "--steps=16", "--step-seconds=30", "--faults", "no-radio:1"]
    flags += [f"{kind}:1" for kind in FURTHER_KINDS]
    for engine in ("ros", "direct"):
        assert main([*flags, f"--engine={engine}", f"--out={tmp_path / engine}"]) == 0
    for name in ("trajectory.csv", "requests.csv"):
        assert (tmp_path / "ros" / name).read_text() == (tmp_path / "direct" / name).read_text()

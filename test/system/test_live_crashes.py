"""Real vehicles under kill -9, with damaged state files, and on a full disk."""

import itertools
import os
import signal
import subprocess
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from rig import town

from mod_fusion import msg
from mod_fusion.protocol import messages as m
from mod_fusion.vehicle.state import read_state

DYING_VEHICLE = """
import os, signal
from mod_fusion.nodes import vehicle
from mod_fusion.nodes.ros.ports import Ports

def die_after(call, is_the_moment):
    def last_call(*arguments):
        call(*arguments)
        if os.path.exists("die") and is_the_moment(arguments[-1]):
            os.remove("die")
            os.kill(os.getpid(), signal.SIGKILL)
    return last_call

{}
vehicle.main()
"""
WORST_MOMENTS = [
    "Ports.publish = die_after(Ports.publish, lambda sent: getattr(sent, 'parts', ()))",
    "Ports.publish = die_after(Ports.publish, lambda sent: getattr(sent, 'counts', ()))",
    "os.fsync = die_after(os.fsync, lambda _: True)",
]
"""Just after a summary goes out, just after a counter does, and in the middle of saving."""


def test_kill_9_loses_nothing_published_and_peers_count_nothing_twice(tmp_path):
    with town(tmp_path, speed=100.0) as rig:
        centres, turns = rig.fleet_model.roads.positions, itertools.count()
        beacons = rig.listen("/fleet/summaries", msg.Summaries, reliable=False)
        gossip = rig.listen("/fleet/gossip", msg.Gossip, reliable=False)
        rig.node("vehicle", 1)
        rig.until("the peer", lambda: rig.status(1, "fusion"))

        def work():
            place = centres[next(turns) // 4 % len(centres)]
            rig.send(m.Pose(0, *place))
            for _ in range(3):
                rig.send(m.Pickup(0, *place, False))

        def counts_told():
            parts = [part for beacon in beacons for part in beacon.parts if part.origin == 0]
            return [told for part in parts for told in zip(part.regions, part.counts, strict=True)]

        def pickups_told():
            return [(push.region, sum(push.counts)) for push in gossip if push.counts]

        def live_and_die(moment):
            goal = len(counts_told()) + 3
            vehicle = rig.node("vehicle", 0, script=DYING_VEHICLE.format(moment))
            rig.until("news", lambda: len(counts_told()) >= goal and pickups_told(), work)
            del rig.processes["vehicle_0"]
            (tmp_path / "die").touch()
            rig.until("its end", lambda: vehicle.poll() == -signal.SIGKILL, work)
            reports = len(rig.statuses[1, "fusion"])
            rig.until("its last words", lambda: len(rig.statuses[1, "fusion"]) > reports)

        for moment in WORST_MOMENTS:
            live_and_die(moment)
            # Counts only rise here, so none that was told may be above the one that is saved.
            seen = {region: count for region, _, count, _, _ in rig.entries(0, "fusion")}
            pickups = {region: count for region, _, count in rig.entries(0, "gossip")}
            assert all(seen[region] >= count for region, count in counts_told())
            assert all(pickups[region] >= count for region, count in pickups_told())

        # Gossip saves a pickup first, so the crash may have come before fusion had its count.
        counts = seen | pickups
        never_crashed = rig.scenario.machine("fusion", 0)
        never_crashed.step(5.0, [m.Count(0, region, count) for region, count in counts.items()])
        expected = pytest.approx((never_crashed.summaries.global_sum.peek() ** 2).sum() ** 0.5)

        last_boot = max(beacon.header.boot for beacon in beacons if beacon.header.sender == 0)
        rig.node("vehicle", 0)
        rig.until("a new boot", lambda: rig.figure(0, "fusion", "boot") > last_boot)
        rig.until("every count", lambda: rig.figure(0, "fusion", "summary_norm") == expected)
        rig.until("its summary", lambda: rig.figure(0, "fusion", "own_regions") == len(counts))
        agreed = rig.until("agreement", lambda: rig.agreed([1, 0]))

        assert float(agreed["summary_norm"]) == expected
        assert {region: count for region, _, count, _, _ in rig.entries(0, "fusion")} == counts
        assert {region: count for region, _, count in rig.entries(0, "gossip")} == pickups
        assert "unusable" not in rig.log("vehicle_0")


def test_a_damaged_state_file_is_set_aside_and_the_vehicle_drives_on(tmp_path):
    with town(tmp_path) as rig:
        path = rig.state_path(0, "fusion")
        path.parent.mkdir(parents=True)
        path.write_text('{"format": 1, "ro')
        rig.node("vehicle", 0)
        rig.until_planning([0], lambda: rig.send(m.Pose(0, 50.0, 50.0)))
        rig.until("new state", lambda: rig.entries(0, "fusion"))
        assert Path(f"{path}.damaged-1").read_text() == '{"format": 1, "ro'
        assert rig.log("vehicle_0").count(f"kept as {path.name}.damaged-1") == 1


def on_a_full_disk(folder):
    """The start of a command that alone sees a small, full file system at `folder`."""
    script = 'mount -t tmpfs -o size=64k disk "$0" && head -c 65536 /dev/zero > "$0/filler"'
    return ["unshare", "--mount", "sh", "-c", f'{script} && exec "$@"', str(folder)]


def test_a_full_disk_stops_nothing_and_saving_resumes(tmp_path):
    disk = tmp_path / "ros"  # ROS_HOME, so the logs as well as the state
    disk.mkdir()
    if os.geteuid() or subprocess.run([*on_a_full_disk(disk), "true"], check=False).returncode:
        pytest.skip("mounting a small file system needs root")
    with town(tmp_path) as rig:
        centres = rig.fleet_model.roads.positions
        rig.environment["TMPDIR"] = str(disk)
        vehicle = rig.node("vehicle", 0, within=on_a_full_disk(disk))
        inside = Path(f"/proc/{vehicle.pid}/root{disk}")

        def drive_while_full(region):
            rig.until_planning([0], lambda: rig.send(m.Pose(0, *centres[region])))
            rig.until("news", lambda: rig.figure(0, "fusion", "own_regions") == region + 1)
            rig.until("a warning", lambda: "No space left" in rig.status(0, "fusion")["message"])

        def saved_regions():
            path = inside / "mod_fusion/vehicle_0_fusion.json"
            return [entry[0] for entry in read_state(path)[1]["observation"]]

        drive_while_full(0)
        (inside / "filler").unlink()
        rig.until("room", lambda: "not saved" not in rig.status(0, "fusion")["message"])
        assert saved_regions() == [0]

        with pytest.raises(OSError, match="No space"):
            (inside / "filler").write_bytes(bytes(65536))
        drive_while_full(1)
        assert saved_regions() == [0]
        assert rig.stop("vehicle_0") == 0

"""What a fleet in real time sends, DDS and all, and how much of a Wi-Fi channel that would take.

Each vehicle has a network namespace, so this needs root. The frames are counted; their time on the
air is worked out for 802.11a/g with no access point, collisions or retries.
"""

import os
import subprocess
import tempfile
import time

import numpy as np

from benchmarks.hosts import Network, why_not
from benchmarks.tools import row
from mod_fusion.nodes.processes import Process, vehicle_process
from mod_fusion.resources import config_path

WARM_UP, SECONDS = 75, 120
FLEETS = (5, 10, 20)
FRAME_SECONDS = 122e-6
"""DIFS, the mean backoff and the preamble."""
ACK_SECONDS = 44e-6
EXTRA_BYTES = 22
"""802.11's headers and checksum, beyond the Ethernet header that was counted."""


def channel_share(frames: float, size: float, multicast: bool) -> float:
    """Of so many frames and bytes a second: multicast at 6 Mbit/s, or unicast at 54."""
    bits = 8 * (size + EXTRA_BYTES * frames)
    if multicast:
        return frames * FRAME_SECONDS + bits / 6e6
    return frames * (FRAME_SECONDS + ACK_SECONDS) + bits / 54e6


def measure(vehicles: int, multicast: bool, scratch: str) -> tuple[float, float]:
    """The frames and bytes that a vehicle sends in a second."""
    hosts, file = [f"v{vehicle}" for vehicle in range(vehicles)], config_path("vehicle.yaml")
    with Network() as network:
        network.build([*hosts, "city"], loss=0, multicast=multicast)
        profile = "fastdds_large_fleet.xml" if multicast else "fastdds_fleet.xml"
        dds = network.environment(profile, static_peers=not multicast)
        fleet = [
            vehicle_process("/", k, file, {"state_dir": scratch}, dds) for k in range(vehicles)
        ]
        run = {"vehicles": vehicles, "out": scratch, "evaluate_every": 10**6}
        fleet.append(Process("city", "city", "/", file, run, dds))
        running = []
        for host, process in zip(network.addresses, fleet, strict=True):
            command, environment = network.on(host) + process.command(), process.environment
            child = subprocess.Popen(
                command, env=os.environ | environment, stderr=subprocess.DEVNULL
            )
            running.append(network.enter_context(child))
            network.callback(child.kill)
        totals = []
        for seconds in (WARM_UP, SECONDS):
            time.sleep(seconds)
            totals.append(np.mean([network.sent_by(host) for host in hosts], axis=0))
        if any(child.poll() is not None for child in running):
            raise SystemExit("a node died")
    frames, size = (totals[1] - totals[0]) / SECONDS
    return frames, size


def main() -> None:
    if reason := why_not():
        raise SystemExit(reason)
    row("each vehicle", "frames/s", "kB/s", "fleet's share")
    for multicast in (True, False):
        for vehicles in FLEETS:
            with tempfile.TemporaryDirectory() as scratch:
                frames, size = measure(vehicles, multicast, scratch)
            share = vehicles * channel_share(frames, size, multicast)
            label = f"{vehicles} vehicles, {'multicast' if multicast else 'static peers'}"
            row(label, f"{frames:.1f}", f"{size / 1e3:.2f}", f"{share:.2%}")

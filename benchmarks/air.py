"""What a fleet in real time sends, DDS and all, and how much of a Wi-Fi channel that would take.

Each vehicle has a network namespace, so this needs root. The frames are counted; their time on the
air is worked out for 802.11a/g with no access point, collisions or retries.
"""

import os
import subprocess
import sys
import tempfile
import time
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from benchmarks.hosts import Network, discovery_server, why_not
from benchmarks.tools import row
from mod_fusion.arrays import Floats
from mod_fusion.nodes.launching.processes import NodeProcess, vehicle_process
from mod_fusion.resources import config_path

SIZES = (10, 20)
SECONDS = 45
"""How long each count lasts: three steps, and three announcements."""
STAGGER_SECONDS = 3
"""Between the starts of two vehicles."""
SHIFT_SECONDS = 8 * 3600
"""How often each vehicle is taken to join the fleet afresh."""
HEADER_BYTES = 36
"""What 802.11 adds to an IP packet."""
FRAME_SECONDS = np.array([122e-6, 166e-6])
"""For multicast: DIFS, the mean backoff and the preamble. For unicast, the acknowledgement too."""
BITS_PER_SECOND = np.array([6e6, 54e6])

LISTENER = """
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
rclpy.init()
node = rclpy.create_node("listener")
node.create_subscription(DiagnosticArray, "/diagnostics", lambda _: None, 100)
rclpy.spin(node)
"""


class Case(NamedTuple):
    """How a fleet is set up."""

    file: str = "adaptive.yaml"
    profile: str = "fastdds_discovery_server.xml"
    parameter_services: bool = False
    listener: bool = False
    sizes: tuple[int, ...] = SIZES


CASES = {
    "discovery server": Case(),
    "the same, with parameter services": Case(parameter_services=True, sizes=(10,)),
    "the same, /diagnostics heard": Case(listener=True, sizes=(10,)),
    "multicast discovery": Case(profile="fastdds_large_fleet.xml"),
    "static peers": Case(profile="fastdds_fleet.xml", sizes=(5, 10)),
    "service, multicast discovery": Case("vehicle.yaml", "fastdds_large_fleet.xml", sizes=(10,)),
}


class Counted(NamedTuple):
    """What a settled fleet has `sent` in a second, and what one more vehicle's joining adds."""

    vehicles: int
    settled: Floats
    joining: Floats


def sent(network: Network, seconds: float) -> Floats:
    """Frames and bytes (rows), by multicast and by unicast (columns), in the seconds to come."""

    def so_far() -> Floats:
        counts = (network.count("packets"), network.count("bytes"))
        return np.array([[count["multicast"], count["unicast"]] for count in counts], dtype=float)

    before = so_far()
    time.sleep(seconds)
    return so_far() - before


def sent_once_settled(network: Network) -> Floats:
    """The first count that is much like the one before it."""
    last = sent(network, SECONDS)
    for _ in range(10):
        before, last = last, sent(network, SECONDS)
        if abs(last[0].sum() - before[0].sum()) < last[0].sum() / 2:
            return last
    raise SystemExit("the fleet's traffic did not settle")


def air_seconds(traffic: Floats) -> Floats:
    """The time that what was `sent` takes on the air, by multicast and by unicast."""
    frames, size = traffic
    seconds: Floats = frames * FRAME_SECONDS + 8 * (size + HEADER_BYTES * frames) / BITS_PER_SECOND
    return seconds


def measure(case: Case, size: int, scratch: str) -> Counted:
    file, fleet = config_path(case.file), [f"v{k}" for k in range(size + 1)]
    parameters = {"parameter_services": case.parameter_services, "state_dir": scratch}
    multicast, server = case.profile != "fastdds_fleet.xml", case.profile == Case().profile
    with Network() as network:
        network.build([*fleet, "city", *["depot"] * server], 0, multicast)
        dds, running = network.environment(case.profile, static_peers=not multicast), []

        def start(host: str, command: list[str], environment: dict[str, str]) -> None:
            quiet: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            within = network.on(host)
            child = subprocess.Popen(within + command, env=os.environ | environment, **quiet)
            running.append(network.enter_context(child))
            network.callback(child.kill)

        if server:
            address = network.addresses["depot"]
            start("depot", discovery_server(0, address), dds)
            dds["ROS_DISCOVERY_SERVER"] = address
        if case.listener:
            start("depot", [sys.executable, "-c", LISTENER], dds)
        run = {"vehicles": len(fleet), "out": scratch, "evaluate_every": 10**6}
        city = NodeProcess(
            "city", "city", "/", file, {**parameters, **run, "wait_for_fleet": False}, {}
        )
        vehicles = [vehicle_process("/", k, file, parameters, dds) for k in range(len(fleet))]
        start("city", city.command(), vehicles[0].environment)
        for host, vehicle in zip(fleet[:-1], vehicles, strict=False):
            start(host, vehicle.command(), vehicle.environment)
            time.sleep(STAGGER_SECONDS)
        settled = sent_once_settled(network)
        start(fleet[-1], vehicles[-1].command(), vehicles[-1].environment)
        joining = sent(network, SECONDS)
        if any(child.poll() is not None for child in running):
            raise SystemExit("a node died")
    return Counted(size, settled / SECONDS, np.maximum(joining - settled * (size + 1) / size, 0))


def capacity(small: Counted, large: Counted) -> float:
    """The fleet that takes half the channel, if each vehicle joins once in a shift.

    A vehicle's multicast is taken to stay as it is. Its unicast, and what its joining costs for
    each peer, go on rising as they did from the small fleet to the large, and never fall.
    """

    def parts(fleet: Counted) -> Floats:
        unicast, joining = air_seconds(fleet.settled)[1], air_seconds(fleet.joining).sum()
        return np.array([unicast / fleet.vehicles, joining / fleet.vehicles])

    rise = np.maximum(parts(large) - parts(small), 0) / (large.vehicles - small.vehicles)
    multicast = air_seconds(large.settled)[0] / large.vehicles

    def share(vehicles: float) -> float:
        unicast, joining = parts(large) + rise * (vehicles - large.vehicles)
        return float(vehicles * (multicast + unicast + joining * vehicles / SHIFT_SECONDS))

    return float(brentq(lambda vehicles: share(vehicles) - 0.5, 1, 1e6))


def report(label: str, case: Case) -> None:
    fleets: list[Counted] = []
    for size in case.sizes:
        with tempfile.TemporaryDirectory() as scratch:
            fleets.append(fleet := measure(case, size, scratch))
        row(
            f"{label}, {size}",
            *(f"{frames / size:.2f}" for frames in fleet.settled[0]),
            f"{1e3 * air_seconds(fleet.settled).sum() / size:.2f}",
            f"{fleet.joining[0].sum() / size:.0f}",
            f"{1e3 * air_seconds(fleet.joining).sum() / size:.0f}",
            f"{capacity(*fleets):.0f}" if len(fleets) == 2 else "",
        )


def main() -> None:
    if reason := why_not():
        raise SystemExit(reason)
    row("", "a vehicle's", "", "", "a join, a peer", "", "half a channel")
    row("", "multicast/s", "unicast/s", "air ms/s", "frames", "air ms", "vehicles")
    for label, case in CASES.items():
        report(label, case)

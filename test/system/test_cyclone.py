"""Cyclone DDS between network namespaces: a whole fleet on it, and a driver beside Fast DDS."""

import os
from contextlib import contextmanager

import pytest

pytest.importorskip("rclpy")

from ament_index_python.packages import get_packages_with_prefixes
from grids import grid_city
from rig import Rig

from benchmarks import hosts
from mod_fusion.city.folder import save_city
from mod_fusion.resources import config_path

# With no ROS sourced there is no index of packages to ask.
if not os.environ.get("AMENT_PREFIX_PATH") or (
    "rmw_cyclonedds_cpp" not in get_packages_with_prefixes()
):
    pytest.skip("needs rmw_cyclonedds_cpp", allow_module_level=True)

CYCLONE = {
    "RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp",
    "CYCLONEDDS_URI": str(config_path("cyclonedds_fleet.xml")),
}
FAST_DDS = {"RMW_IMPLEMENTATION": "rmw_fastrtps_cpp"}


@contextmanager
def two_computers(folder, loss):
    if reason := hosts.why_not():
        pytest.skip(reason)
    save_city(grid_city(), folder / "town")
    with hosts.Network() as network:
        network.build(["observer", "v0", "v1"], loss)
        dds = network.environment("fastdds_fleet.xml", static_peers=True) | CYCLONE
        with Rig(folder, dds, city="town", preset="adaptive", speed=10.0, deadline=3.0) as rig:
            rig.watch(network.on("observer"))
            yield network, rig


@pytest.mark.parametrize(
    ("middlewares", "loss"),
    [((CYCLONE, CYCLONE), 20), ((FAST_DDS, CYCLONE), 0)],
    ids=["all-cyclone", "one-on-fast-dds"],
)
def test_vehicles_with_cyclone_drivers_plan_and_share_their_pickups(tmp_path, middlewares, loss):
    with two_computers(tmp_path, loss) as (network, rig):
        for vehicle, middleware in enumerate(middlewares):
            rig.environment |= middleware
            rig.node("vehicle", vehicle, within=network.on(f"v{vehicle}"))
        rig.environment |= CYCLONE | {"ROS_STATIC_PEERS": ""}
        rig.driver(0, 150.0, 150.0, 1.5, network.on("v0"))
        rig.until_planning([0])
        # Vehicle 1 has no driver, so each pickup that it knows of came over the network.
        rig.until("shared pickups", lambda: rig.figure(1, "gossip", "recent_pickups") >= 2)
        assert [rig.figure(k, "gossip", "rejected_messages") for k in (0, 1)] == [0, 0]
        packets = network.count("packets")
        assert packets["fragments"] == packets["ip_multicast"] == 0
        assert [rig.stop(f"vehicle_{vehicle}") for vehicle in (0, 1)] == [0, 0]

"""The nodes of one vehicle, or some of them, in one process."""

import re
import time
from collections.abc import Sequence
from functools import cache

from mod_fusion.errors import InputError
from mod_fusion.nodes.launching.equipment import equip
from mod_fusion.nodes.ros.live import Station
from mod_fusion.nodes.ros.names import renames_every_node
from mod_fusion.nodes.ros.parameters import declare_parameters, make_node, read_parameters
from mod_fusion.nodes.ros.polling import Feeds
from mod_fusion.nodes.ros.ports import Ports
from mod_fusion.nodes.ros.runtime import LONGEST_WAIT, Runtime, run_process
from mod_fusion.nodes.ros.steering import PlannerStation
from mod_fusion.protocol.roles import vehicle_roles
from mod_fusion.settings.nodes import VEHICLE_PARAMETERS, NodeSettings

TENDING_PERIOD = 1.0
DISCOVERY_SECONDS = 10.0
"""The least wall seconds that a vehicle waits for a peer before it says that it has none."""

_STATIONS: dict[str, type[Station]] = {
    "gossip": Station,
    "fusion": Station,
    "planner": PlannerStation,
    "dispatch": Station,
}


def run_onboard(name: str, roles: Sequence[str] = ()) -> int:
    """Run a node for each role, or with none given a whole vehicle. Returns the exit status."""
    return run_process(name, lambda runtime: _run(runtime, roles))


def _run(runtime: Runtime, roles: Sequence[str]) -> None:
    is_whole, roles = not roles, list(roles or vehicle_roles(NodeSettings()))
    nodes = runtime.nodes_for(roles)
    parameters = list(nodes[0].get_parameters_by_prefix("").values())
    given = [read_parameters(node) for node in nodes]
    for role in vehicle_roles(given[0])[len(roles) :] if is_whole else ():
        roles.append(role)
        if renames_every_node():
            name = nodes[0].get_name().removesuffix(roles[0]) + role
            runtime.nodes.append(make_node(name, inherited=parameters))
        else:
            runtime.node(role)
        nodes = list(runtime.nodes)
        given.append(read_parameters(nodes[-1]))
    for node, settings in zip(nodes, given, strict=True):
        _check_id(node.get_namespace(), settings.vehicle_id)
    if "dispatch" in roles and not settings.bids:
        raise InputError(
            "parameters: the dispatch node needs dispatch auction, and booking app or mixed"
        )
    if settings.lockstep:
        if not is_whole:
            raise InputError("parameters: lockstep: needs the whole vehicle in one process")
        # Imported here because lockstep is a simulation, of which a real vehicle loads nothing.
        from mod_fusion.nodes.lockstep.follower import follow_city

        follow_city(runtime, settings)
        return
    equip_once, stations, feeds = cache(equip), {}, Feeds()
    for node, role, own in zip(nodes, roles, given, strict=True):
        city, _, settings = equipment = equip_once(own)
        declare_parameters(node, settings, VEHICLE_PARAMETERS)
        stations[role] = station = _STATIONS[role](node, role, equipment, feeds)
    node.get_logger().info(
        f"vehicle {settings.vehicle_id} of the fleet in {station.ports.namespaces.fleet}: "
        f"preset {settings.preset}, planner {settings.planner}, city {city.name} ({settings.city})"
    )
    if is_whole:
        endpoints = [station.ports.endpoints for station in stations.values()]
        opened = {name for each in endpoints for name in each.opened}
        for name in sorted({name for each in endpoints for name in each.overrides} - opened):
            node.get_logger().warning(f"qos_overrides.{name}: this vehicle has no such topic")
    _spin(runtime, stations, settings)


def _spin(runtime: Runtime, stations: dict[str, Station], settings: NodeSettings) -> None:
    began = time.monotonic()
    next_tending, next_report = began + TENDING_PERIOD, began + settings.diagnostics_period
    lonely_from = began + max(DISCOVERY_SECONDS, settings.silence / settings.speed)
    ports = [station.ports for station in stations.values()]
    while not runtime.stopping:
        _wait(runtime, min([station.poll() for station in stations.values()]), ports)
        now = time.monotonic()
        if now >= next_tending:
            next_tending = now + TENDING_PERIOD
            for station in stations.values():
                station.tend()
        if now >= next_report:
            next_report = now + settings.diagnostics_period
            alone = now > lonely_from and not any(s.has_heard_a_peer for s in stations.values())
            for role, station in stations.items():
                # Every fleet gossips, so this node is the one that should have heard somebody.
                station.report([_no_peer(station)] if alone and role == "gossip" else [])


def _wait(runtime: Runtime, seconds: float, ports: Sequence[Ports]) -> None:
    """Wait at most so long for a message that may concern the vehicle.

    Most bids and awards are for others, and no machine needs polling after one of those.
    """
    until = time.monotonic() + min(seconds, LONGEST_WAIT)
    while True:
        for each in ports:
            each.has_only_overheard = None
        runtime.spin_once(until - time.monotonic())
        heard = {each.has_only_overheard for each in ports} - {None}
        if heard != {True} or time.monotonic() >= until:
            return


def _no_peer(station: Station) -> str:
    return (
        f"never heard a peer in the fleet's namespace {station.ports.namespaces.fleet}: "
        "check fleet_namespace, ROS_DOMAIN_ID and the network"
    )


def _check_id(namespace: str, vehicle: int) -> None:
    named = re.search(r"/vehicle_(\d+)$", namespace)
    if named and int(named[1]) != vehicle:
        raise InputError(f"parameters: vehicle_id: is {vehicle}, but the namespace is {namespace}")

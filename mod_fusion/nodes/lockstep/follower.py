"""A vehicle's process in a lockstep simulation."""

import contextlib

from mod_fusion.nodes.lockstep.player import Player, StoppedError
from mod_fusion.nodes.lockstep.rounds import follow
from mod_fusion.nodes.ros.names import namespaces
from mod_fusion.nodes.ros.parameters import declare_parameters
from mod_fusion.nodes.ros.runtime import Runtime
from mod_fusion.protocol.roles import vehicle_roles
from mod_fusion.settings.nodes import VEHICLE_PARAMETERS, NodeSettings
from mod_fusion.sim.scenario import Scenario


def follow_city(runtime: Runtime, settings: NodeSettings) -> None:
    """Run one vehicle's machines in lockstep, playing each round that the city node announces."""
    scenario, vehicle = Scenario.for_vehicle(settings), settings.vehicle_id
    settings = settings.fitted_to(scenario.city)
    for node in runtime.nodes:
        declare_parameters(node, settings, VEHICLE_PARAMETERS)
    seats = [
        (node, scenario.machine(role, vehicle))
        for node, role in zip(runtime.nodes, vehicle_roles(settings), strict=True)
    ]
    fleet, _ = namespaces(runtime.nodes[0], vehicle)
    with contextlib.suppress(StoppedError):
        follow(runtime, settings, Player(runtime, settings, seats), fleet)

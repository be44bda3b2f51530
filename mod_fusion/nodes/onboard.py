"""The nodes of one vehicle, or some of them, in one process."""

import contextlib
import re
from collections.abc import Sequence
from functools import cache

from mod_fusion.errors import InputError
from mod_fusion.nodes.live import Station, run_stations
from mod_fusion.nodes.lockstep import Player, StoppedError, follow
from mod_fusion.nodes.parameters import declare_parameters, read_parameters
from mod_fusion.nodes.ports import namespaces
from mod_fusion.nodes.runtime import Runtime, run_process
from mod_fusion.nodes.settings import VEHICLE_PARAMETERS
from mod_fusion.sim.scenario import VEHICLE_ROLES, Scenario


def run_onboard(name: str, roles: Sequence[str]) -> int:
    """Run a node for each role. Returns the exit status."""
    return run_process(name, lambda runtime: _run(runtime, roles))


def _run(runtime: Runtime, roles: Sequence[str]) -> None:
    scenario_of = cache(Scenario.of)
    seats = []
    for role in roles:
        node = runtime.node(role)
        settings = read_parameters(node)
        _check_id(node.get_namespace(), settings.vehicle_id)
        scenario = scenario_of(settings)
        settings = settings.fitted_to(scenario.city)
        declare_parameters(node, settings, VEHICLE_PARAMETERS)
        seats.append((node, role, scenario, settings))
    if not settings.lockstep:
        run_stations(runtime, [Station(*seat) for seat in seats])
        return
    if tuple(roles) != VEHICLE_ROLES:
        raise InputError("parameters: lockstep: needs the whole vehicle in one process")
    machines = [(node, scenario.machine(role, settings.vehicle_id)) for node, role, _, _ in seats]
    fleet, _ = namespaces(node, settings.vehicle_id)
    with contextlib.suppress(StoppedError):
        follow(runtime, settings, Player(runtime, settings, machines), fleet)


def _check_id(namespace: str, vehicle: int) -> None:
    named = re.search(r"/vehicle_(\d+)$", namespace)
    if named and int(named[1]) != vehicle:
        raise InputError(f"parameters: vehicle_id: is {vehicle}, but the namespace is {namespace}")

"""Planners, found by name or as `module:Class`."""

from mod_fusion.errors import InputError
from mod_fusion.settings.classes import load_class
from mod_fusion.vehicle.operations.planning.adaptive import Adaptive, AdaptiveOracle
from mod_fusion.vehicle.operations.planning.base import Planner
from mod_fusion.vehicle.operations.planning.baselines import BASELINES
from mod_fusion.vehicle.operations.planning.das import DAS
from mod_fusion.vehicle.operations.planning.service import Historical, Oracle, Service

PLANNERS: dict[str, type[Planner]] = {
    "das": DAS,
    "service": Service,
    "adaptive": Adaptive,
    "adaptive-oracle": AdaptiveOracle,
    "oracle": Oracle,
    "historical": Historical,
    **BASELINES,
}
CONTROLLERS = {
    "central": "mod_fusion.sim.central.matching:Matching",
    "mpc": "mod_fusion.sim.central.mpc:MPC",
    "sweep": "mod_fusion.sim.central.sweep:Sweep",
}
"""The central controllers of a simulated fleet, by name. A real vehicle refuses these names."""


def find_planner(name: str) -> type[Planner]:
    """The planner class that the `planner` setting names."""
    if name in PLANNERS:
        return PLANNERS[name]
    if not all(name.partition(":")):
        raise InputError(f"planner: {name!r} is not one of {', '.join(PLANNERS)}, nor module:Class")
    found = load_class("planner", name)
    if not (isinstance(found, type) and issubclass(found, Planner)):
        raise InputError(f"planner: {name!r} is not a subclass of mod_fusion.Planner or Controller")
    return found

"""Baselines that see and steer the whole fleet, found by name or as `module:Class`."""

from mod_fusion.errors import InputError
from mod_fusion.settings.classes import load_class
from mod_fusion.sim.central.base import Controller
from mod_fusion.vehicle.operations.planning.registry import CONTROLLERS, PLANNERS


def find_controller(name: str) -> type[Controller] | None:
    """The controller class that the `planner` setting names, or None for an on-board planner."""
    path = CONTROLLERS.get(name, name)
    if not all(path.partition(":")):
        if name not in PLANNERS:
            known = ", ".join([*PLANNERS, *CONTROLLERS])
            raise InputError(f"planner: {name!r} is not one of {known}, nor module:Class")
        return None
    found = load_class("planner", path)
    return found if isinstance(found, type) and issubclass(found, Controller) else None

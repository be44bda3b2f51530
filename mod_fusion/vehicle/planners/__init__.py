"""Planners, found by name or as `module:Class`."""

import importlib

from mod_fusion.errors import InputError
from mod_fusion.vehicle.planners.base import Planner
from mod_fusion.vehicle.planners.das import DAS, RandomWalk
from mod_fusion.vehicle.planners.service import Service, ToldService

PLANNERS: dict[str, type[Planner]] = {
    "das": DAS,
    "random": RandomWalk,
    "service": Service,
    "oracle": ToldService,
    "historical": ToldService,
}


def find_planner(name: str) -> type[Planner]:
    """The planner class that the `planner` setting names."""
    if name in PLANNERS:
        return PLANNERS[name]
    module, _, attribute = name.partition(":")
    if not (module and attribute):
        raise InputError(f"planner: {name!r} is not one of {', '.join(PLANNERS)}, nor module:Class")
    try:
        found = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, TypeError, SyntaxError) as error:
        raise InputError(f"planner: cannot load {name!r} from PYTHONPATH: {error}") from None
    if not (isinstance(found, type) and issubclass(found, Planner)):
        raise InputError(f"planner: {name!r} is not a subclass of mod_fusion.Planner")
    return found

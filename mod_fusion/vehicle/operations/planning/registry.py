"""Planners, found by name or as `module:Class`."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from mod_fusion.errors import InputError, RunError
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
}
"""These steer a whole simulated fleet. A vehicle knows their names only to refuse them."""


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


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put a planner's failure in one line, which reaches the user from any process."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        source = getattr(sys.modules.get(find_planner(name).__module__), "__file__", None)
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == source]
        place = f" at {source}, line {frames[-1].lineno}" if frames else ""
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise RunError(f"planner: {name} failed{place}: {cause}") from error

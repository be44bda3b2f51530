"""The simulated worlds, which decide who wants a ride, how vehicles move and what they sense."""

import importlib

from mod_fusion.errors import InputError
from mod_fusion.sim.worlds.base import World

WORLDS = {
    "paper": "mod_fusion.sim.worlds.paper:PaperWorld",
    "trips": "mod_fusion.sim.worlds.trips:TripsWorld",
    "sumo": "mod_fusion.sim.worlds.sumo.world:SumoWorld",
}
"""Each world's class as `module:Class`, so that its libraries load only when it is used."""


def find_world(name: str) -> type[World]:
    """The world class that the `world` setting names."""
    if name not in WORLDS:
        raise InputError(f"world: {name!r} is not one of {', '.join(WORLDS)}")
    module, _, attribute = WORLDS[name].partition(":")
    world: type[World] = getattr(importlib.import_module(module), attribute)
    return world

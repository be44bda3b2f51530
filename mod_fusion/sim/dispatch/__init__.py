"""Dispatchers of app calls, found by name or as `module:Class`."""

from mod_fusion.errors import InputError
from mod_fusion.settings.classes import load_class
from mod_fusion.sim.dispatch.base import Dispatcher

DISPATCHERS = {
    "nearest": "mod_fusion.sim.dispatch.nearest:Nearest",
    "batch": "mod_fusion.sim.dispatch.batch:Batch",
    "auction": "mod_fusion.sim.dispatch.auction:Auction",
}


def find_dispatcher(name: str) -> type[Dispatcher]:
    """The dispatcher class that the `dispatch` setting names."""
    path = DISPATCHERS.get(name, name)
    if not all(path.partition(":")):
        raise InputError(
            f"dispatch: {name!r} is not one of {', '.join(DISPATCHERS)}, nor module:Class"
        )
    found = load_class("dispatch", path)
    if not (isinstance(found, type) and issubclass(found, Dispatcher)):
        raise InputError(f"dispatch: {name!r} is not a subclass of mod_fusion.Dispatcher")
    return found

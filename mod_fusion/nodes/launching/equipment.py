"""What a vehicle needs to run in real time, checked alike by its launch file and its nodes."""

import re
from typing import NamedTuple

from mod_fusion.city.city import City
from mod_fusion.city.folder import load_city
from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted
from mod_fusion.settings.nodes import NodeSettings
from mod_fusion.vehicle.assembly import Vehicle
from mod_fusion.vehicle.operations.planning.registry import CONTROLLERS, find_planner
from mod_fusion.vehicle.placement import Placement


class Equipment(NamedTuple):
    """The settings are fitted to the city."""

    city: City
    vehicle: Vehicle
    settings: NodeSettings


def check_planner(name: str) -> None:
    """Refuse a planner that needs more than a vehicle has, outside a simulation in lockstep."""
    if name in CONTROLLERS:
        raise InputError(f"planner: {name} needs lockstep, as it steers a whole simulated fleet")
    if find_planner(name).told == "truth":
        raise InputError(f"planner: {name} needs lockstep, as it is told a simulation's demand")


def fleet_namespace(given: str, otherwise: str = "/") -> str:
    """The absolute namespace that the setting names or, if it is empty, another."""
    names = given.strip("/")
    if names and not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", names, re.ASCII):
        raise InputError(f"fleet_namespace: {quoted(given)} is not a ROS namespace")
    return "/" + (given or otherwise).strip("/")


def equip(settings: NodeSettings) -> Equipment:
    """Load the city, and refuse at once what could not run on board."""
    check_planner(settings.planner)
    fleet_namespace(settings.fleet_namespace)
    city = load_city(settings.city)
    settings = settings.fitted_to(city)
    Placement(city, settings)
    return Equipment(city, Vehicle(city, settings), settings)

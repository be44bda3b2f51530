"""The roles of a fleet's state machines. Under ROS, each role is a node of that name."""

from mod_fusion.settings.vehicle import VehicleSettings

ROLES = ("gossip", "fusion", "planner", "city", "dispatch")
"""The names of all roles. A new one goes last, since a role's index seeds its simulated radio."""
VEHICLE_ROLES = tuple(role for role in ROLES if role != "city")
"""Every role that can run on board."""


def vehicle_roles(settings: VehicleSettings) -> tuple[str, ...]:
    """The roles of a vehicle with these settings. It needs `dispatch` only to bid for calls."""
    return tuple(role for role in VEHICLE_ROLES if role != "dispatch" or settings.bids)

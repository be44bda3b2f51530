"""Where a robot stops for a place that may be off the street, such as a caller's door."""

import math

import numpy as np

from mod_fusion.city.streets import Streets, nearest_shares
from mod_fusion.nodes.nav2_adapter.goals import Goal
from mod_fusion.vehicle.placement import Placement


def nearest_kerb(streets: Streets | None, placement: Placement, x: float, y: float) -> Goal:
    """The pose on a street nearest to (x, y), in the vehicle's frame. With no streets, (x, y)."""
    if not streets:
        return Goal(x, y)
    place = np.array(placement.to_map(x, y)[:2])
    steps = streets.ends - streets.starts
    points = streets.starts + nearest_shares(streets.starts, streets.ends, place)[:, None] * steps
    nearest = np.hypot(*(points - place).T).argmin()
    heading = math.atan2(steps[nearest, 1], steps[nearest, 0])
    return Goal(*placement.from_map(np.array([[*points[nearest], heading]]))[0].tolist())

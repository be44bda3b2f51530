"""The colours of the view, and the fixed scales of its occupancy grids."""

import colorsys
import math
from dataclasses import dataclass

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.gp.transform import log_count
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.messages import Status

Colour = tuple[float, float, float]

WHITE, BLACK, GREY = (1.0, 1.0, 1.0), (0.0, 0.0, 0.0), (0.33, 0.33, 0.35)
YELLOW, CYAN, AMBER = (1.0, 0.85, 0.1), (0.3, 0.85, 1.0), (1.0, 0.6, 0.3)
SILVER, BACKGROUND = (0.72, 0.72, 0.75), (32 / 255, 32 / 255, 36 / 255)
STATUS_COLOURS: dict[Status, Colour] = {
    Status.VACANT: WHITE,
    Status.FETCHING: YELLOW,
    Status.CARRYING: (0.35, 0.85, 0.45),
    Status.PARKED: (0.65, 0.65, 0.95),
    Status.CHARGING: CYAN,
    Status.OFF_DUTY: (0.52, 0.52, 0.52),
}
COLDEST, HOTTEST = 1, 98
"""The grid levels that rviz's costmap scheme draws as blue and as red. Level 0 is transparent."""
DEVIATIONS = 3.0
"""The standard deviations above the prior's highest mean at which the scale of counts ends."""
TOP_RELATIVE_RATE = 20.0
"""The top of the colour scale of rates, as a multiple of the mean region's rate."""
TOP_RATE_DEVIATION = 1.5
"""Where the scale of a log rate's deviation ends: about the most after a few pickups."""

_GOLDEN = 0.381966


def vehicle_colour(vehicle: int, brightness: float = 1.0) -> Colour:
    """A pale colour for a vehicle. Neighbouring ids get very different hues."""
    saturation = (0.5, 0.3, 0.7)[vehicle // 8 % 3]
    return colorsys.hsv_to_rgb((0.3 + vehicle * _GOLDEN) % 1.0, saturation, brightness)


def levels(shares: Floats) -> Ints:
    """An occupancy grid's levels, from shares of its scale."""
    found: Ints = np.rint(COLDEST + (HOTTEST - COLDEST) * shares.clip(0, 1)).astype(np.int64)
    return found


@dataclass(frozen=True)
class Scales:
    """The occupancy grids' scales. They follow from the model, and never change in a run."""

    unit: str
    """The unit of demand in a `Belief`: pickups, or requests an hour."""
    top_log_demand: float
    """Where the scale of demand ends, as log(1 + demand)."""
    top_deviation: float
    """The standard deviation of log demand at the top of the scale of uncertainty."""
    is_relative: bool = False
    """Whether demand is drawn in units of its own mean, since the model knows no level."""

    @classmethod
    def of(cls, fleet_model: FleetModel) -> "Scales":
        if fleet_model.has_rates:
            top = float(log_count(TOP_RELATIVE_RATE))
            return cls("requests an hour", top, TOP_RATE_DEVIATION, is_relative=True)
        prior = fleet_model.prior
        deviation = math.sqrt(prior.model.signal_variance + prior.noise)
        top = max(float(prior.mean.max()), 0.0) + DEVIATIONS * deviation
        return cls("pickups", min(top, float(log_count(fleet_model.max_count))), deviation)

    def demand_levels(self, demand: Floats) -> Ints:
        """The grid level of each region's predicted or true demand."""
        demand = np.maximum(demand, 0.0)
        unit = (demand.mean() or 1.0) if self.is_relative else 1.0
        return levels(log_count(demand / unit) / self.top_log_demand)

    def uncertainty_levels(self, log_variance: Floats) -> Ints:
        """The grid level of each region's standard deviation of log demand."""
        return levels(np.sqrt(np.maximum(log_variance, 0.0)) / self.top_deviation)

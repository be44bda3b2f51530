"""How long each edge of the road graph takes to drive, at each hour of the day."""

from dataclasses import dataclass

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.roads import RoadMap

HOURS = 24
SIDE_STREET_KMH, MAIN_ROAD_KMH, MOTORWAY_KMH = 20.0, 28.0, 60.0
"""Assumed town speeds, junctions and traffic included, for a city with no estimate from trips."""


@dataclass(frozen=True)
class HeldOutErrors:
    """Median absolute errors, in seconds, of the durations of rides that the fit did not see."""

    rides: int
    median_error: float
    single_edge_seconds: float
    """The baseline: the single time for every edge that best fits the held-out rides."""
    single_median_error: float


@dataclass(frozen=True, eq=False)
class EdgeTimes:
    """Driving times: `seconds * exp(sensitivity * congestion[hour])` for each edge."""

    seconds: Floats
    """(edges,): each edge's time in ordinary traffic, in the order of `RoadMap.edges`."""
    sensitivity: Floats
    """(edges,): how strongly an edge follows the city's congestion. The usual is 1."""
    congestion: Floats
    """(24,): the logarithm of how much slower than ordinary each hour of the day is."""
    stop_seconds: float = 0.0
    """The part of a recorded ride that is not driving, such as boarding and paying."""
    held_out: HeldOutErrors | None = None

    @classmethod
    def from_roads(cls, roads: RoadMap) -> "EdgeTimes":
        """Times from each edge's length and class of road, the same at all hours."""
        kmh = SIDE_STREET_KMH + (MAIN_ROAD_KMH - SIDE_STREET_KMH) * _share(roads, "road_class")
        kmh += (MOTORWAY_KMH - kmh) * _share(roads, "motorway")
        return cls(3.6 * edge_metres(roads) / kmh, np.ones(len(kmh)), np.zeros(HOURS))

    def at(self, hour_of_day: int) -> Floats:
        """(edges,): the seconds to drive each edge in this hour of the city's day."""
        slowdown = np.exp(self.sensitivity * self.congestion[hour_of_day % HOURS])
        return np.asarray(self.seconds * slowdown)


def edge_metres(roads: RoadMap) -> Floats:
    """(edges,): the distance between the centres of each edge's regions.

    An edge from a region to itself counts as one cell, so that no edge takes no time.
    """
    steps = roads.positions[roads.edges[:, 1]] - roads.positions[roads.edges[:, 0]]
    shortest = min(roads.grid.cell_width, roads.grid.cell_height)
    return np.asarray(np.maximum(np.hypot(*steps.T), shortest))


def _share(roads: RoadMap, feature: str) -> Floats:
    """(edges,): the lesser of a feature's values at each edge's two ends, scaled from 0 to 1.

    A city stores its features standardised, so only their range tells the classes apart.
    """
    values = roads.features.get(feature)
    if values is None or not np.ptp(values):
        return np.zeros(len(roads.edges))
    return np.asarray(((values - values.min()) / np.ptp(values))[roads.edges].min(axis=1))

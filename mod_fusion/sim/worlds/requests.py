"""Turns the fleet's trips into requests: how each user books, how long they wait, where they go."""

import math
from collections.abc import Iterator

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.city.distribution import Distribution
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.records import Request
from mod_fusion.sim.worlds.sources import TripSource

BOOKING_STREAM = 203
ROUNDING = 1e-9
"""Tolerance, in steps, within which a time counts as falling on a step."""
OUTSIDE_DETOUR = 1.3
"""The assumed ratio of road distance to straight-line distance outside the city."""


class Arrivals:
    """Draws the vehicles' starting regions, the fleet's share of the trips, and how users book.

    The seed alone decides these draws, so that runs which differ in anything else are paired.

    Each kind of draw has a stream of its own, with one value for each trip in order. Later trips
    therefore change no earlier one.
    """

    def __init__(self, city: City, settings: SimSettings, source: TripSource) -> None:
        self._roads, self._settings, self._source = city.roads, settings, source
        places, shares, ends, bookings, patiences = (
            np.random.default_rng([settings.seed, BOOKING_STREAM, stream]) for stream in range(5)
        )
        supply, everyone = Distribution(city.supply), source.trips()
        self.starting_regions: list[int] = supply.at(places.random(settings.vehicles)).tolist()
        is_ours = shares.random(len(everyone)) < settings.share
        self.ours, self.others = everyone.where(is_ours), everyone.where(~is_ours)
        self._drawn_ends = supply.at(ends.random(len(everyone)))[is_ours]
        self._by_app = (bookings.random(len(everyone)) < settings.share_by_app)[is_ours]
        self._patience = self._draw_patience(patiences, len(everyone))[is_ours]

    def __iter__(self) -> Iterator[Request]:
        """The fleet's requests, in order of time."""
        trips = self.ours
        for index in range(len(trips)):
            time, origin = trips.times.item(index), trips.origins.item(index)
            end, duration = trips.destinations.item(index), trips.durations.item(index)
            points = None if trips.points is None else trips.points[index].tolist()
            outside_metres = 0.0
            if points and trips.leaves is not None and trips.leaves[index]:
                end = self._roads.nearest_region(*points[2:])
                outside_metres = OUTSIDE_DETOUR * math.dist(self._roads.centre(end), points[2:])
            yield Request(
                origin,
                math.ceil(time / self._settings.step_seconds - ROUNDING),
                in_surge=self._source.in_surge(origin, time),
                number=index,
                time=time,
                destination=self._drawn_ends.item(index) if end < 0 else end,
                duration=None if end < 0 or math.isnan(duration) else duration,
                points=points,
                by_app=self._by_app.item(index),
                patience=self._patience.item(index),
                outside_metres=outside_metres,
            )

    def _draw_patience(self, random: np.random.Generator, count: int) -> Floats:
        """Each user's patience in seconds, from a gamma with the settings' mean and spread."""
        settings = self._settings
        mean, spread = settings.patience * settings.step_seconds, settings.patience_spread
        if not mean or spread < 1e-6:
            return np.full(count, mean or math.inf)
        return random.gamma(spread**-2, mean * spread**2, count)

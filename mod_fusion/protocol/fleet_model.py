"""What every vehicle of a fleet knows beforehand."""

import math
from dataclasses import dataclass
from functools import cached_property

from mod_fusion.city.city import City
from mod_fusion.city.roads import RoadMap
from mod_fusion.gp.prior import Prior
from mod_fusion.protocol.geography import Geography
from mod_fusion.settings.vehicle import VehicleSettings


@dataclass(frozen=True)
class FleetModel:
    """The map, GP prior and settings that a fleet's vehicles share. It holds no true demand."""

    roads: RoadMap
    prior: Prior
    settings: VehicleSettings
    max_count: float
    """The largest pickup count that a message may carry.

    It is a million, or ten standard deviations above the prior mean if that is more.
    """
    geography: Geography
    terms: int = 0
    """A hash of any further settings on which vehicles must agree."""
    has_rates: bool = False
    """Whether demand is in requests an hour, at a level known only as it is learned."""

    @cached_property
    def hash(self) -> int:
        """A hash of the fleet's model, equal between vehicles whose messages are compatible."""
        return self.prior.hash ^ (self.terms or round(1000 * self.settings.slot_seconds))

    @classmethod
    def of(cls, city: City, settings: VehicleSettings) -> "FleetModel":
        """Take from a city what a vehicle may know, with the model that the settings call for."""
        model = city.model
        if settings.slot_seconds and city.slots:
            model = city.slots.model
        elif settings.context and city.context_model:
            model = city.context_model
        prior = Prior(model, city.roads.positions, city.roads.features)
        highest = prior.mean.max() + 10 * math.sqrt(model.signal_variance + model.noise_variance)
        max_count = max(1e6, round(math.exp(min(highest, 28.0)), -3))
        return cls(city.roads, prior, settings, max_count, Geography.of(city, settings))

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
    """The map, the model and the settings, but nothing of the true demand."""

    roads: RoadMap
    prior: Prior
    settings: VehicleSettings
    max_count: float
    """A count above this is absurd: over a million, and ten deviations above the prior."""
    geography: Geography
    terms: int = 0
    """A hash of any further settings on which vehicles must agree."""
    has_rates: bool = False
    """Whether demand is in requests an hour, at a level known only as it is learned."""

    @cached_property
    def hash(self) -> int:
        """Equal between vehicles whose counts and summaries mean the same."""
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

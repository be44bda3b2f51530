"""Assembles a vehicle's gossip, fusion and peer tracking for the rate model of demand."""

import zlib
from dataclasses import replace
from functools import lru_cache, partial

from mod_fusion.city.city import City
from mod_fusion.city.history import History
from mod_fusion.errors import InputError
from mod_fusion.gp.rate.estimators import ESTIMATORS
from mod_fusion.protocol.machine import Machine
from mod_fusion.protocol.ticks import reach
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.demand.model import DemandModel
from mod_fusion.vehicle.demand.rates.evidence import Evidence
from mod_fusion.vehicle.demand.rates.forecaster import Forecaster
from mod_fusion.vehicle.demand.rates.fusion import RateFusion
from mod_fusion.vehicle.demand.rates.gossip import GossipSteps, SweepGossip
from mod_fusion.vehicle.demand.rates.peer_itineraries import (
    FleetTrack,
    PeerItineraries,
    TrackingSteps,
    follow,
)
from mod_fusion.vehicle.demand.rates.reading import hear
from mod_fusion.vehicle.operations.planning.peers import Peers
from mod_fusion.vehicle.sharing import REMEMBERED_CALLS, Shared


class Rates(DemandModel):
    """The demand model in which pickups are Poisson in exposure, at a rate of requests an hour."""

    has_owners = False

    def __init__(self, city: City, settings: VehicleSettings) -> None:
        # The rate model has no use for `context`, which therefore must not split a fleet.
        super().__init__(city, replace(settings, context=False) if settings.context else settings)
        if settings.fusion not in ESTIMATORS:
            names = ", ".join(ESTIMATORS)
            raise InputError(f"fusion: with demand_model rate, it must be one of {names}")
        # Ticks and sweeps mean the same only between vehicles that agree on these.
        terms = f"{settings.step_seconds!r} {reach(settings)} {settings.booking}"
        if settings.booking == "mixed":
            terms += f" {settings.app_share!r}"
        self.fleet_model = fleet_model = replace(
            self.fleet_model, settings=settings, terms=zlib.crc32(terms.encode()), has_rates=True
        )
        estimator = ESTIMATORS[settings.fusion](city.roads)
        history = History.of(city, settings.plays_slots) if settings.history else None
        self._communicates = estimator.communicates
        self._forecaster = Forecaster(self.fleet_model, estimator, history)
        # These are pure functions, so the vehicles of a simulation can share their results.
        regions = len(city.roads)
        self._gossip_steps = GossipSteps(
            Evidence.empty(regions),
            Shared(partial(hear, fleet_model)),
            Shared(Evidence.recent),
            Shared(Evidence.latest),
        )
        self._tracking_steps = TrackingSteps(
            FleetTrack.empty(regions),
            lru_cache(REMEMBERED_CALLS)(partial(follow, fleet_model)),
            lru_cache(REMEMBERED_CALLS)(FleetTrack.itineraries),
        )

    def gossip(self, vehicle: int, boot: int, now: float, live: bool) -> Machine:
        return SweepGossip(
            self.fleet_model, self._gossip_steps, vehicle, boot, now, live, self._communicates
        )

    def fusion(self, vehicle: int, boot: int, now: float, live: bool) -> Machine:
        return RateFusion(self._forecaster, vehicle, boot)

    def peers(self, vehicle: int) -> Peers:
        coordinates = self.fleet_model.settings.coordinate and self._communicates
        return PeerItineraries(self.fleet_model, self._tracking_steps, vehicle, coordinates)

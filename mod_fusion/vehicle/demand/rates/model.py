"""The demand model of rates, as a vehicle is assembled with it."""

import zlib
from dataclasses import replace

from mod_fusion.city.city import City
from mod_fusion.city.history import History
from mod_fusion.errors import InputError
from mod_fusion.gp.rate.chain import Chain
from mod_fusion.gp.rate.estimators import ESTIMATORS
from mod_fusion.protocol.machine import Machine
from mod_fusion.protocol.ticks import reach
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.demand.model import DemandModel
from mod_fusion.vehicle.demand.rates.fusion import Forecaster, RateFusion
from mod_fusion.vehicle.demand.rates.gossip import Reader, SweepGossip
from mod_fusion.vehicle.demand.rates.peer_itineraries import PeerItineraries, Tracker
from mod_fusion.vehicle.operations.planning.peers import Peers


class Rates(DemandModel):
    """Pickups are Poisson in exposure. Demand is in requests an hour, of the fleet's own share."""

    has_owners = False

    def __init__(self, city: City, settings: VehicleSettings) -> None:
        super().__init__(city, settings)
        if settings.fusion not in ESTIMATORS:
            names = ", ".join(ESTIMATORS)
            raise InputError(f"fusion: with demand_model rate, it must be one of {names}")
        # Ticks and sweeps mean the same only between vehicles that agree on these.
        terms = f"{settings.step_seconds!r} {reach(settings)} {settings.booking}"
        self.fleet_model = replace(
            self.fleet_model, terms=zlib.crc32(terms.encode()), has_rates=True
        )
        estimator = ESTIMATORS[settings.fusion](city.roads)
        history = History.of(city, settings.plays_slots) if settings.history else None
        self._communicates = estimator.communicates
        self._reader = Reader(self.fleet_model)
        self._forecaster = Forecaster(self.fleet_model, Chain(estimator), history)
        self._tracker = Tracker(self.fleet_model)

    def gossip(self, vehicle: int, boot: int, now: float, live: bool) -> Machine:
        return SweepGossip(self._reader, vehicle, boot, now, live, self._communicates)

    def fusion(self, vehicle: int, boot: int, now: float, live: bool) -> Machine:
        return RateFusion(self._forecaster, vehicle, boot)

    def peers(self, vehicle: int) -> Peers:
        coordinates = self.fleet_model.settings.coordinate and self._communicates
        return PeerItineraries(self._tracker, vehicle, coordinates)

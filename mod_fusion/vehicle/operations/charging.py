"""When and where a vehicle charges. It decides alone, from its forecast and its peers' plans."""

import heapq
from abc import ABC, abstractmethod
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.charging_map import ChargingMap
from mod_fusion.city.clock import HOUR
from mod_fusion.protocol.geography import Geography
from mod_fusion.protocol.messages import Errand, Purpose
from mod_fusion.protocol.messages.charging import ChargingPlan
from mod_fusion.settings.vehicle import VehicleSettings

USUAL_THRESHOLD = 0.2
"""The charge below which a baseline goes to the nearest charger, unless `charge_below` is set."""
LOW_CHARGE = 0.15
"""Charge below which a vehicle must refuse long rides, and so charges even in a rush."""
TOP_UP_CHARGE = 0.85
"""Charge below which a vehicle tops up when the fleet has nothing to do."""
BUSY_HOURS = 0.25
"""The hours of requests against which spare vehicles are weighed in `Workload.slack`.

Slack is one half when the fleet has a spare vehicle for each request of this many hours.
"""
ERRAND_SECONDS = 600.0
"""The seconds of driving and queueing that halve how far above `LOW_CHARGE` a vehicle tops up."""
PLAN_STEPS = 8
"""The steps between two broadcasts of a charging plan. Peers drop a plan after three are missed."""


class Workload(NamedTuple):
    """How busy the fleet is, as far as one vehicle knows."""

    requests_per_hour: float
    vacant: float

    @property
    def slack(self) -> float:
        """How idle the fleet is: 0 when every vehicle is needed, and 1 when none is."""
        spare = max(self.vacant - 1.0, 0.0)
        return spare / (spare + BUSY_HOURS * self.requests_per_hour + 1e-9)


class Stop(NamedTuple):
    """A decision to charge."""

    charger: int
    """The charger's index in the table of chargers."""
    charge: float
    """The share of a full battery at which to unplug."""


class ChargingRule(ABC):
    """Chooses when and where one vehicle charges, always while a charger is still in range."""

    def __init__(self, geography: Geography, settings: VehicleSettings) -> None:
        assert geography.charging_map is not None
        self.map: ChargingMap = geography.charging_map
        self._travel = geography.travel
        self._settings = settings

    @abstractmethod
    def stop(
        self, now: float, region: int, charge: float, workload: Workload | None
    ) -> Stop | None:
        """Where a vacant vehicle should go to charge now, if anywhere."""

    def hear(self, now: float, plan: ChargingPlan) -> None:  # noqa: B027
        """Record a peer's charging plan. By default it is ignored."""

    def must_charge(self, region: int, charge: float) -> bool:
        """Whether another step of driving could put the nearest charger out of reach."""
        # Twice the reserve, or a vehicle just above it would stand for ever, too low for any ride.
        needed = self.map.nearest_km.item(region) + 2.0 * self.map.reserve_km
        return charge * self.map.range_km <= needed and charge < 0.999

    def errand(self, vehicle: int, stop: Stop) -> Errand:
        """The order to the driver that carries out a stop."""
        charger = self.map.chargers[stop.charger]
        return Errand(vehicle, Purpose.CHARGE, charger.x, charger.y, stop.charge, charger.name)


class ThresholdRule(ChargingRule):
    """The baselines' rule: below a threshold, charge fully at the nearest charger."""

    def stop(
        self, now: float, region: int, charge: float, workload: Workload | None
    ) -> Stop | None:
        threshold = self._settings.charge_below or USUAL_THRESHOLD
        if charge >= threshold and not self.must_charge(region, charge):
            return None
        return Stop(int(self.map.km[:, region].argmin()), 1.0)


class ForecastRule(ChargingRule):
    """Tops up when the fleet can spare the vehicle, at the charger that will have a plug first.

    The busier the fleet, the later a vehicle goes and the sooner it unplugs.
    """

    def __init__(self, geography: Geography, settings: VehicleSettings) -> None:
        super().__init__(geography, settings)
        self._plans: dict[int, tuple[float, ChargingPlan]] = {}
        """The last plan of each peer, and when it was heard."""

    def hear(self, now: float, plan: ChargingPlan) -> None:
        header = plan.header
        held = self._plans.get(header.sender, (now, plan))[1].header
        if (header.boot, header.sequence) >= (held.boot, held.sequence):
            self._plans[header.sender] = now, plan

    def stop(
        self, now: float, region: int, charge: float, workload: Workload | None
    ) -> Stop | None:
        slack = workload.slack if workload else 0.0
        is_low = charge < LOW_CHARGE or self.must_charge(region, charge)
        headroom = (TOP_UP_CHARGE - LOW_CHARGE) * slack**2
        if not is_low and charge >= LOW_CHARGE + headroom:
            return None
        km = self.map.km[:, region]
        within_reach = km <= max(charge * self.map.range_km - self.map.reserve_km, km.min())
        drives = np.array([self._travel.seconds(region, c.region, now) for c in self.map.chargers])
        plugged_in = np.where(within_reach, self._first_plug(now, drives), np.inf)
        wanted = 1.0 if self.must_charge(region, 0.5) else min(0.5 + 0.7 * slack, 1.0)
        speeds = np.array([charger.km_per_hour for charger in self.map.chargers])
        charging = HOUR * (max(wanted - charge, 0.0) * self.map.range_km + km) / speeds
        best = int((plugged_in + charging).argmin())
        if is_low or charge < LOW_CHARGE + headroom / (
            1.0 + (plugged_in[best] / ERRAND_SECONDS) ** 2
        ):
            return Stop(best, wanted)
        return None

    def _first_plug(self, now: float, drives: Floats) -> Floats:
        """(chargers,): the seconds until this vehicle could plug in, given each drive's seconds."""
        lifetime = 3.5 * PLAN_STEPS * self._settings.step_seconds
        self._plans = {k: held for k, held in self._plans.items() if 0 <= now - held[0] <= lifetime}
        queues = defaultdict(list)
        for heard_at, plan in self._plans.values():
            queues[plan.charger].append((heard_at - now + plan.arrives_in, plan.needs))
        seconds = drives.copy()
        for index, charger in enumerate(self.map.chargers):
            queue = sorted(queues[index])
            if len(queue) >= charger.plugs:
                # All who have announced count as ahead, or this vehicle would take their plugs.
                free_at = [-np.inf] * charger.plugs
                for arrival, needs in queue:
                    heapq.heapreplace(free_at, max(free_at[0], arrival) + needs)
                seconds[index] = max(seconds[index], free_at[0])
        return seconds

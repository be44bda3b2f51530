"""What a vacant vehicle does in place of cruising: it parks, or goes to charge."""

import math

from mod_fusion.arrays import Floats
from mod_fusion.city.clock import HOUR
from mod_fusion.city.history import History
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.messages import Errand, Message, Purpose, Status
from mod_fusion.protocol.messages.charging import ChargingPlan
from mod_fusion.protocol.radio import Radio
from mod_fusion.vehicle.operations.charging import (
    PLAN_STEPS,
    ChargingRule,
    ForecastRule,
    Stop,
    ThresholdRule,
    Workload,
)
from mod_fusion.vehicle.operations.parking import Parking, parks_for_hails, past_rate
from mod_fusion.vehicle.operations.planning.base import Situation

VACANT_SHARE = 0.6
"""The share of its fleet that a vehicle takes to be vacant, if it hears no itineraries."""
CHARGED = 0.005
"""How far below its target a battery's charge, from 0 to 1, may be and still count as charged."""


class Errands:
    """Decides one vehicle's errands, and tells its driver and its peers of them.

    Args:
        fleet_model: The map and the settings.
        vehicle: This vehicle's id.
        radio: Heads the plans that it announces.
        history: For parking, if the planner has no rates of its own.
        has_rates: Whether the planner's situations hold requests an hour and itineraries.
    """

    def __init__(
        self,
        fleet_model: FleetModel,
        vehicle: int,
        radio: Radio,
        history: History | None,
        has_rates: bool,
    ) -> None:
        self._settings = settings = fleet_model.settings
        self._roads, self._geography = fleet_model.roads, fleet_model.geography
        self._vehicle, self._radio = vehicle, radio
        self._history, self._has_rates = history, has_rates
        self._parking = (
            Parking(self._roads, settings, vehicle) if parks_for_hails(settings) else None
        )
        self._is_parked = False
        self.announces = bool(settings.range_km) and has_rates and not settings.charge_below
        """Whether the vehicle broadcasts its charging plans, and uses those of its peers."""
        self._rule: ChargingRule | None = None
        if settings.range_km:
            self._rule = (ForecastRule if self.announces else ThresholdRule)(
                self._geography, settings
            )
        self.charge: float | None = None
        """The battery's last reading."""
        self.stop: Stop | None = None
        """The charging stop under way, if any. The vehicle plans no walk until it is over."""
        self._workload: Workload | None = None
        self._announce_at = math.inf

    def hear(self, now: float, plan: ChargingPlan) -> None:
        """Pass a peer's charging plan to the charging rule."""
        if self._rule and plan.header.sender != self._vehicle:
            self._rule.hear(now, plan)

    def note_status(self, now: float, before: Status, status: Status) -> None:
        """End the errand if the driver has finished it, or has been given something else to do."""
        if not status.is_available:
            self._is_parked = False
        if (
            self.stop
            and status != Status.CHARGING
            and not (before.is_available and status.is_available)
        ):
            self.stop, self._announce_at = None, now

    def note_charge(self, now: float, charge: float, status: Status) -> None:
        """Take a battery reading. It ends the stop of a driver that reports no status."""
        self.charge = charge
        if self.stop and status.is_available and charge >= self.stop.charge - CHARGED:
            self.stop, self._announce_at = None, now

    def go_charging(self, now: float, region: int, situation: Situation | None) -> list[Message]:
        """The `Errand` to go charging, if due. With no `situation`, only an urgent need counts."""
        if self._rule is None or self.charge is None or self.stop:
            return []
        if situation is None and not self._rule.must_charge(region, self.charge):
            return []
        if situation and situation.outlook and len(situation.demand):
            self._workload = Workload(float(situation.demand.sum()), self._vacant(situation))
        stop = self._rule.stop(now, region, self.charge, self._workload)
        if stop is None or stop.charge - CHARGED <= self.charge:
            return []
        self.stop, self._announce_at, self._is_parked = stop, now, False
        return [self._rule.errand(self._vehicle, stop)]

    def should_stand(self, now: float, situation: Situation) -> bool:
        """Whether the vehicle should park, because cruising for hails is not worth the distance."""
        if self._parking is None or (rate := self._rate(now, situation)) is None:
            return False
        vacant, edge_steps = self._vacant(situation), self._geography.travel.routes(now).usual_steps
        return self._parking.should_stand(now, situation.region, rate, vacant, edge_steps)

    def park(self, region: int, stands: bool) -> list[Message]:
        """The order to park or to drive on, if a new walk changes which the vehicle does."""
        if not self._settings.park or stands == self._is_parked:
            return []
        self._is_parked = stands
        purpose = Purpose.PARK if stands else Purpose.NONE
        return [Errand(self._vehicle, purpose, *self._roads.centre(region), 0.0, "")]

    def announcements(self, now: float, region: int) -> list[Message]:
        """This vehicle's charging plan, if one is due."""
        if now < self._announce_at or not (self.announces and self._rule):
            return []
        if self.stop is None or self.charge is None:
            self._announce_at = math.inf
            return [ChargingPlan(self._radio.header(), -1, 0.0, 0.0)]
        self._announce_at = now + PLAN_STEPS * self._settings.step_seconds
        ways, index = self._rule.map, self.stop.charger
        charger = ways.chargers[index]
        km = max(self.stop.charge - self.charge, 0.0) * ways.range_km + ways.km.item(index, region)
        drive = self._geography.travel.seconds(region, charger.region, now)
        needs = HOUR * km / charger.km_per_hour
        return [ChargingPlan(self._radio.header(), index, min(drive, 1e6), min(needs, 1e6))]

    def _rate(self, now: float, situation: Situation) -> Floats | None:
        if self._has_rates:
            return situation.demand if len(situation.demand) else None
        if self._history is None:
            return None
        # Only a simulation says what share of the city's trips its fleet gets.
        calendar, share = self._geography.calendar, getattr(self._settings, "share", 1.0)
        return past_rate(self._history, share, calendar.hour(now), calendar.weekday(now))

    def _vacant(self, situation: Situation) -> float:
        if situation.outlook is not None and self._has_rates:
            return max(situation.outlook.fleet.supply.vacant, 1)
        return VACANT_SHARE * getattr(self._settings, "vehicles", len(self._roads) / 30)

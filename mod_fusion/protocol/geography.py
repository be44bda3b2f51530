"""A city's clock, travel times and chargers, as a fleet's settings choose them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from mod_fusion.city.calendar import Calendar
from mod_fusion.city.chargers import Charger, read_chargers
from mod_fusion.city.charging_map import ChargingMap
from mod_fusion.city.city import City
from mod_fusion.city.travel import TRAVEL_TIMES, TravelTimes
from mod_fusion.settings.vehicle import VehicleSettings

TOP_SPEED = 20.0
"""Metres a second: the most that a vehicle averages on a city's streets for a whole step."""


@dataclass(frozen=True, eq=False)
class Geography:
    """The calendar, travel times and chargers that all vehicles and their world share."""

    calendar: Calendar
    travel: TravelTimes
    charging_map: ChargingMap | None
    """The chargers and the ways to them; None for a fleet that needs no charging."""

    @staticmethod
    def of(city: City, settings: VehicleSettings) -> "Geography":
        """Build a city's geography.

        Refuses a time zone, charger table or range that cannot work.
        """
        chargers = read_chargers(settings.chargers, city) if settings.chargers else ()
        clock = settings.clock_offset, settings.first_day, settings.step_seconds
        return _geography(city, *clock, settings.travel_times, chargers, settings.range_km)


@lru_cache(1)  # so that a world and its vehicles search each route once
def _geography(
    city: City,
    clock_offset: float,
    first_day: str,
    step_seconds: float,
    travel_times: str,
    chargers: Sequence[Charger],
    range_km: float,
) -> Geography:
    calendar = Calendar(city.timezone, clock_offset, first_day)
    travel = TRAVEL_TIMES[travel_times](city, step_seconds, calendar)
    step_km = 0.0 if travel_times == "steps" else TOP_SPEED * step_seconds / 1000.0
    charging_map = ChargingMap(city.roads, chargers, range_km, step_km) if chargers else None
    return Geography(calendar, travel, charging_map)

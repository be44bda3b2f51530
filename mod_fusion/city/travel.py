"""The interface of travel times: seconds and metres between regions, at a given time."""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.calendar import Calendar
from mod_fusion.city.city import City
from mod_fusion.city.routes import CACHE_BYTES, Routes, WeightedRoutes


class TravelTimes(ABC):
    """How long driving takes. A trip is timed by the hour in which it starts."""

    def __init__(self, city: City, step_seconds: float, calendar: Calendar) -> None:
        self.step_seconds = step_seconds
        self.stop_seconds = 0.0
        """The seconds that a ride takes besides its driving, such as for boarding and paying."""
        self._roads = city.roads

    @abstractmethod
    def routes(self, now: float) -> Routes:
        """The quickest routes at a time on the vehicle's clock, counted in steps."""

    def seconds_to(self, destination: int, now: float) -> Floats:
        """(regions,): the seconds from each region to a destination; infinite with no road."""
        routes = self.routes(now)
        steps = routes.steps_to(destination).astype(np.float64)
        return np.where(steps < routes.unreachable, steps * self.step_seconds, np.inf)

    def seconds(self, start: int, destination: int, now: float) -> float:
        """The seconds of the quickest route; infinite with no road."""
        routes = self.routes(now)
        steps: float = routes.steps_to(destination).item(start)
        return steps * self.step_seconds if steps < routes.unreachable else np.inf

    def metres(self, start: int, destination: int, now: float) -> float:
        """The length of the quickest route; infinite with no road."""
        return self.routes(now).metres(start, destination)


class StepTimes(TravelTimes):
    """Travel times in which every edge takes one step, as in the paper."""

    def routes(self, now: float) -> Routes:
        return Routes.of(self._roads)


class CityTimes(TravelTimes):
    """Travel times in which each edge takes the city's own estimate for that hour of the day."""

    def __init__(self, city: City, step_seconds: float, calendar: Calendar) -> None:
        super().__init__(city, step_seconds, calendar)
        if city.travel_times:
            self.stop_seconds = city.travel_times.stop_seconds
        self._edge_seconds = city.edge_seconds
        self._calendar = calendar
        self._by_hour: dict[int, Routes] = {}
        self._routes_at = lru_cache(2)(self._look_up)

    def routes(self, now: float) -> Routes:
        return self._routes_at(now)

    def _look_up(self, now: float) -> Routes:
        hour = self._calendar.hour(now)
        if hour not in self._by_hour:
            steps = self._edge_seconds(hour) / self.step_seconds
            self._by_hour[hour] = WeightedRoutes(self._roads, steps, CACHE_BYTES // 96)
        return self._by_hour[hour]


TRAVEL_TIMES: dict[str, type[TravelTimes]] = {"steps": StepTimes, "city": CityTimes}
"""The kinds of travel times, by the value of the `travel_times` setting."""

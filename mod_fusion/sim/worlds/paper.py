"""Users and vehicles on the roads, as in the paper's experiments."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.city.distribution import Distribution
from mod_fusion.gp.transform import log_count
from mod_fusion.protocol.messages import Message, Pickup, Status
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.records import Score, TaxiCounter, User
from mod_fusion.sim.trips import Trips
from mod_fusion.sim.worlds.base import RideEnd, World
from mod_fusion.sim.worlds.demand import TrueDemand
from mod_fusion.sim.worlds.taxis import shared_out
from mod_fusion.vehicle.assembly import ToldDemand
from mod_fusion.vehicle.demand.counts.fusion.prediction import DemandMap

WORLD_STREAM = 201


class PaperWorld(World):
    """The world of the paper's experiments, in which the number of waiting users is constant.

    A vacant vehicle that enters a region with users picks one up, and a new user appears.

    The vehicle is then occupied. At the next step it is vacant at a place drawn from the supply:
    the paper's replacement. With `rides` it drives there first, by a shortest path.
    """

    def __init__(
        self, city: City, settings: SimSettings, start: float = 0.0, trips: Trips | None = None
    ) -> None:
        super().__init__(city, settings, start, trips)
        self.truth = TrueDemand(city, settings)
        self.demand = self.truth.in_slot(0)
        # Apart, so that every method meets the same series of users and of replacements.
        self._user_draws, self._vehicle_draws, self._choices = (
            np.random.default_rng([settings.seed, WORLD_STREAM, stream]) for stream in range(3)
        )
        self._demand = Distribution(self.demand)
        self._supply = Distribution(city.supply)
        self._waiting: dict[int, list[User]] = {}
        self._patient_from = 0

        self.regions = [self._supply.draw(self._vehicle_draws) for _ in range(settings.vehicles)]
        self._routes: list[deque[int]] = [deque() for _ in self.regions]
        self._vacant_since = [0] * settings.vehicles
        for _ in range(settings.users):
            self._add_user()

    @classmethod
    def told_demand(cls, city: City, settings: SimSettings, trips: Trips | None) -> ToldDemand:
        """A function from time to each region's true pickups in that time slot."""
        return TrueDemand(city, settings).at

    def waiting_regions(self) -> list[int]:
        return [region for region, users in self._waiting.items() for _ in users]

    def ride_ends(self) -> list[RideEnd]:
        routes = zip(self._routes, self.occupied, strict=True)
        return [RideEnd(route[-1], len(route)) for route, occupied in routes if occupied]

    def taxi_counters(self, now: float, region: int) -> list[TaxiCounter]:
        """The other taxis' pickups in a region, known for the whole time slot at once.

        With `trailing_counts`, the current slot's count instead grows as time passes.
        """
        settings = self.settings
        slot, total = settings.slot(now), float(self.demand[region])
        if not (settings.trailing_counts and slot):
            return shared_out(slot, total)
        before = float(self.truth.in_slot(self.slot - 1)[region])
        so_far = now / settings.slot_seconds - slot
        return shared_out(slot - 1, before) + shared_out(slot, total, so_far)

    def score(self, believed: DemandMap) -> tuple[Score, Floats, Floats]:
        errors = np.square(believed.demand - self.demand)
        unobserved = ~believed.observed
        score = Score(self.step, math.sqrt(errors.mean()), None, None, int(believed.observed.sum()))
        if unobserved.any():
            variance = believed.log_variance[unobserved]
            surprise = np.square(log_count(self.demand) - believed.log_mean)[unobserved] / variance
            score.unobserved_rmse = math.sqrt(errors[unobserved].mean())
            score.log_density = -0.5 * float((surprise + np.log(2.0 * math.pi * variance)).mean())
        return score, believed.demand, self.demand

    def steer(self, vehicle: int, walk: Sequence[int]) -> None:
        here = self.regions[vehicle]
        if not self.occupied[vehicle] and here in walk:
            self._routes[vehicle] = self.route_along(walk, here)

    def advance(self) -> list[Message]:
        self.step += 1
        settings, start = self.settings, self.start
        slot = settings.slot(start + self.step * settings.step_seconds) - settings.slot(start)
        if slot != self.slot:
            self.slot, self.demand = slot, self.truth.in_slot(slot)
            self._demand = Distribution(self.demand)
        self._give_up()

        entered = []
        for vehicle, route in enumerate(self._routes):
            if not route:
                continue
            self.regions[vehicle] = route.popleft()
            if self.occupied[vehicle] and not route:
                self.set_status(vehicle, Status.VACANT)
                self._vacant_since[vehicle] = self.step
            if not self.occupied[vehicle]:
                entered.append(vehicle)
        boarded = [vehicle for vehicle in entered if self._pick_up(vehicle)]
        for _ in boarded:
            self._add_user()
        counted = settings.sensor == "taxis" and not settings.count_fleet_pickups
        return [Pickup(k, *self.city.roads.centre(self.regions[k]), counted) for k in boarded]

    def _add_user(self) -> None:
        self.add_user(self._demand.draw(self._user_draws))

    def add_user(self, region: int) -> None:
        user = User(region, self.step, in_surge=self.truth.in_surge(region, self.slot))
        self.users.append(user)
        self._waiting.setdefault(user.region, []).append(user)

    def _remove_user(self, region: int, index: int) -> User:
        user = self._waiting[region].pop(index)
        if not self._waiting[region]:
            del self._waiting[region]
        user.left = self.step
        return user

    def _give_up(self) -> None:
        patience = self.settings.patience
        while patience and self._patient_from < len(self.users):
            user = self.users[self._patient_from]
            if self.step - user.appeared <= patience:
                break
            self._patient_from += 1
            if user.left is None:
                self._remove_user(user.region, 0)
                self._add_user()

    def _pick_up(self, vehicle: int) -> bool:
        region = self.regions[vehicle]
        if region not in self._waiting:
            return False
        user = self._remove_user(region, int(self._choices.integers(len(self._waiting[region]))))
        user.vehicle, user.cruise = vehicle, self.step - self._vacant_since[vehicle]
        self.set_status(vehicle, Status.CARRYING)
        if self.settings.rides:
            self._routes[vehicle] = self._ride(region)
        else:
            self._routes[vehicle] = deque([self._supply.draw(self._vehicle_draws)])
        return True

    def _ride(self, start: int) -> deque[int]:
        # Imported here because planners' processes load this module, and must stay small.
        from scipy.sparse import csgraph, csr_matrix

        edges, size = self.city.roads.edges, len(self.city.roads)
        graph = csr_matrix((np.ones(len(edges)), tuple(edges.T)), shape=(size, size))
        reached, previous = csgraph.breadth_first_order(graph, start)
        place = Distribution(self.city.supply[reached]).draw(self._vehicle_draws)
        route = deque([int(reached[place])])
        while previous[route[0]] not in (start, -9999):
            route.appendleft(int(previous[route[0]]))
        return route

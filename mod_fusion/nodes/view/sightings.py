"""What the monitor has heard of the fleet, in bounded memory."""

from typing import Generic, TypeVar

from mod_fusion.arrays import Ints
from mod_fusion.protocol.messages import Belief
from mod_fusion.vehicle.demand.counts.fusion.belief import fleet_map
from mod_fusion.vehicle.demand.counts.fusion.prediction import DemandMap

MAX_VEHICLES = 256
MAX_BELIEVED_REGIONS = 10_000_000
"""The most regions in all the beliefs held together, at 32 bytes each."""

_Item = TypeVar("_Item")


class Latest(Generic[_Item]):
    """The last message of each vehicle. When full, the one silent for longest gives way."""

    def __init__(self, silence: float, capacity: int = MAX_VEHICLES) -> None:
        """Start empty. A vehicle's message expires after `silence` seconds with no newer one."""
        self.items: dict[int, _Item] = {}
        """Each vehicle's last message, ordered from the longest silent to the last heard."""
        self.version = 0
        self.capacity = capacity
        self._silence = silence
        self._heard_at: dict[int, float] = {}

    def put(self, vehicle: int, item: _Item, now: float) -> None:
        self.drop(vehicle)
        if len(self.items) == self.capacity:
            self.drop(next(iter(self.items)))
        self.items[vehicle], self._heard_at[vehicle] = item, now
        self.version += 1

    def drop(self, vehicle: int) -> None:
        if vehicle in self.items:
            del self.items[vehicle], self._heard_at[vehicle]
            self.version += 1

    def expire(self, now: float) -> None:
        for vehicle in [k for k, when in self._heard_at.items() if now - when > self._silence]:
            self.drop(vehicle)

    def clear(self) -> None:
        for vehicle in list(self.items):
            self.drop(vehicle)


class FleetBelief:
    """The fleet's map, as the best connected vehicle would get it by asking its partners."""

    def __init__(self, regions: int, silence: float, lockstep: bool) -> None:
        self.beliefs: Latest[Belief] = Latest(
            silence, min(MAX_VEHICLES, MAX_BELIEVED_REGIONS // regions)
        )
        self.map: DemandMap | None = None
        self.owner: Ints | None = None
        self.version = self.beliefs.version
        self._lockstep = lockstep

    def update(self) -> None:
        """Put the map together again, if there is news."""
        beliefs = self.beliefs.items
        if self.version == self.beliefs.version:
            return
        if not beliefs:
            self.map = self.owner = None
        else:
            askers = list(beliefs.values())
            if self._lockstep:
                askers = [belief for belief in askers if belief.step == askers[-1].step]
            asker = max(askers, key=lambda one: (len(beliefs.keys() & one.partners), -one.vehicle))
            if self._lockstep and not self._has_whole_survey(asker):
                return
            self.map, self.owner = fleet_map(asker, beliefs)
        self.version = self.beliefs.version

    def _has_whole_survey(self, asker: Belief) -> bool:
        """Whether every partner that there is room for has answered the asker's survey."""
        beliefs = self.beliefs.items
        heard = beliefs.keys() & asker.partners
        if len(heard) < len(asker.partners) and len(beliefs) < self.beliefs.capacity:
            return False
        return all(beliefs[partner].step == asker.step for partner in heard)

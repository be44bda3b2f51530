"""Keeps track of peers by their sweeps and itineraries, under the demand model of rates."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.limits import MAX_ITINERARY, MAX_VACANT_IN
from mod_fusion.protocol.messages import Broadcasts, FleetHeader, Itinerary, Ride, Sweeps
from mod_fusion.protocol.ticks import reach, tick_at
from mod_fusion.vehicle.demand.rates.reading import swept
from mod_fusion.vehicle.operations.planning.outlook import OVERDUE_TICKS, Itineraries, Outlook
from mod_fusion.vehicle.operations.planning.peers import Peers
from mod_fusion.vehicle.sharing import Shared, Unread

REPEAT_TICKS = 4
"""After this long with no new walk, a vehicle announces itself again."""


@dataclass(frozen=True, eq=False)
class Heard:
    """What the radio has told of the fleet. It is never changed, so that vehicles can share it."""

    swept_at: Floats
    """(regions,): the last tick whose users were found there."""
    latest: Mapping[int, Itinerary]


class Tracker:
    """The pure steps of keeping track, which all vehicles of a process share."""

    def __init__(self, fleet_model: FleetModel) -> None:
        self.fleet_model = fleet_model
        self.nothing = Heard(np.full(len(fleet_model.roads), -np.inf), {})
        self.hear = Shared(self._hear)
        self.itineraries = Shared(self._itineraries)

    def _hear(self, heard: Heard, bundles: Sequence[Broadcasts], tick: int) -> Heard:
        messages = [message for bundle in bundles for message in bundle.messages]
        swept_at, latest = heard.swept_at, heard.latest
        if beacons := [message for message in messages if isinstance(message, Sweeps)]:
            regions, _, ticks = swept(beacons, reach(self.fleet_model.settings))
            swept_at = swept_at.copy()
            # A peer whose clock is ahead must not keep a region swept for long.
            np.maximum.at(swept_at, regions, np.minimum(ticks, tick).astype(np.float64))
        if news := [message for message in messages if isinstance(message, Itinerary)]:
            kept = {k: old for k, old in latest.items() if abs(tick - old.tick) <= OVERDUE_TICKS}
            for itinerary in news:
                held = kept.get(itinerary.header.sender, itinerary)
                if _order(itinerary) >= _order(held):
                    kept[itinerary.header.sender] = itinerary
            latest = kept
        return Heard(swept_at, latest)

    def _itineraries(self, heard: Heard, tick: int) -> Itineraries:
        return Itineraries(heard.latest, tick, len(heard.swept_at))


def _order(itinerary: Itinerary) -> tuple[int, int]:
    return itinerary.header.boot, itinerary.header.sequence


class PeerItineraries(Peers):
    """Messages are read only when a plan needs them, unless a bundle lets that be shared."""

    announcement = Itinerary

    def __init__(self, tracker: Tracker, vehicle: int, coordinates: bool) -> None:
        self._settings = settings = tracker.fleet_model.settings
        self._is_app = settings.booking == "app"
        self.coordinates = coordinates
        self.bundles = (Itinerary,) if self._is_app else (Itinerary, Sweeps)
        self.takes = (*self.bundles, Ride)
        self._tracker = tracker
        self._vehicle = vehicle
        self._heard = tracker.nothing
        self._unread = Unread()
        self._trail: deque[tuple[int, int]] = deque(maxlen=2 * reach(settings))
        """This vehicle's own sweeps, as region and tick, since it may not hear its own gossip."""
        self._ride_end: tuple[int, float] | None = None
        self._is_cruising = True
        self._due = math.inf

    def enter(self, now: float, region: int, picked_up: bool) -> None:
        if not picked_up:
            self._trail.append((region, tick_at(now, self._settings)))

    def ride(self, now: float, ride: Ride) -> None:
        if self._is_app:
            region = self._tracker.fleet_model.roads.nearest_region(ride.x, ride.y)
            # A driver may report many times a second, and only a new destination is urgent.
            if self._ride_end is None or self._ride_end[0] != region:
                self._due = now
            self._ride_end = (region, now + ride.seconds)

    def hear(self, now: float, message: Broadcasts | Itinerary | Sweeps) -> None:
        self._unread.add(message)
        if isinstance(message, Broadcasts) or self._unread.is_full:
            self._read(now)

    def is_due(self, now: float) -> bool:
        return now >= self._due

    def announce(self, now: float, header: FleetHeader, walk: Sequence[int]) -> Itinerary:
        step, tick = self._settings.step_seconds, tick_at(now, self._settings)
        # A ride ends at its time, or when the vehicle cruises again. Its report may come first.
        if (walk and not self._is_cruising) or (self._ride_end and self._ride_end[1] <= now):
            self._ride_end = None
        self._is_cruising = bool(walk)
        self._due = now + (REPEAT_TICKS + 0.5) * step if walk or self._ride_end else math.inf
        if walk or self._ride_end is None:
            return Itinerary(header, tick, 0, tuple(walk[:MAX_ITINERARY]))
        region, end = self._ride_end
        self._due = min(self._due, end)
        vacant_in = min(max(math.ceil((end - now) / step), 1), MAX_VACANT_IN)
        return Itinerary(header, tick, vacant_in, (region,))

    def since_swept(self, now: float) -> Floats:
        self._read(now)
        swept_at = self._heard.swept_at.copy()
        for region, tick in self._trail:
            if tick > swept_at[region]:
                swept_at[region] = tick
        return tick_at(now, self._settings) - swept_at

    def peer_walks(self, now: float) -> Outlook:
        return self.outlook(now)

    def outlook(self, now: float) -> Outlook:
        self._read(now)
        fleet = self._tracker.itineraries(self._heard, tick_at(now, self._settings))
        return Outlook(fleet, self._vehicle)

    def _read(self, now: float) -> None:
        if bundles := self._unread.take():
            self._heard = self._tracker.hear(self._heard, bundles, tick_at(now, self._settings))

"""Keeps track of peers by their sweeps and itineraries, under the demand model of rates."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.limits import MAX_ITINERARY, MAX_VACANT_IN
from mod_fusion.protocol.messages import (
    Broadcasts,
    FleetHeader,
    Itinerary,
    Message,
    RadioMessage,
    Ride,
    Sweeps,
)
from mod_fusion.protocol.messages.rates import ClockCorrection, RelayedItineraries, Stall
from mod_fusion.protocol.radio import Radio
from mod_fusion.protocol.ticks import reach, tick_at
from mod_fusion.vehicle.demand.announcing import AnnouncingPeers, sent_order
from mod_fusion.vehicle.demand.rates.reading import swept
from mod_fusion.vehicle.demand.rates.relaying import newer_itineraries, relay_period, relayed
from mod_fusion.vehicle.operations.planning.outlook import OVERDUE_TICKS, Itineraries, Outlook
from mod_fusion.vehicle.sharing import MAX_UNREAD

REPEAT_TICKS = 4
"""The ticks after which a vehicle with no new walk repeats its itinerary."""
CORRECTION_TICKS = 6
"""The ticks for which the planner keeps a clock correction after gossip last announced it."""


@dataclass(frozen=True, eq=False)
class FleetTrack:
    """An immutable record of the fleet's last sweeps and latest itineraries, as heard by radio."""

    swept_at: Floats
    """(regions,): the last tick up to which each region's waiting users have been found."""
    latest: Mapping[int, Itinerary]
    at_tick_start: Itineraries | None = None
    """The itineraries as they stood at the start of the last tick in which a message came."""

    @classmethod
    def empty(cls, regions: int) -> "FleetTrack":
        """The track of a fleet that has not been heard."""
        return cls(np.full(regions, -np.inf), {})

    def itineraries(self, tick: int) -> Itineraries:
        """The latest itineraries, as the planner reads them at a tick."""
        start = self.at_tick_start
        start = start if start and start.tick == tick else None
        return Itineraries(self.latest, tick, len(self.swept_at), start)


def follow(fleet_model: FleetModel, track: FleetTrack, bundle: Broadcasts, tick: int) -> FleetTrack:
    """A new track, updated with the beacons and itineraries that were heard at `tick`."""
    messages, swept_at, latest = bundle.messages, track.swept_at, track.latest
    if beacons := [message for message in messages if isinstance(message, Sweeps)]:
        regions, _, ticks = swept(beacons, reach(fleet_model.settings))
        swept_at = swept_at.copy()
        np.maximum.at(swept_at, regions, ticks.astype(np.float64))
        # A clock that is ahead, or that was, must not keep a region swept for long.
        np.minimum(swept_at, tick, out=swept_at)
    if len(beacons) < len(messages):
        kept = {k: old for k, old in latest.items() if abs(tick - old.tick) <= OVERDUE_TICKS}
        for message in messages:
            if isinstance(message, Itinerary):
                held = kept.get(message.header.sender, message)
                if sent_order(message.header) >= sent_order(held.header):
                    kept[message.header.sender] = message
            elif isinstance(message, RelayedItineraries):
                kept |= newer_itineraries(message, kept, tick)
        latest = kept
    return FleetTrack(swept_at, latest, track.itineraries(tick).settled)


class TrackingSteps(NamedTuple):
    """The pure functions that keep track of the fleet, and the track that they start from."""

    nothing: FleetTrack
    follow: Callable[[FleetTrack, Broadcasts, int], FleetTrack]
    itineraries: Callable[[FleetTrack, int], Itineraries]


class PeerItineraries(AnnouncingPeers):
    """Tracks peers' itineraries and sweeps for the planner, under the rate model.

    Messages that arrive singly are buffered until a plan needs them.
    """

    announcement = Itinerary

    def __init__(
        self, fleet_model: FleetModel, steps: TrackingSteps, vehicle: int, coordinates: bool
    ) -> None:
        settings = fleet_model.settings
        super().__init__(settings)
        self.coordinates = coordinates
        self.bundles = (Itinerary,) if settings.booking == "app" else (Itinerary, Sweeps)
        # Only the choice of a stand looks as far as the radio's range.
        is_adaptive = settings.planner.startswith("adaptive")
        self._relays = bool(settings.radio_range) and is_adaptive and settings.strategy == "app"
        self.gives = (Stall, *(RelayedItineraries,) * self._relays)
        self.takes = (*self.bundles, Ride, ClockCorrection, *(RelayedItineraries,) * self._relays)
        self._announcements = vehicle
        """A count of this vehicle's announcements, from its id so that peers relay in turn."""
        self._roads = fleet_model.roads
        self._takes_calls = settings.booking != "hail"
        self._steps = steps
        self._vehicle = vehicle
        self._track = steps.nothing
        self._unread: list[RadioMessage] = []
        self._unread_tick = 0
        self._trail: deque[tuple[int, int]] = deque(maxlen=2 * reach(settings))
        """This vehicle's own sweeps, as region and tick, since it may not hear its own gossip."""
        self._ride_end: tuple[int, float] | None = None
        self._is_cruising = True
        self._due = math.inf
        self._correction: tuple[float, float] | None = None
        """The seconds that gossip last added to this vehicle's clock, and when it said so."""

    def ride(self, now: float, ride: Ride) -> None:
        if self._takes_calls:
            region = self._roads.nearest_region(ride.x, ride.y)
            # A driver may report many times a second, and only a new destination is urgent.
            if self._ride_end is None or self._ride_end[0] != region:
                self._due = now
            self._ride_end = (region, now + ride.seconds)

    def hear(self, now: float, message: Broadcasts | RadioMessage) -> None:
        if isinstance(message, Broadcasts):
            self._track = self._steps.follow(self._track, message, self._tick(now))
        elif isinstance(message, ClockCorrection):
            if message.header.sender == self._vehicle:
                self._correction = (message.seconds, now)
        else:
            tick = self._tick(now)
            if tick != self._unread_tick or len(self._unread) >= MAX_UNREAD:
                self._read()
            self._unread_tick = tick
            self._unread.append(message)

    def is_due(self, now: float) -> bool:
        return now >= self._due

    def reports(self, now: float, radio: Radio) -> list[Message]:
        outbox: list[Message] = [Stall(self._vehicle, self._region)] if self.is_stalled else []
        if self._relays:
            self._read()
            self._announcements, latest = self._announcements + 1, self._track.latest
            if latest and self._announcements % relay_period(latest) == 0:
                outbox.append(relayed(radio.header(), latest, self._tick(now), self._roads))
        return outbox

    def since_swept(self, now: float) -> Floats:
        now_tick = self._tick(now)
        self._read()
        since = now_tick - self._track.swept_at
        np.maximum(since, 0.0, out=since)
        trail, view = self._trail, since.data
        while trail and view[trail[0][0]] <= now_tick - trail[0][1]:
            trail.popleft()  # the radio has told of it
        for region, tick in trail:
            if 0 <= now_tick - tick < view[region]:
                since[region] = now_tick - tick
        return since

    def peer_walks(self, now: float) -> Outlook:
        return self.outlook(now)

    def outlook(self, now: float) -> Outlook:
        self._read()
        return Outlook(self._steps.itineraries(self._track, self._tick(now)), self._vehicle)

    def _record_visit(self, now: float, region: int, picked_up: bool) -> None:
        if not picked_up and self._settings.booking != "app":
            self._trail.append((region, self._tick(now)))

    def _announcement(self, now: float, header: FleetHeader, walk: Sequence[int]) -> Itinerary:
        step, tick = self._settings.step_seconds, self._tick(now)
        # A ride ends at its time, or when the vehicle cruises again. Its report may come first.
        has_ended = self._ride_end and self._ride_end[1] <= now
        if (walk and not self._is_cruising) or has_ended or not self._is_in_service:
            self._ride_end = None
        self._is_cruising = bool(walk)
        self._due = now + (REPEAT_TICKS + 0.5) * step if walk or self._ride_end else math.inf
        if walk or self._ride_end is None:
            return Itinerary(header, tick, 0, tuple(walk[:MAX_ITINERARY]))
        region, end = self._ride_end
        self._due = min(self._due, end)
        vacant_in = min(max(math.ceil((end - now) / step), 1), MAX_VACANT_IN)
        return Itinerary(header, tick, vacant_in, (region,))

    def _tick(self, now: float) -> int:
        """The present tick, on the time that gossip keeps."""
        if self._correction:
            seconds, told_at = self._correction
            if 0 <= now - told_at <= CORRECTION_TICKS * self._settings.step_seconds:
                return tick_at(now + seconds, self._settings)
            self._correction = None
        return tick_at(now, self._settings)

    def _read(self) -> None:
        if self._unread:
            bundle, self._unread = Broadcasts(tuple(self._unread)), []
            self._track = self._steps.follow(self._track, bundle, self._unread_tick)

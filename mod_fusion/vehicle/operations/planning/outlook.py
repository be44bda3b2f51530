"""The peers' itineraries at one tick, as arrays that stay quick with thousands of vehicles."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mod_fusion.arrays import Floats, Ints
from mod_fusion.protocol.messages import Itinerary

OVERDUE_TICKS = 10
"""The ticks without a new itinerary after which a peer is ignored."""
STAND_TICKS = 3
"""How many ticks along its itinerary a cruising peer is placed when supply is counted."""

RIDE_TICKS = 13.0
"""The remaining ride time, in ticks, at which a peer counts as 1/e of a vacant vehicle."""
VISIT_TICKS = np.arange(-1, 13)
"""The ticks from now at which peers' visits count. Ticks -1 and 0 cover sweeps not yet heard of."""


class Supply(NamedTuple):
    """The vehicles that are vacant or about to be, by ascending id."""

    vehicles: Ints
    regions: Ints
    vacant_in: Ints
    """The ticks until each vehicle is vacant; 0 for one that is vacant now."""
    shares: Floats
    """Each vehicle's weight as supply: 1 if it is vacant, and less the longer its ride lasts."""
    vacant: int
    """How many of the vehicles are vacant now."""


class Visits(NamedTuple):
    """The fleet's planned visits to regions at `VISIT_TICKS`.

    In a clash only the lower id counts.
    """

    patterns: NDArray[np.uint16]
    """(regions,): bit n is set if a vehicle enters at `VISIT_TICKS[n]`."""
    vehicles: list[int]
    """The id of the vehicle that makes each visit, in ascending order."""
    regions: Ints
    bits: NDArray[np.uint16]


def supplied_region(itinerary: Itinerary, age: int) -> int:
    """Where a vehicle counts as supply, `age` ticks after it sent an itinerary with regions."""
    return itinerary.regions[min(age + STAND_TICKS, len(itinerary.regions)) - 1]


@dataclass(frozen=True, eq=False)
class Itineraries:
    """Each vehicle's latest itinerary, as of one tick. Vehicles that heard the same share it."""

    latest: Mapping[int, Itinerary]
    tick: int
    regions: int
    at_tick_start: "Itineraries | None" = None

    @property
    def settled(self) -> "Itineraries":
        """The itineraries as they stood when this tick began, for what changes slowly."""
        start = self.at_tick_start
        return start if start and start.latest else self

    @cached_property
    def current(self) -> dict[int, Itinerary]:
        return {
            vehicle: itinerary
            for vehicle, itinerary in sorted(self.latest.items())
            if itinerary.regions and abs(self.tick - itinerary.tick) <= OVERDUE_TICKS
        }

    @cached_property
    def visits(self) -> Visits:
        vehicles, starts, lengths, regions = [], [], [], list[int]()
        for vehicle, itinerary in self.current.items():
            if not itinerary.vacant_in:
                vehicles.append(vehicle)
                starts.append(itinerary.tick + 1 - self.tick - len(regions))
                lengths.append(len(itinerary.regions))
                regions += itinerary.regions
        who, when = np.repeat(np.array([vehicles, starts], dtype=np.int64), lengths, axis=1)
        when += np.arange(len(regions)) - VISIT_TICKS[0]
        where = np.array(regions, dtype=np.int64)
        kept = np.flatnonzero((when >= 0) & (when < len(VISIT_TICKS)))
        kept = kept[np.sort(np.unique((where * len(VISIT_TICKS) + when)[kept], True)[1])]
        where, bits = where[kept], (1 << when[kept]).astype(np.uint16)
        patterns = np.zeros(self.regions, dtype=np.uint16)
        np.add.at(patterns, where, bits)
        return Visits(patterns, who[kept].tolist(), where, bits)

    @cached_property
    def supply(self) -> Supply:
        rows = []
        for vehicle, itinerary in self.current.items():
            age = max(self.tick - itinerary.tick, 0)
            ticks_left = itinerary.vacant_in and max(itinerary.vacant_in - age, 1)
            rows.append((vehicle, supplied_region(itinerary, age), ticks_left))
        vehicles, places, vacant_in = np.array(rows, dtype=np.int64).reshape(-1, 3).T
        shares = np.exp(-vacant_in / RIDE_TICKS)
        return Supply(vehicles, places, vacant_in, shares, int(np.count_nonzero(vacant_in == 0)))


@dataclass(frozen=True, eq=False)
class Outlook(Mapping[int, Sequence[int]]):
    """One vehicle's view of the others. As a mapping: the regions that each has yet to enter."""

    fleet: Itineraries
    vehicle: int

    @property
    def hears_peers(self) -> bool:
        """Whether any other vehicle has lately said where it is going."""
        return any(peer != self.vehicle for peer in self.fleet.current)

    @cached_property
    def own_place(self) -> int | None:
        """This vehicle's index in the fleet's `supply`, if it is counted there."""
        vehicles = self.fleet.supply.vehicles
        place = int(vehicles.searchsorted(self.vehicle))
        return place if place < len(vehicles) and vehicles[place] == self.vehicle else None

    def visit_patterns(self) -> NDArray[np.uint16]:
        """(regions,): bit n is set if a peer enters at `VISIT_TICKS[n]`."""
        patterns, vehicles, regions, bits = self.fleet.visits
        own = slice(bisect_left(vehicles, self.vehicle), bisect_left(vehicles, self.vehicle + 1))
        patterns = patterns.copy()
        np.subtract.at(patterns, regions[own], bits[own])
        return patterns

    @cached_property
    def _walks(self) -> dict[int, Sequence[int]]:
        walks = {
            peer: itinerary.regions[max(self.fleet.tick - itinerary.tick, 0) :]
            for peer, itinerary in self.fleet.current.items()
            if peer != self.vehicle and not itinerary.vacant_in
        }
        return {peer: walk for peer, walk in walks.items() if walk}

    def __getitem__(self, peer: int) -> Sequence[int]:
        return self._walks[peer]

    def __iter__(self) -> Iterator[int]:
        return iter(self._walks)

    def __len__(self) -> int:
        return len(self._walks)

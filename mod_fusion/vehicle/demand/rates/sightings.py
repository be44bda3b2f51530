"""Buffers a vehicle's own sweeps and pickups until its beacons have broadcast them."""

from collections import deque
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Ints
from mod_fusion.protocol.limits import MAX_BEACON_PICKUPS, MAX_SWEEPS
from mod_fusion.protocol.messages import FleetHeader, Sweeps
from mod_fusion.protocol.ticks import PERIOD, Serial, pickup_key, serial_of
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.demand.rates.evidence import WINDOW, Evidence
from mod_fusion.vehicle.demand.rates.plausibility import is_possible

REPEATS = 4
"""How many beacons repeat each sweep and pickup, and the most ticks between two beacons."""
DWELL_TICKS = 4
"""The ticks that a real vehicle must stay vacant in a region for that to count as a sweep."""
MAX_SWEEP_AGE = 255
_SERIALS = 63
"""How many pickups of one kind a region can have from one vehicle in one tick."""


class Sighting(NamedTuple):
    """One of this vehicle's own sweeps or pickups."""

    beacon: int
    """How many beacons had been due when this sighting was made."""
    region: int
    tick: int
    serial: int = 0


class Sightings:
    """The vehicle's own sweeps and pickups that its next beacons will carry."""

    def __init__(self, settings: VehicleSettings, vehicle: int, defers_sweeps: bool) -> None:
        """Start empty.

        With `defers_sweeps`, a sweep counts only once no boarding has followed. That suits a real
        vehicle, which is vacant in a region for a while before a user boards.
        """
        self._step_seconds = settings.step_seconds
        self._vehicle = vehicle
        self._takes_hails = settings.booking != "app"
        self._defers_sweeps = defers_sweeps and self._takes_hails
        self._sweeps: deque[Sighting] = deque(maxlen=MAX_SWEEPS)
        self._pickups: deque[Sighting] = deque()
        self._open_sweep: Sighting | None = None
        self._beacons = 0

    @property
    def is_full(self) -> bool:
        """Whether a beacon could carry no further pickup."""
        return len(self._pickups) >= MAX_BEACON_PICKUPS

    def sweep(self, region: int | None, tick: int) -> None:
        """Note that the vehicle is looking for users in a region, or is off the roads."""
        sweep = None if region is None else Sighting(self._beacons, region, tick)
        if self._defers_sweeps:
            sweep = self._finished(sweep)
        if sweep is None:
            return
        if not self._takes_hails:
            # Calls come from anywhere, so the latest pose says all: the fleet is in service.
            self._sweeps.clear()
        if sweep not in self._sweeps:
            self._sweeps.append(sweep)

    def cancel_sweep(self) -> None:
        """Drop the deferred sweep of the present region, since a user was there after all."""
        self._open_sweep = None

    def add_pickup(self, evidence: Evidence, region: int, tick: int, kind: int) -> bool:
        """Add a pickup of a `Serial` kind, unless that is physically impossible. Says if added."""
        own = self._own_keys(evidence, tick // PERIOD)
        taken = set(own.tolist())
        for serial in range(kind, kind + _SERIALS):
            key = pickup_key(region, tick, serial, self._vehicle)
            if key not in taken:
                if not is_possible(np.append(own, key), self._step_seconds):
                    return False
                self._pickups.append(Sighting(self._beacons, region, tick, serial))
                return True
        return False

    def is_retracted(self, evidence: Evidence, tick: int) -> bool:
        """Whether a retraction keeps this vehicle's pickups of a tick from counting."""
        return any(map(_has_retraction, self._own_keys_near(evidence, tick)))

    def retract(self, evidence: Evidence, region: int, tick: int) -> int | None:
        """Tell the fleet that this vehicle's pickups around a tick are false, once a period.

        Returns how many had counted until now, or None if there was nothing more to tell.
        """
        before, own, after = near = self._own_keys_near(evidence, tick)
        if _has_retraction(own):
            return None
        self._pickups.append(Sighting(self._beacons, region, tick, Serial.RETRACTION))
        if _has_retraction(before) or _has_retraction(after):
            return 0
        return sum(map(len, near))

    def forget_pickups(self) -> None:
        """Drop the pickups, once the evidence holds them. Repair carries what no beacon did."""
        self._pickups.clear()

    def redate(self, tick: int, by_ticks: int) -> None:
        """Move the unsent pickups near a tick to a corrected time, and drop all sweeps."""
        self._sweeps.clear()
        self._open_sweep = None
        self._pickups = deque(
            pickup._replace(tick=max(pickup.tick + by_ticks, 0))
            if pickup.beacon == self._beacons and abs(pickup.tick - tick) <= PERIOD
            else pickup
            for pickup in self._pickups
        )

    def advance(self) -> bool:
        """Move on to the next beacon, and say whether that has any news to carry."""
        self._beacons += 1
        oldest, sweeps, pickups = self._beacons - REPEATS, self._sweeps, self._pickups
        while sweeps and sweeps[0].beacon < oldest:
            sweeps.popleft()
        while pickups and pickups[0].beacon < oldest:
            pickups.popleft()
        return bool(pickups or (sweeps and self._takes_hails))

    def beacon(self, header: FleetHeader, tick: int, page: int = 0, digest: int = 0) -> Sweeps:
        """The `Sweeps` message that carries the buffered sweeps and pickups."""
        sweeps = [sweep for sweep in self._sweeps if 0 <= tick - sweep.tick <= MAX_SWEEP_AGE]
        regions = tuple([sweep.region for sweep in sweeps])
        ages = tuple([tick - sweep.tick for sweep in sweeps])
        if not self._pickups:
            return Sweeps(header, tick, page, digest, regions, ages, (), (), ())
        pickups = [p for p in self._pickups if 0 <= tick - p.tick <= (WINDOW + 1) * PERIOD]
        return Sweeps(
            header,
            tick,
            page,
            digest,
            regions,
            ages,
            tuple([pickup.region for pickup in pickups]),
            tuple([tick - pickup.tick for pickup in pickups]),
            tuple([pickup.serial for pickup in pickups]),
        )

    def _finished(self, sweep: Sighting | None) -> Sighting | None:
        """Start a deferred sweep, and return the previous one if it has ended with no pickup."""
        last, self._open_sweep = self._open_sweep, sweep
        if last is None:
            return None
        if sweep and last.region == sweep.region and sweep.tick < last.tick + DWELL_TICKS:
            self._open_sweep = last
            return None
        return last._replace(beacon=self._beacons)

    def _own_keys(self, evidence: Evidence, number: int) -> Ints:
        """The keys of this vehicle's pickups in a period, from any boot."""
        keys = {
            pickup_key(pickup.region, pickup.tick, pickup.serial, self._vehicle)
            for pickup in self._pickups
            if pickup.tick // PERIOD == number
        }
        if period := evidence.periods.get(number):
            keys.update(period.pickups_of(self._vehicle).tolist())
        return np.array(sorted(keys), dtype=np.int64)

    def _own_keys_near(self, evidence: Evidence, tick: int) -> list[Ints]:
        return [self._own_keys(evidence, tick // PERIOD + step) for step in (-1, 0, 1)]


def _has_retraction(keys: Ints) -> bool:
    return Serial.RETRACTION in serial_of(keys).tolist()

"""The true demand of a run, as time passes."""

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.city import City
from mod_fusion.settings.sim import SimSettings

SURGE_STREAM = 200


class TrueDemand:
    """A city's pickups, or its time slots played in a loop, with a scripted surge on top."""

    def __init__(self, city: City, settings: SimSettings) -> None:
        self._settings = settings
        self._slots = city.slots.demand if city.slots else city.demand[None]
        self.usual_total = float(self._slots.sum(axis=1).mean())
        self.surge_regions: Ints = np.empty(0, dtype=np.int64)
        self._surge = np.zeros(len(city.roads))
        if settings.surge_share:
            centre = settings.surge_region
            if centre < 0:
                random = np.random.default_rng([settings.seed, SURGE_STREAM])
                centre = int(random.integers(len(city.roads)))
            distance = np.hypot(*(city.roads.positions - city.roads.positions[centre]).T)
            self.surge_regions = np.flatnonzero(distance <= settings.surge_radius)
            pickups = max(round(settings.surge_share * self.usual_total), 1)
            # Counts are whole, so the regions nearest the centre take what does not divide.
            each, spare = divmod(pickups, len(self.surge_regions))
            self._surge[self.surge_regions] = each
            self._surge[np.argsort(distance, kind="stable")[:spare]] += 1
        self.peak = float(self._slots.max() + self._surge.max())

    def in_slot(self, slot: int) -> Floats:
        """The pickups of each region in a slot, counted from the start of the run."""
        demand: Floats = self._slots[(self._settings.first_slot + slot) % len(self._slots)]
        return demand + self._surge if self._is_surging(slot) else demand

    def at(self, now: float) -> Floats:
        """The pickups of each region in the time slot that contains `now`, in seconds."""
        return self.in_slot(self._settings.slot(now))

    def in_surge(self, region: int, slot: int) -> bool:
        """Whether the surge covers a region in a slot."""
        return self._is_surging(slot) and bool(self._surge[region])

    def _is_surging(self, slot: int) -> bool:
        settings = self._settings
        return bool(settings.surge_share) and 0 <= slot - settings.surge_slot < settings.surge_slots

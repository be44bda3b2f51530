"""The batteries of a simulated fleet, and the queues at its chargers."""

from collections.abc import Iterator

import numpy as np

from mod_fusion.city.charging_map import ChargingMap
from mod_fusion.protocol.messages import Battery


class Batteries:
    """The fleet's batteries and the queues at its chargers.

    Every vehicle starts full. A charger serves its queue in the order of arrival.
    """

    def __init__(self, charging_map: ChargingMap, vehicles: int) -> None:
        self.map = charging_map
        self.km = [charging_map.range_km] * vehicles
        """The range that each vehicle has left, in km."""
        self._queues: list[dict[int, float]] = [{} for _ in charging_map.chargers]
        """For each charger: its vehicles in order of arrival, each with its target range in km."""
        self._told = [-1.0] * vehicles

    def drain(self, vehicle: int, metres: float) -> bool:
        """Drain a vehicle's battery by a drive of `metres`. Returns False if it runs flat."""
        self.km[vehicle] -= metres / 1000.0
        has_lasted = self.km[vehicle] > -1e-9
        self.km[vehicle] = max(self.km[vehicle], 0.0)
        return has_lasted

    def arrive(self, vehicle: int, charger: int, charge: float) -> None:
        """Put a vehicle in a charger's queue, to charge up to a share of its battery."""
        self._queues[charger][vehicle] = charge * self.map.range_km

    def leave(self, vehicle: int) -> None:
        """Take a vehicle out of any queue, charged or not."""
        for queue in self._queues:
            queue.pop(vehicle, None)

    def charge(self, seconds: float) -> Iterator[int]:
        """Charge each plugged-in vehicle for `seconds`, and yield those that have finished."""
        for charger, queue in zip(self.map.chargers, self._queues, strict=True):
            for vehicle, wanted in list(queue.items())[: charger.plugs]:
                gained = charger.km_per_hour * seconds / 3600.0
                self.km[vehicle] = max(min(self.km[vehicle] + gained, wanted), self.km[vehicle])
                if self.km[vehicle] >= wanted:
                    del queue[vehicle]
                    yield vehicle

    def readings(self, repeat: bool) -> list[Battery]:
        """A `Battery` message for each charge that has changed or, with `repeat`, for all.

        Charges are rounded to 32 bits, as ROS would carry them.
        """
        charges = np.clip(np.array(self.km) / self.map.range_km, 0, 1).astype(np.float32).tolist()
        told, self._told = self._told, charges
        return [
            Battery(k, charge) for k, charge in enumerate(charges) if repeat or charge != told[k]
        ]

"""The interface of a demand model: what is observed, and how that becomes expected pickups."""

from abc import ABC, abstractmethod

from mod_fusion.city.city import City
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.machine import Machine
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.operations.planning.peers import Peers


class DemandModel(ABC):
    """Makes a vehicle's gossip and fusion machines, and the peer tracker of its planner."""

    def __init__(self, city: City, settings: VehicleSettings) -> None:
        """Take from the city only what a vehicle may know."""
        self.fleet_model = FleetModel.of(city, settings)

    @property
    @abstractmethod
    def has_owners(self) -> bool:
        """Whether the fleet's map is put together from several vehicles' beliefs."""

    @abstractmethod
    def gossip(self, vehicle: int, boot: int, now: float, live: bool) -> Machine:
        """The machine that turns pickups and peers' gossip into observations."""

    @abstractmethod
    def fusion(self, vehicle: int, boot: int, now: float, live: bool) -> Machine:
        """The machine that turns observations into predictions."""

    @abstractmethod
    def peers(self, vehicle: int) -> Peers:
        """The object that tracks other vehicles for the planner, and announces this one's walk."""

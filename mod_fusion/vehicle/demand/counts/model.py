"""The paper's demand model: a region's count is observed whole, and its logarithm is Gaussian."""

from mod_fusion.city.city import City
from mod_fusion.errors import InputError
from mod_fusion.gp.methods import METHODS
from mod_fusion.protocol.machine import Machine
from mod_fusion.settings.vehicle import VehicleSettings
from mod_fusion.vehicle.demand.counts.counting.gossip import GossipMachine
from mod_fusion.vehicle.demand.counts.fusion.machine import FusionMachine
from mod_fusion.vehicle.demand.counts.peer_walks import PeerWalks
from mod_fusion.vehicle.demand.model import DemandModel
from mod_fusion.vehicle.operations.planning.peers import Peers


class LogCounts(DemandModel):
    """Counts by push-pull gossip, fused by the method that the `fusion` setting names."""

    def __init__(self, city: City, settings: VehicleSettings) -> None:
        if settings.fusion not in METHODS:
            raise InputError(f"fusion: {settings.fusion} needs demand_model rate")
        super().__init__(city, settings)

    @property
    def has_owners(self) -> bool:
        return METHODS[self.fleet_model.settings.fusion].has_owners

    def gossip(self, vehicle: int, boot: int, now: float, live: bool) -> Machine:
        return GossipMachine(self.fleet_model, vehicle, boot)

    def fusion(self, vehicle: int, boot: int, now: float, live: bool) -> Machine:
        return FusionMachine(self.fleet_model, vehicle, boot, now, live)

    def peers(self, vehicle: int) -> Peers:
        return PeerWalks(self.fleet_model)

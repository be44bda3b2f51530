"""The planners that the field compares with, each of which needs no fusion."""

from mod_fusion.vehicle.operations.planning.base import Planner
from mod_fusion.vehicle.operations.planning.baselines.mdp import MDP
from mod_fusion.vehicle.operations.planning.baselines.random_destination import RandomDestination
from mod_fusion.vehicle.operations.planning.baselines.random_walk import RandomWalk
from mod_fusion.vehicle.operations.planning.baselines.stay import Stay

BASELINES: dict[str, type[Planner]] = {
    "stay": Stay,
    "random": RandomWalk,
    "random-destination": RandomDestination,
    "mdp": MDP,
}

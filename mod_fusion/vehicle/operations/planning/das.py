"""The paper's planner."""

from collections.abc import Sequence

from mod_fusion.city.walks import all_walks
from mod_fusion.gp.entropy import walk_entropies
from mod_fusion.vehicle.operations.planning.base import Planner, Situation


class DAS(Planner):
    """Decentralized active sensing: of all walks of length H, the one of greatest entropy."""

    needs_joint = True
    indefinite_plans = 0

    def plan(self, situation: Situation) -> Sequence[int]:
        walks = all_walks(self.roads, situation.region, self.settings.horizon)
        scores, indefinite = walk_entropies(walks, situation.joint)
        self.indefinite_plans += indefinite
        walk: list[int] = walks[self.best(scores)].tolist()
        return walk

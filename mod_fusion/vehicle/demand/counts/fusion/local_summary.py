"""A vehicle's local summary of its data D_k, and the updates that tell peers of its changes."""

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.gp.local import LocalData
from mod_fusion.gp.methods import METHODS
from mod_fusion.gp.summary import pack
from mod_fusion.gp.transform import log_count
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.limits import MAX_CHANGES
from mod_fusion.protocol.messages import SummaryPart
from mod_fusion.vehicle.demand.counts.fusion.observations import Observations
from mod_fusion.vehicle.demand.counts.fusion.transport.streams import Stream

_NOTHING: Floats = np.empty(0)


class LocalSummary:
    """The local summary [[B_k, a_k], [a_kᵀ, ·]]: the Gram matrix of `data.rows`, |U| + 1 wide.

    Under a method that does not summarise, a part holds the counts alone.
    """

    def __init__(
        self, fleet_model: FleetModel, observations: Observations, stream: Stream, keep_map: bool
    ) -> None:
        """Start an empty summary.

        `stream` is what this vehicle has published. For `keep_map`, see `LocalData`.
        """
        self.data = LocalData(fleet_model.prior, keep_map)
        self._summarises = METHODS[fleet_model.settings.fusion].summarises
        self._observations = observations
        self._stream = stream

    def summarise(self, now: float, force: bool = False) -> SummaryPart | None:
        """Bring the summary up to date. Returns the stream's next part, if there is a change."""
        dropped, added = self._observations.reconcile()
        stream, held = self._stream, self._observations.covered
        if not (dropped or added or force or not stream.sequence):
            return None
        covered = len(held) - len(dropped) + sum(region not in held for region in added)
        changes = len(dropped) + len(added)
        gained = lost = triangle = _NOTHING
        checkpoint = (
            not stream.sequence
            or changes > covered
            or stream.changes + max(changes, 1) > MAX_CHANGES
        )
        if checkpoint:
            added, dropped = sorted((held.keys() - dropped) | set(added)), []
            if self._summarises:
                gained, triangle = self._refactor(added)
        elif self._summarises:
            gained, lost = self._update(dropped, added)

        claims = [self._observations.seen[region] for region in added]
        return SummaryPart(
            origin=stream.origin,
            covered=covered,
            boot=stream.boot,
            sequence=stream.sequence + 1,
            age=0.0,
            checkpoint=checkpoint,
            dropped=tuple(dropped),
            regions=tuple(added),
            generations=tuple([claim.generation for claim in claims]),
            counts=tuple([claim.pickups for claim in claims]),
            ages=tuple([max(now - claim.seen_at, 0.0) for claim in claims]),
            gained=gained,
            lost=lost,
            triangle=triangle,
        )

    def _refactor(self, regions: list[int]) -> tuple[Floats, Floats]:
        """Recompute the whole summary. Returns (rows, triangle), with the longer form empty."""
        counts = [self._observations.seen[region].pickups for region in regions]
        self.data.reset(np.array(regions, dtype=np.int64), log_count(counts))
        rows = self.data.rows
        if 2 * len(rows) <= rows.shape[1]:
            return rows.ravel(), _NOTHING
        return _NOTHING, pack(rows.T @ rows)

    def _update(self, dropped: list[int], added: list[int]) -> tuple[Floats, Floats]:
        """Update the summary, and return its rows gained and lost. A changed count is both."""
        held, seen = self._observations.covered, self._observations.seen
        changed = [r for r in added if r not in held or held[r].pickups != seen[r].pickups]
        lost = [self.data.remove(region) for region in dropped + changed if region in held]
        gained = _NOTHING
        if changed:
            gained = self.data.add(np.array(changed), log_count([seen[r].pickups for r in changed]))
        return gained.ravel(), np.concatenate([_NOTHING, *lost])

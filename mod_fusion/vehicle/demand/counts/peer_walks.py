"""Where the fleet has just been and is about to go, from own poses and peers' announcements."""

from collections import deque
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.gp.methods import METHODS
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.limits import MAX_WALK, TRAIL
from mod_fusion.protocol.messages import FleetHeader, Intent
from mod_fusion.vehicle.demand.announcing import AnnouncingPeers, sent_order


class PeerWalks(AnnouncingPeers):
    """Tracks peers' walks and swept regions for the planner, under the paper's demand model.

    A region counts as swept when a vehicle passes through it with no pickup.
    """

    takes = (Intent,)
    announcement = Intent

    def __init__(self, fleet_model: FleetModel) -> None:
        settings = fleet_model.settings
        super().__init__(settings)
        self.coordinates = settings.coordinate and METHODS[settings.fusion].communicates
        self._regions = len(fleet_model.roads)
        self._trail: deque[tuple[int, float, bool]] = deque(maxlen=TRAIL)
        self._intents: dict[int, tuple[float, Intent]] = {}
        self._unread: list[tuple[float, Intent]] = []

    @cached_property
    def _swept_at(self) -> Floats:
        """When each region was last swept. It is made on first use, as baselines never read it."""
        return np.full(self._regions, -np.inf)

    def _record_visit(self, now: float, region: int, picked_up: bool) -> None:
        self._trail.append((region, now, picked_up))
        if not picked_up:
            self._swept_at[region] = now

    def _announcement(self, now: float, header: FleetHeader, walk: Sequence[int]) -> Intent:
        """The `Intent` that announces this vehicle's walk and the regions it has just crossed."""
        return Intent(
            header,
            tuple(walk[:MAX_WALK]),
            tuple(region for region, _, _ in self._trail),
            tuple(max(now - when, 0.0) for _, when, _ in self._trail),
            tuple(int(picked_up) for _, _, picked_up in self._trail),
        )

    def hear(self, now: float, intent: Intent) -> None:
        """Take a peer's announcement, unless a later one came first."""
        header, intents = intent.header, self._intents
        heard_at, last = intents.get(header.sender, (-np.inf, intent))
        is_stale = sent_order(header) <= sent_order(last.header)
        if is_stale and heard_at > now - self._settings.silence:
            return
        intents.pop(header.sender, None)
        intents[header.sender] = (now, intent)
        if len(intents) > self._settings.max_peers:
            del intents[next(iter(intents))]
        self._unread.append((now, intent))
        if len(self._unread) > self._settings.max_peers:
            self._read_trails()

    def since_swept(self, now: float) -> Floats:
        self._read_trails()
        return (now - self._swept_at) / self._settings.step_seconds

    def peer_walks(self, now: float) -> dict[int, Sequence[int]]:
        step = self._settings.step_seconds
        remaining = {
            peer: intent.walk[round((now - heard_at) / step) :]
            for peer, (heard_at, intent) in self._intents.items()
        }
        return {peer: walk for peer, walk in remaining.items() if walk}

    def _read_trails(self) -> None:
        regions: list[int] = []
        times: list[float] = []
        pickups: list[int] = []
        for heard_at, intent in self._unread:
            regions += intent.trail
            times += [heard_at - age for age in intent.trail_ages]
            pickups += intent.trail_pickups
        self._unread.clear()
        if regions:
            swept = np.where(pickups, -np.inf, times)
            np.maximum.at(self._swept_at, regions, swept)

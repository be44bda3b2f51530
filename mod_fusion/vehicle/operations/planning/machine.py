"""Follows a vehicle along its walk, and has the next one planned when it ends or is left."""

import math
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.blame import Blame
from mod_fusion.city.history import History
from mod_fusion.city.routes import Routes
from mod_fusion.city.turns import Turns
from mod_fusion.city.walks import reachable
from mod_fusion.errors import InputError
from mod_fusion.gp.summary import NO_MATRIX, Joint
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.machine import Machine
from mod_fusion.protocol.messages import (
    NOWHERE,
    Battery,
    Broadcasts,
    Errand,
    Intent,
    Message,
    Occupancy,
    Pose,
    Prediction,
    PredictionRequest,
    RadioMessage,
    Ride,
    Status,
    StatusReport,
    Usage,
    Walk,
)
from mod_fusion.protocol.messages.charging import ChargingPlan
from mod_fusion.vehicle.demand.counts.peer_walks import PeerWalks
from mod_fusion.vehicle.operations.errands import Errands
from mod_fusion.vehicle.operations.parking import STAND_STEPS
from mod_fusion.vehicle.operations.planning.base import UNDECIDED, Planner, Situation
from mod_fusion.vehicle.operations.planning.baselines.random_walk import RandomWalk
from mod_fusion.vehicle.operations.planning.peers import Peers
from mod_fusion.vehicle.operations.planning.registry import find_planner

PLANNER_STREAM = 100
STALLED_STEPS = 2.5
"""Steps without progress after which a walk is planned again, unless `stall_seconds` is set."""
TURNS = 4
"""The number of staggered moments in a step, a deadline apart, at which vehicles plan ahead."""

_NO_REGIONS = np.empty(0, dtype=np.int64)
_NO_VALUES: Floats = np.empty(0)
_NO_JOINT = Joint(_NO_REGIONS, _NO_VALUES, NO_MATRIX, NO_MATRIX)


@lru_cache(1)
def _zeros(size: int) -> Floats:
    """A cached array of zeros. Every plan gets the same object, so caches keyed on it are hit."""
    return np.zeros(size)


class PlannerMachine(Machine):
    """Plans a vehicle's walks. With no prediction after four deadlines, it walks at random."""

    role = "planner"

    def __init__(
        self,
        fleet_model: FleetModel,
        vehicle: int,
        boot: int = 1,
        told_demand: Callable[[float], Floats] | None = None,
        history: History | None = None,
        peers: Peers | None = None,
        turns: Turns | None = None,
    ) -> None:
        """Set up planning.

        `told_demand` replaces the forecast, for the baselines told the demand.
        """
        super().__init__(fleet_model, vehicle, boot)
        settings = self.settings
        random = np.random.default_rng([settings.seed, vehicle, PLANNER_STREAM])
        kind = find_planner(settings.planner)
        self._blame = Blame("planner", settings.planner, kind)
        with self._blame:
            self.planner = kind(fleet_model.roads, settings, random)
        self.planning_seconds = 0.0
        """The seconds from the last request for a prediction to the walk that came of it."""
        self.detours: Collection[int] = ()
        """Regions off the walk that its street route crosses.

        Entering one does not end the walk.
        """
        self._fallback = RandomWalk(fleet_model.roads, settings, random)
        self._told_demand = told_demand
        self._history = history
        self._turns = turns
        self._was_diverted = False
        self._stall = settings.stall_seconds or STALLED_STEPS * settings.step_seconds
        self._paused = False
        self._peers = peers = peers or PeerWalks(fleet_model)
        has_rates = fleet_model.has_rates and kind.needs_map
        self._errands = errands = Errands(fleet_model, vehicle, self.radio, history, has_rates)
        plans = (ChargingPlan,) * errands.announces
        self.takes = (Occupancy, StatusReport, Pose, Prediction, *peers.takes, *plans)
        self.takes += (Battery,) * bool(settings.range_km)
        self.gives = (PredictionRequest, Walk, peers.announcement, Usage, *peers.gives, *plans)
        self.gives += (Errand,) * bool(settings.park or settings.range_km)
        self.bundles = peers.bundles
        self._keeps_trail = self.planner.needs_map or peers.coordinates
        self._spare_edges = 0
        self._region = self._came_from = NOWHERE
        self._on_road = True
        self._moved_at = -math.inf
        self.status = Status.VACANT
        self._is_busy = False
        """Whether the vehicle takes no walks: it has a user, is charging, or is off duty."""
        self._just_left = False
        """Whether the vehicle has just become busy, and has yet to tell its peers."""
        self._walk: list[int] = []
        self._turn_at = math.inf
        self._request = 0
        self._requested_at: float | None = None

    @property
    def regions_ahead(self) -> int:
        """How many regions of the last walk are still to enter, or to wait in."""
        return len(self._walk)

    def figures(self, now: float) -> dict[str, object]:
        own = {"plans": self.plans, "planning_seconds": f"{self.planning_seconds:.3f}"}
        return super().figures(now) | own | {"status": self.status.label}

    def faults(self, now: float) -> list[str]:
        faults = self._peers.faults(now)
        if self.settings.range_km and self._errands.charge is None:
            faults = [*faults, "no battery reading, so it will never go to charge"]
        return faults

    def pause(self, now: float) -> list[Message]:
        """Stop where the vehicle is, and plan nothing until `replan`. Peers are told."""
        self._paused = True
        self._walk, self._requested_at, self.wake_at = [], None, math.inf
        if self._is_busy or self._region == NOWHERE:
            return []
        return [Walk(self.vehicle, (self._region,)), *self._announce(now)]

    def replan(self, now: float) -> list[Message]:
        """Drop the walk and plan another. This also ends a pause."""
        self._paused, self._walk = False, []
        return self.step(now)

    def overhear(self, now: float, bundle: Broadcasts) -> None:
        if self._peers.coordinates:
            self._peers.hear(now, bundle)

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        outbox: list[Message] = []
        peers = self._peers
        # Broadcasts that come singly must give the same run as if they had been overheard.
        if broadcasts := [message for message in inbox if type(message) in self.bundles]:
            for broadcast in broadcasts if peers.coordinates else ():
                peers.hear(now, broadcast)
            inbox = [message for message in inbox if type(message) not in self.bundles]
            if not inbox and now < self.wake_at:
                return outbox
        for message in inbox:
            if isinstance(message, Pose):
                outbox += self._follow(now, message)
            elif isinstance(message, Prediction):
                if message.request == self._request and self._requested_at is not None:
                    outbox += self._plan(now, self.planner, message)
            elif isinstance(message, ChargingPlan):
                self._errands.hear(now, message)
            elif isinstance(message, RadioMessage):
                is_own = isinstance(message, Intent) and message.header.sender == self.vehicle
                if peers.coordinates and not is_own:
                    peers.hear(now, message)
            elif isinstance(message, Ride):
                peers.ride(now, message)
            elif isinstance(message, Occupancy | StatusReport):
                before, self.status = self.status, self.status.after(message)
                self._errands.note_status(now, before, self.status)
                peers.note(now, message)
                self._update_busy()
            elif isinstance(message, Battery):
                self._errands.note_charge(now, message.charge, self.status)
                self._update_busy()
            else:
                peers.note(now, message)
        if self.settings.range_km:
            outbox += self._tend_battery(now)
        outbox += self._ask_in_turn(now)
        if now >= self.wake_at:
            self.missed_deadlines += 1
            outbox += self._plan(now, self._fallback, None)
        if peers.is_due(now) and self._requested_at is None:
            outbox += self._announce(now)
        return outbox

    def _tend_battery(self, now: float, situation: Situation | None = None) -> list[Message]:
        """Send the vehicle to charge if it is time to, and keep its peers told."""
        outbox: list[Message] = []
        if self._region == NOWHERE:
            return outbox
        if not (self._is_busy or self._paused):
            outbox += self._errands.go_charging(now, self._region, situation)
            self._update_busy()
        return outbox + self._errands.announcements(now, self._region)

    def _ask_in_turn(self, now: float) -> list[Message]:
        """Ask for a prediction. A vehicle that can drive on waits its turn, to hear its peers."""
        if not self._is_idle():
            self._turn_at = math.inf
            return []
        delay = self.vehicle % TURNS * self.settings.deadline if self._walk else 0.0
        self.wake_at = self._turn_at = min(self._turn_at, now + delay)
        if now < self._turn_at:
            return []
        self._turn_at = math.inf
        return self._ask(now)

    def _is_idle(self) -> bool:
        busy = self._paused or self._is_busy or self._requested_at is not None
        return not busy and len(self._walk) <= self._spare_edges and self._region != NOWHERE

    def _update_busy(self) -> None:
        is_busy = not self.status.is_available or self._errands.stop is not None
        if is_busy != self._is_busy:
            self._is_busy = self._just_left = is_busy
            self._walk, self._requested_at, self.wake_at = [], None, math.inf

    def _follow(self, now: float, pose: Pose) -> list[Message]:
        roads, step = self.fleet_model.roads, self.settings.step_seconds
        region = roads.region_at(pose.x, pose.y)
        left_road = region is None and self._on_road
        self._on_road = region is not None
        if region is None:
            region = roads.nearest_region(pose.x, pose.y)
        waited = self._walk[:1] == [region] and now - self._moved_at >= 0.9 * step
        moved = region != self._region or waited
        if region != self._region:
            self._came_from = region if self._region == NOWHERE else self._region
        self._region = region

        if self._is_busy:
            if not self._just_left:
                return []
            self._just_left = False
            if self.status.is_taken:
                self._peers.enter(now, region, picked_up=True)
            return self._announce(now)
        if moved:
            self._moved_at = now
            if self._keeps_trail:
                self._peers.enter(now, region, picked_up=False)
            if region in self._walk:
                self._walk = self._walk[self._walk.index(region) + 1 :]
            elif self._walk:
                self._was_diverted = True
                if region not in self.detours:
                    self._walk = []
        if left_road or self._is_stalled(now):
            self._walk = []
        return self._ask(now) if moved and self._requested_at is not None else []

    def _is_stalled(self, now: float) -> bool:
        """Whether the vehicle has stood for longer than its next edge can explain."""
        seconds = now - self._moved_at
        if seconds <= self._stall:
            return False
        if self._walk and (routes := self._routes(now)):
            return seconds > self._stall * routes.edge_steps(self._region, self._walk[0])
        return True

    def _ask(self, now: float) -> list[Message]:
        planner = self.planner
        if self._requested_at is None:
            self._requested_at, self.wake_at = now, now + 4 * self.settings.deadline
        if not (planner.needs_joint or planner.needs_map):
            return self._plan(now, planner, None)
        regions = _NO_REGIONS
        if planner.needs_joint:
            regions = reachable(self.fleet_model.roads, self._region, self.settings.horizon)
        self._request += 1
        return [PredictionRequest(self.vehicle, self._request, planner.needs_map, regions)]

    def _plan(self, now: float, planner: Planner, prediction: Prediction | None) -> list[Message]:
        situation = self._situation(now, prediction)
        outbox = self._tend_battery(now, situation) if self.settings.range_km else []
        if self._is_busy:
            return outbox
        stands = self._errands.should_stand(now, situation)
        with self._blame:
            regions = [self._region] * STAND_STEPS if stands else planner.plan(situation)
            if regions is UNDECIDED:
                return outbox
            walk = [self._region, *map(int, regions)]
        if len(walk) < 2 or self.fleet_model.roads.drivable_length(walk) < len(walk):
            raise InputError(f"planner: {self.settings.planner} left the roads with walk {walk}")
        self._spare_edges = 0 if stands else planner.spare_edges
        if 0 < self.settings.replan_every < len(walk) - 1:
            walk, self._spare_edges = walk[: self.settings.replan_every + 1], 0
        self.plans += 1
        self.indefinite_plans = getattr(self.planner, "indefinite_plans", 0)
        self.planning_seconds = now - (now if self._requested_at is None else self._requested_at)
        self._walk, self._requested_at, self.wake_at = walk[1:], None, math.inf
        self._moved_at = max(self._moved_at, now - self.planning_seconds)
        outbox += self._errands.park(self._region, stands=walk[1] == walk[0])
        return [*outbox, Walk(self.vehicle, tuple(walk)), *self._announce(now)]

    def _situation(self, now: float, prediction: Prediction | None) -> Situation:
        joint = _NO_JOINT
        demand = log_variance = since_swept = _NO_VALUES
        if prediction is not None and len(prediction.regions):
            size = len(prediction.regions)
            between = prediction.between_owners
            joint = Joint(
                prediction.regions,
                prediction.mean,
                prediction.covariance.reshape(size, size),
                between.reshape(size, size) if len(between) else NO_MATRIX,
            )
        if prediction is not None:
            demand, log_variance = prediction.map_demand, prediction.map_log_variance
        if len(demand):
            since_swept = self._peers.since_swept(now)
            if self._told_demand is not None:
                demand, log_variance = self._told_demand(now), _zeros(len(demand))
        outlook = self._peers.outlook(now)
        peer_walks = self._peers.peer_walks(now) if outlook is None else outlook
        calendar = self.fleet_model.geography.calendar
        return Situation(
            self._region,
            joint,
            demand,
            log_variance,
            since_swept,
            peer_walks,
            self._history if self.planner.needs_history else None,
            calendar.time_of_day(now),
            outlook,
            self._turns if self._was_diverted else None,
            self._came_from,
            calendar.weekday(now),
            self._routes(now),
        )

    def _routes(self, now: float) -> Routes | None:
        """The quickest routes at this hour, unless every edge takes one step."""
        if self.settings.travel_times == "steps":
            return None
        return self.fleet_model.geography.travel.routes(now)

    def _announce(self, now: float) -> list[Message]:
        if not self._peers.coordinates:
            return []
        routes = self._routes(now)
        walk = routes.by_step(self._region, self._walk) if routes else self._walk
        announcement = self._peers.announce(now, self.radio.header(), walk)
        return [announcement, *self._peers.reports(now, self.radio)]

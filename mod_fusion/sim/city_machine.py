"""The simulated city: every vehicle's hardware, the taxis outside the fleet, and the scoring."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mod_fusion.protocol.machine import Machine
from mod_fusion.protocol.messages import (
    Battery,
    Belief,
    Errand,
    Gossip,
    Message,
    Occupancy,
    Pickup,
    Pose,
    Ride,
    StatusReport,
    Survey,
    Usage,
    Walk,
)
from mod_fusion.sim.central.control_room import ControlRoom
from mod_fusion.sim.faults import further_poses
from mod_fusion.sim.maps import MapLog
from mod_fusion.sim.metrics import Run, fleet_divergence
from mod_fusion.sim.records import Frame, Score
from mod_fusion.sim.scenario import Scenario
from mod_fusion.sim.worlds.taxis import FIRST_TAXI, taxi_reply
from mod_fusion.vehicle.demand.counts.fusion.belief import fleet_map

SURVEY_PHASE = 0.85
"""The share of a step after which every exchange is over, and the map can be scored."""
MAX_FRAMES = 128
"""The most demand maps kept for a report's replay. A longer run keeps every 2nd, 4th, ..."""


class CityMachine(Machine):
    """The state machine that advances the simulated world and scores the fleet.

    Step n happens at `start` + n times `step_seconds`.
    """

    role = "city"

    def __init__(
        self,
        scenario: Scenario,
        start: float = 0.0,
        keep_frames: bool = False,
        repeat_occupancy: bool = False,
    ) -> None:
        """`repeat_occupancy` sends occupancy with every pose, for vehicles that start late."""
        super().__init__(scenario.fleet_model, FIRST_TAXI, 1)
        settings, controller = scenario.settings, scenario.controller
        self.world = scenario.world(start)
        self.takes = (Walk, Gossip, Belief, Usage, *self.world.takes)
        self.gives = (Occupancy, Pickup, Ride, Pose, Gossip, Survey, *self.world.gives)
        if settings.has_requests:
            self.takes += (Errand,) * bool(settings.park or settings.range_km)
            self.gives += (StatusReport, *(Battery,) * bool(settings.range_km))
        self.observers: list[Callable[[float, Sequence[Message]], None]] = []
        """Callbacks that get the time, and every message that the city takes and gives."""
        self._scenario = scenario
        self._control_room = ControlRoom(controller, self.world) if controller else None
        self._further_poses = further_poses(scenario.city, settings)
        self._warnings = scenario.warnings()
        self.steps_done = -1
        self.finished = False
        self.wake_at = self._due = self._start = start
        self._settings = settings
        self._trajectory = np.zeros((settings.steps + 1, settings.vehicles), dtype=np.int64)
        self._occupied = np.zeros(self._trajectory.shape, dtype=bool)
        self._kld = np.zeros(settings.steps + 1)
        self._scores: list[Score] = []
        self._usage: dict[tuple[int, str], Usage] = {}
        self._frames: list[Frame] = []
        self._frame_stride = 1 if keep_frames else 0
        self._maps = MapLog(scenario.city) if keep_frames else None
        self._repeat_occupancy = repeat_occupancy
        self._survey_is_next = False
        self._survey: Survey | None = None
        self._beliefs: dict[int, Belief] = {}

    def run(self) -> Run:
        """The record of the run so far."""
        done, trips = max(self.steps_done, 0) + 1, self._scenario.trips
        return Run(
            self._settings,
            self._trajectory[:done] if self.steps_done >= 0 else np.array([self.world.regions]),
            self._occupied[:done],
            self.world.users,
            self._kld[:done],
            self._scores,
            [self._usage[key] for key in sorted(self._usage)],
            self._frames,
            self.finished,
            self.world.findings,
            self._warnings,
            None if trips is None else trips.summary(),
            self._maps,
            self.world.calendar.text(0.0) if self._settings.first_day else None,
            self._scenario.city.timezone or None,
        )

    def close(self) -> None:
        """End the world, whether or not the run is over. `run` still gives the record."""
        self.world.close()

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        world, fleet = self.world, range(self._settings.vehicles)
        outbox: list[Message] = []
        for_world: list[Message] = []
        for message in inbox:
            if isinstance(message, Gossip):
                if self._settings.sensor == "taxis" and not message.header.recipients:
                    counters = world.taxi_counters(now, message.region)
                    outbox.append(taxi_reply(message, counters, self.radio))
            elif isinstance(message, Walk):
                world.steer(message.vehicle, message.regions)
            elif isinstance(message, Errand):
                world.run_errand(message)
            elif isinstance(message, world.takes):
                for_world.append(message)
            elif isinstance(message, Usage):
                if message.vehicle in fleet:
                    self._usage[message.vehicle, message.role] = message
            elif isinstance(message, Belief) and (
                self._survey and message.step == self._survey.step and message.vehicle in fleet
            ):
                self._beliefs[message.vehicle] = message
        if now >= self._due:
            outbox += self._ask() if self._survey_is_next else self._move()
        if not self.finished and self.steps_done >= 0:
            if for_world or now >= world.wake_at:
                outbox += world.react(now, for_world, self.radio)
            outbox += world.status_reports() + world.take_news()
        self.wake_at = math.inf if self.finished else min(self._due, world.wake_at)
        for observe in self.observers:
            observe(now, [*inbox, *outbox])
        return outbox

    def _move(self) -> list[Message]:
        settings, world = self._settings, self.world
        self._score()
        if self.steps_done == settings.steps:
            self.finished = True
            self.close()
            return []
        boardings = world.advance() if self.steps_done >= 0 else []
        # First, since a world that fails to start must not count as having played a step.
        readings = world.report(boardings, self._repeat_occupancy)
        step = world.step
        if self._control_room:
            self._control_room.steer(readings)
        self._trajectory[step], self._occupied[step] = world.regions, world.occupied
        vacant = self._trajectory[step][~self._occupied[step]]
        self._kld[step] = fleet_divergence(vacant, world.demand)
        self.steps_done = step
        is_due = step % settings.evaluate_every == 0 or step == settings.steps
        # With no map to score, only the last report of costs is wanted.
        self._survey_is_next = (
            is_due if "fusion" in self._scenario.roles else step == settings.steps
        )
        phase = SURVEY_PHASE if self._survey_is_next else 1.0
        self._due = self._start + (step + phase) * settings.step_seconds

        return readings + self._further_poses

    def _ask(self) -> list[Message]:
        """Ask vehicles for their demand maps, to score them.

        Vehicles take turns to be asked, so that a poor network shows in the error.
        """
        settings, step = self._settings, self.world.step
        self._survey_is_next = False
        self._due = self._start + (step + 1) * settings.step_seconds
        first = step // settings.evaluate_every
        needed = settings.vehicles if self._scenario.vehicle.demand_model.has_owners else 1
        mappers = tuple((first + offset) % settings.vehicles for offset in range(needed))
        self._survey = Survey(step, mappers)
        return [self._survey]

    def _score(self) -> None:
        survey, beliefs = self._survey, self._beliefs
        self._survey, self._beliefs = None, {}
        if survey is None or not beliefs:
            return
        asker = next(beliefs[vehicle] for vehicle in survey.mappers if vehicle in beliefs)
        believed, owner = fleet_map(asker, beliefs)
        score, demand, truth = self.world.score(believed)
        if self._maps:
            self._maps.add(survey.step, believed.demand, believed.log_variance)
        if self._frame_stride and len(self._scores) % self._frame_stride == 0:
            if len(self._frames) == MAX_FRAMES:
                self._frames, self._frame_stride = self._frames[::2], 2 * self._frame_stride
            frame = Frame(survey.step, demand, believed.log_variance, owner, truth)
            self._frames.append(frame)
        self._scores.append(score)

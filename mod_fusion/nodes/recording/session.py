"""The `record` and `geojson` settings of a simulation, on either engine."""

import importlib.util
import mmap
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, cast

from mod_fusion.arrays import Ints
from mod_fusion.errors import InputError
from mod_fusion.files.atomic import discard_drafts, write_atomically
from mod_fusion.nodes.recording.geojson import GeoJsonFile, output_path
from mod_fusion.protocol.messages import Belief, Message, Survey
from mod_fusion.sim.city_machine import CityMachine
from mod_fusion.sim.scenario import Scenario
from mod_fusion.vehicle.demand.counts.fusion.belief import fleet_map
from mod_fusion.vehicle.demand.counts.fusion.prediction import DemandMap

if TYPE_CHECKING:
    from mod_fusion.nodes.recording.recorder import Recorder


def check_outputs(scenario: Scenario) -> None:
    """Refuse, before a run starts, what could not be written."""
    settings = scenario.settings
    if settings.record:
        if not settings.record.endswith(".mcap"):
            raise InputError(f"record: {settings.record} must end in .mcap, for rosbag2 to open it")
        if not all(map(importlib.util.find_spec, ("mcap", "rosbags"))):
            raise InputError("record: needs mcap and rosbags: pip install 'mod_fusion[record]'")
        output_path("record", settings.record)
    if settings.geojson:
        if "fusion" not in scenario.roles:
            raise InputError(f"geojson: with planner {settings.planner} the fleet learns no map")
        GeoJsonFile(settings.geojson, scenario.city, scenario.fleet_model)


@contextmanager
def recording(scenario: Scenario, city: Callable[[], CityMachine]) -> Iterator[None]:
    """Record the run's bag and GeoJSON map during the block, even if the run is cut short."""
    settings = scenario.settings
    check_outputs(scenario)
    with ExitStack() as stack:
        if settings.record or settings.geojson:
            recorder = stack.enter_context(_bag(scenario)) if settings.record else None
            observer = _Observer(city, recorder)
            city().observers.append(observer.observe)
            stack.callback(observer.finish, scenario)
        yield


@contextmanager
def _bag(scenario: Scenario) -> Iterator["Recorder"]:
    """Record into a file with no name, so that a run that is killed leaves nothing behind."""
    from mod_fusion.nodes.recording.recorder import Recorder

    path = output_path("record", scenario.settings.record)
    with tempfile.TemporaryFile(dir=path.resolve().parent) as file:
        recorder = Recorder(scenario, file)
        try:
            yield recorder
        finally:
            recorder.finish()
            file.flush()
            discard_drafts(path)
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as bag:
                write_atomically(path, cast("bytes", bag))  # a long run's bag may not fit in memory


class _Observer:
    """Puts the fleet's map together from each survey, as the city does to score it."""

    def __init__(self, city: Callable[[], CityMachine], recorder: "Recorder | None") -> None:
        self._city = city
        self._recorder = recorder
        self._survey = Survey(-1, ())
        self._beliefs: dict[int, Belief] = {}
        self._map: tuple[DemandMap, Ints] | None = None

    def observe(self, now: float, messages: Sequence[Message]) -> None:
        city, recorder = self._city(), self._recorder
        if city.world.step > self._survey.step:
            self._gather()
        if recorder:
            recorder.set_time(now - city.world.start)
        for message in messages:
            if isinstance(message, Survey):
                self._survey = message
            elif isinstance(message, Belief):
                if message.step == self._survey.step and message.vehicle in self._survey.mappers:
                    self._beliefs[message.vehicle] = message
            elif recorder:
                recorder.hear(message)
        if recorder and city.steps_done >= 0:
            recorder.look_at(city.world)

    def finish(self, scenario: Scenario) -> None:
        self._gather()
        if scenario.settings.geojson and self._map:
            file = GeoJsonFile(scenario.settings.geojson, scenario.city, scenario.fleet_model)
            file.write(*self._map)

    def _gather(self) -> None:
        beliefs, self._beliefs = self._beliefs, {}
        if beliefs:
            asker = next(beliefs[vehicle] for vehicle in self._survey.mappers if vehicle in beliefs)
            self._map = fleet_map(asker, beliefs)
            if self._recorder:
                self._recorder.show_map(*self._map)

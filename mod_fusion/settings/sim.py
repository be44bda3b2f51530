"""The settings of a simulation: those of its vehicles, and those of their world."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from mod_fusion.city.city import City
from mod_fusion.city.shifts import read_shifts
from mod_fusion.errors import InputError
from mod_fusion.settings.faults import NO_RADIO, parse_faults
from mod_fusion.settings.fields import Part, setting
from mod_fusion.settings.reading import ReadingSettings
from mod_fusion.settings.sumo import SumoSettings
from mod_fusion.settings.vehicle import VehicleSettings, usual_patience
from mod_fusion.settings.worlds import (
    MAX_STEPS,
    DrawnDemandSettings,
    PaperWorldSettings,
    RequestSettings,
)

MAX_VEHICLE_STEPS = 50_000_000
"""The most vehicles times steps in a run, which bounds the trajectory that it records."""
MAX_VEHICLE_REGIONS = 50_000_000
"""The most vehicles times regions in a run, at which their maps take about 4 GB."""
MAX_RUN_SECONDS = 5 * 366 * 86_400.0
"""The longest run that has time slots or hours to keep: five years."""
SLOT_SECONDS = 1800.0
"""The length in seconds of a time slot, for a run that needs slots on a city that has none."""

OUTPUTS = ("record", "geojson", "pace")
"""The settings that only say what to write or how to show a run, and decide nothing."""
_FOR_REQUESTS = ("booking", "dispatch", "park", "travel_times", "range_km")
"""The settings of a vehicle that the paper's world cannot play."""

_Self = TypeVar("_Self", bound="SimSettings")


@dataclass(frozen=True)
class RunSettings(Part):
    """The size of a run, and what it writes."""

    title = "the run"

    world: str = setting("paper", "Who wants a ride and how vehicles move: paper, trips or sumo.")
    vehicles: int = setting(20, "Vehicles in the fleet (K).", (1, 2000))
    steps: int = setting(960, "Steps to run (L).", (0, MAX_STEPS), unit="steps")
    evaluate_every: int = setting(
        10, "Steps between two scorings of the map.", (1, 10_000_000), unit="steps"
    )
    sensor: str = setting(
        "taxis",
        "Whose pickups a vehicle learns of: its fleet's, or other taxis' too.",
        choices=("own", "taxis"),
    )
    pace: float = setting(
        0.0, "For watching: at most this many times real time; 0 for no limit.", (0, 1e6)
    )
    record: str = setting("", "An MCAP file in which to record the run's topics.", metavar="FILE")
    geojson: str = setting("", "A GeoJSON file for the fleet's learned map.", metavar="FILE")


@dataclass(frozen=True)
class SimSettings(
    SumoSettings,
    PaperWorldSettings,
    DrawnDemandSettings,
    ReadingSettings,
    RequestSettings,
    RunSettings,
    VehicleSettings,
):
    """Everything that decides a run."""

    @classmethod
    def implied(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """Add a simulation's implied defaults, such as the world that its input files call for.

        Outside the paper's world, a vehicle is set up as a real one is.
        """
        values = super().implied(given)
        if given.get("trips"):
            values |= {"world": "trips", "steps": 0}
        if given.get("sumo_net") or given.get("sumo_config"):
            values["world"] = "sumo"
        if {**values, **given}.get("world", "paper") != "paper":
            patience = usual_patience(given.get("step_seconds", cls.step_seconds))
            values |= {"sensor": "own", "trailing_counts": True, "patience": patience}
        shifts = given.get("shifts")
        if shifts and isinstance(shifts, str | PathLike) and "vehicles" not in given:
            values["vehicles"] = int(read_shifts(Path(shifts)).vehicles.max())
        if {**values, **given}.get("sensor") == "own":
            values["trust_silence"] = True
        return values

    def __post_init__(self) -> None:
        super().__post_init__()
        for item in fields(self):
            only = item.metadata["only"]
            is_changed = getattr(self, item.name) != item.default
            # Without what it needs, such a setting would give another run than was meant.
            if is_changed and only and only.is_strict and not only.holds(self):
                raise InputError(f"{item.name}: needs {only.needs}")
        if not (self.steps or self.trips):
            raise InputError(f"steps: 0 is out of range, 1 to {MAX_STEPS}")
        if self.vehicles * self.steps > MAX_VEHICLE_STEPS:
            raise InputError(f"steps: vehicles times steps is limited to {MAX_VEHICLE_STEPS:,}")
        if self.steps * self.step_seconds > MAX_RUN_SECONDS:
            raise InputError("steps: steps times step_seconds is limited to five years")
        if (count := parse_faults(self.faults).without_radio) > self.vehicles:
            raise InputError(f"faults: {NO_RADIO}:{count} is more than {self.vehicles} vehicles")

    @property
    def all_vehicles(self) -> int:
        """How many vehicles run: the fleet, and the extra ones that `faults` adds."""
        return self.vehicles + len(parse_faults(self.faults).further)

    @property
    def has_requests(self) -> bool:
        """Whether the world has timed requests with destinations, as all but the paper's have."""
        return self.world != "paper"

    @property
    def plays_slots(self) -> bool:
        return not self.trips

    def ignored(self, city: City) -> list[str]:
        """A warning for each setting that was changed, but that this run has no use for."""
        unfitted = replace(self, slot_seconds=0.0, max_peers=SimSettings.max_peers)
        fitted = unfitted.fitted_to(city)
        found = self.without_effect(
            {"slot_seconds": fitted.slot_seconds, "max_peers": fitted.max_peers}
        )
        for name in () if self.has_requests else _FOR_REQUESTS:
            if getattr(self, name) != getattr(SimSettings, name):
                found.append(f"{name}: has no effect without the trips or sumo world")
        return found

    def fitted_to(self: _Self, city: City) -> _Self:
        """These settings, checked against a city, with what follows from it filled in."""
        regions = len(city.roads)
        if self.all_vehicles * regions > MAX_VEHICLE_REGIONS:
            raise InputError(
                f"vehicles: at most {MAX_VEHICLE_REGIONS // regions} fit in memory "
                f"on a city of {regions} regions"
            )
        if self.surge_region >= regions:
            raise InputError(f"surge_region: the regions of {city.name} end at {regions - 1}")
        slots = len(city.slots.demand) if city.slots else 1
        if self.first_slot >= slots:
            raise InputError(f"first_slot: the slots of {city.name} end at {slots - 1}")
        slot_seconds = self.slot_seconds
        if not slot_seconds and (city.slots or self.surge_share or self.has_requests):
            slot_seconds = (
                60.0 * city.slots.minutes if city.slots else max(SLOT_SECONDS, self.step_seconds)
            )
        return replace(
            self, slot_seconds=slot_seconds, max_peers=max(self.max_peers, self.all_vehicles)
        )

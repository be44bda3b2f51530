"""The settings of a vehicle, joined from those of its parts, and the presets that choose them."""

import difflib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from datetime import date
from typing import Any, TypeVar

from mod_fusion.errors import InputError
from mod_fusion.settings.demand import CountSettings, DemandSettings, RateSettings
from mod_fusion.settings.fields import Part, checked, in_own_unit, setting
from mod_fusion.settings.operations import BookingSettings, ChargingSettings, PlanningSettings
from mod_fusion.settings.radio import RadioSettings

MAX_VEHICLE_ID = 65_535
PATIENCE_SECONDS = 600.0
"""The seconds that a user waits before giving up, unless `patience` is given."""

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "service": {
        "planner": "service",
        "keep_data": True,
        "coordinate": True,
        "context": True,
    },
    "adaptive": {
        "demand_model": "rate",
        "planner": "adaptive",
        "coordinate": True,
        "horizon": 2,
        "curiosity": 0.0,
    },
}
"""What each preset changes. The defaults are the paper's."""


@dataclass(frozen=True)
class FleetSettings(Part):
    """The settings that every part of a vehicle reads."""

    title = "the fleet and its clock"

    preset: str = setting("paper", "The defaults of all other settings.", choices=tuple(PRESETS))
    city: str = setting("manhattan", "A bundled city's name, or a city folder.")
    seed: int = setting(0, "Seeds every random choice.", (0, 2**63 - 1))
    step_seconds: float = setting(
        15.0, "The usual time to cross one region.", (0.01, 3600), unit="seconds"
    )
    clock_offset: float = setting(
        0.0,
        "Seconds to add to the clock for the city's time of day; 0 for the city's own zone.",
        (-86_400, 86_400),
        unit="seconds",
    )
    first_day: str = setting(
        "", "The date on which a simulation's clock starts. A replay sets it.", metavar="DATE"
    )


@dataclass(frozen=True)
class VehicleSettings(
    RadioSettings,
    CountSettings,
    RateSettings,
    DemandSettings,
    ChargingSettings,
    BookingSettings,
    PlanningSettings,
    FleetSettings,
):
    """How a vehicle gossips, fuses and plans."""

    def __post_init__(self) -> None:
        if isinstance(self.first_day, date):  # YAML reads a bare date as one
            object.__setattr__(self, "first_day", self.first_day.isoformat())
        super().__post_init__()
        try:
            date.fromisoformat(self.first_day or "1970-01-01")
        except ValueError:
            raise InputError(f"first_day: {self.first_day!r} is not like 2013-03-01") from None
        # Slightly under five, so that rounding cannot refuse exactly a fifth.
        if 4.999 * self.deadline > self.step_seconds:
            raise InputError("deadline: must be at most a fifth of step_seconds")
        if self.max_age < 8 * self.step_seconds:
            raise InputError("max_age: must be at least 8 times step_seconds")
        if 0 < self.slot_seconds < self.step_seconds:
            raise InputError("slot_seconds: must be 0, or at least step_seconds")

    @classmethod
    def implied(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """The defaults that follow from the settings that were given."""
        step = given.get("step_seconds", cls.step_seconds)
        return {"deadline": min(cls.deadline, step / 5), "max_age": max(cls.max_age, 8 * step)}

    @property
    def plays_slots(self) -> bool:
        """Whether the city's later slots are this run's future, and so no part of its history."""
        return False

    @property
    def silence(self) -> float:
        """Seconds after which a peer no longer counts as a neighbour: three missed beacons."""
        return 3.5 * self.step_seconds

    def without_effect(self, *filled_in: Mapping[str, Any]) -> list[str]:
        """A warning for each setting that was changed, but that nothing here reads.

        Args:
            filled_in: Further values that the user did not choose, such as those a city implies.
        """
        unchosen = (PRESETS[self.preset], self.implied(asdict(self)), *filled_in)
        warnings = []
        for item in fields(self):
            condition = item.metadata["only"]
            usual = [item.default, *(layer.get(item.name) for layer in unchosen)]
            if condition and not condition.holds(self) and getattr(self, item.name) not in usual:
                warnings.append(f"{item.name}: has no effect without {condition.needs}")
        return warnings


def usual_patience(step_seconds: float) -> int:
    """`PATIENCE_SECONDS` in steps."""
    return max(round(PATIENCE_SECONDS / step_seconds), 1)


Settings = TypeVar("Settings", bound=VehicleSettings)


def resolve(kind: type[Settings], *layers: tuple[str, Mapping[str, Any]]) -> Settings:
    """Settings from (source, values) layers. Later layers win, and all win over the preset."""
    known = {item.name: item for item in fields(kind)}
    values: dict[str, Any] = {}
    sources: dict[str, str] = {}
    for source, layer in layers:
        for name, value in layer.items():
            values[name], sources[name] = value, f"{source}: " if source else ""
            if name not in known:
                close = difflib.get_close_matches(str(name), known, n=1)
                hint = f"; did you mean {close[0]}?" if close else ""
                raise InputError(f"{sources[name]}{name}: unknown setting{hint}")
    try:
        # The step comes first, since times in steps and several defaults depend on it.
        item = known["step_seconds"]
        step = in_own_unit(item, values.get(item.name, item.default), 1.0)
        step = checked(item.name, step, item.default, item.metadata)
        chosen = PRESETS.get(str(values.get("preset")), {}) | {
            name: in_own_unit(known[name], value, step) for name, value in values.items()
        }
        chosen["step_seconds"] = step
        return kind(**{**kind.implied(chosen), **chosen})
    except InputError as error:
        raise InputError(sources.get(str(error).partition(":")[0], "") + str(error)) from None

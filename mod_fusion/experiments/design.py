"""The design of a study: arms that are compared, in one or more cases, over paired seeds."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

from mod_fusion.city.city import City
from mod_fusion.settings.classes import load_class
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.trips import Trips

Cell = tuple[str, str]
"""One cell of a study's grid: the name of a case (a scenario) and of an arm (a method)."""
CLASS_SETTINGS = ("planner", "dispatch")
"""The settings that may name a user's own class."""


def name_of(cell: Cell) -> str:
    """A case and an arm as one name, such as "hail, adaptive"."""
    return ", ".join(filter(None, cell))


@dataclass(frozen=True)
class Trial:
    """One run of a study."""

    case: str
    arm: str
    settings: SimSettings
    city: City
    trips: Trips | None


@dataclass(frozen=True)
class Study:
    """A comparison of arms (methods), each run in every case (scenario) with every seed.

    If there is only one case, its name may be empty.
    """

    title: str
    seeds: range
    cases: tuple[str, ...]
    arms: tuple[str, ...]
    reference: str
    """The arm that the others are compared with."""
    metrics: tuple[str, ...]
    """The metrics that are printed and drawn. All are stored."""
    settings: dict[Cell, SimSettings]
    """The settings of each case and arm, with the first seed."""
    cities: dict[str, City]
    """The cities, by the value of the `city` setting."""
    trips: dict[Cell, Trips]
    """The recorded trips of each case and arm that replays any."""
    warnings: tuple[str, ...]

    @property
    def has_requests(self) -> bool:
        """Whether every run is in the trips or sumo world."""
        return all(settings.has_requests for settings in self.settings.values())

    def trials(self) -> Iterator[Trial]:
        """Every run, seed by seed, so that an unfinished study is balanced."""
        return (self.trial(cell, seed) for seed in self.seeds for cell in self.settings)

    def trial(self, cell: Cell, seed: int) -> Trial:
        settings = self.settings[cell]
        city, trips = self.cities[settings.city], self.trips.get(cell)
        return Trial(*cell, replace(settings, seed=seed), city, trips)

    def own_classes(self) -> dict[str, Any]:
        """The user's planners and dispatchers, by the `module:Class` that names each."""
        named = {(getattr(s, key), key) for s in self.settings.values() for key in CLASS_SETTINGS}
        return {name: load_class(key, name) for name, key in sorted(named) if ":" in name}

    def varying(self) -> list[str]:
        """The settings that are not the same in every case and arm."""
        names = (item.name for item in fields(SimSettings))
        return [n for n in names if len({getattr(s, n) for s in self.settings.values()}) > 1]

    def fleet_series(self) -> list[list[str]]:
        """The cases, in groups whose members differ only in the size of the fleet."""
        groups: dict[SimSettings, list[str]] = {}
        for case in self.cases:
            rest = replace(self.settings[case, self.reference], vehicles=1, max_peers=1)
            groups.setdefault(rest, []).append(case)
        return list(groups.values())

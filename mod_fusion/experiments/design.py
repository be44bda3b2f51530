"""The design of a study: arms that are compared, in one or more cases, over paired seeds."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

from mod_fusion.city.city import City
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.central import find_controller
from mod_fusion.sim.trips import Trips
from mod_fusion.vehicle.operations.planning.registry import find_planner

Cell = tuple[str, str]
"""A case and an arm."""


def name_of(cell: Cell) -> str:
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
    """Every arm runs in every case with every seed. A study with no cases has one, named ""."""

    title: str
    seeds: range
    cases: tuple[str, ...]
    arms: tuple[str, ...]
    reference: str
    """The arm that the others are compared with."""
    metrics: tuple[str, ...]
    """Those that are drawn. All are stored."""
    settings: dict[Cell, SimSettings]
    """By case and arm, with the first seed."""
    cities: dict[str, City]
    """By the value of the `city` setting."""
    trips: dict[Cell, Trips]
    """Of the cells that replay any."""
    warnings: tuple[str, ...]

    @property
    def has_requests(self) -> bool:
        """Whether no run is in the paper's world."""
        return all(settings.has_requests for settings in self.settings.values())

    def trials(self) -> Iterator[Trial]:
        """Seed by seed, so that an unfinished study is balanced."""
        return (self.trial(cell, seed) for seed in self.seeds for cell in self.settings)

    def trial(self, cell: Cell, seed: int) -> Trial:
        settings = self.settings[cell]
        city, trips = self.cities[settings.city], self.trips.get(cell)
        return Trial(*cell, replace(settings, seed=seed), city, trips)

    def own_planners(self) -> dict[str, type]:
        """The user's classes, by the `module:Class` that names each."""
        names = {settings.planner for settings in self.settings.values()}
        return {n: find_controller(n) or find_planner(n) for n in sorted(names) if ":" in n}

    def varying(self) -> list[str]:
        """The settings that are not the same in every case and arm."""
        names = (item.name for item in fields(SimSettings))
        return [n for n in names if len({getattr(s, n) for s in self.settings.values()}) > 1]

    def fleet_series(self) -> list[list[str]]:
        """The cases, grouped so that those of a group differ in the size of the fleet alone."""
        groups: dict[SimSettings, list[str]] = {}
        for case in self.cases:
            rest = replace(self.settings[case, self.reference], vehicles=1, max_peers=1)
            groups.setdefault(rest, []).append(case)
        return list(groups.values())

"""A city: its map, its fitted models, and the true demand that only the simulator may read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mod_fusion.arrays import Floats
from mod_fusion.city.edge_times import EdgeTimes
from mod_fusion.city.georeference import Georeference
from mod_fusion.city.roads import RoadMap
from mod_fusion.city.streets import Streets
from mod_fusion.city.week import Week
from mod_fusion.gp.model import Model


@dataclass(frozen=True, eq=False)
class Slots:
    """Demand as a series of equally long time slots."""

    minutes: float
    demand: Floats
    """(slots, regions): pickups."""
    model: Model
    """The model of one slot's counts, fitted to the first `fitted` slots only."""
    fitted: int


@dataclass(frozen=True, eq=False)
class City:
    """The contents of a city folder."""

    name: str
    roads: RoadMap
    demand: Floats
    """Pickups in each region."""
    supply: Floats
    """Vacant vehicles in each region."""
    model: Model
    """The paper's model: squared exponential in position."""
    context_model: Model | None = None
    """The best model found for this city, which may also use features of the road map."""
    slots: Slots | None = None
    about: Mapping[str, Any] = field(default_factory=dict)
    """Geographic origin, credits, notes and the counts of the build."""
    read_streets: Callable[[], Streets] | None = field(default=None, compare=False, repr=False)
    """Loads the city's streets on demand, since they may be large and most runs need none."""
    travel_times: EdgeTimes | None = field(default=None, compare=False)
    """Driving times that were estimated from recorded rides."""
    week: Week | None = field(default=None, compare=False)
    """The pickups by hour of the week, if the records had dates."""

    @property
    def timezone(self) -> str:
        """The IANA name of the city's time zone, or "" if the city does not say."""
        return str(self.about.get("timezone") or "").strip()

    @property
    def has_travel_times(self) -> bool:
        """Whether `edge_seconds` comes from recorded rides, and not from assumed speeds."""
        return self.travel_times is not None

    def edge_seconds(self, hour_of_day: int) -> Floats:
        """(edges,): the seconds to drive each of `roads.edges` in this hour of the city's day.

        A city with no estimate gives times from each edge's length and class of road.
        """
        return (self.travel_times or EdgeTimes.from_roads(self.roads)).at(hour_of_day)

    @cached_property
    def streets(self) -> Streets | None:
        """The geometry of the streets, in a city that was built from roads and kept it."""
        return self.read_streets() if self.read_streets else None

    @cached_property
    def georeference(self) -> Georeference:
        """Converts between degrees and the `map` frame. Raises InputError with no bounding box."""
        return Georeference(self.name, self.roads, self.about.get("bbox"))

    @property
    def past_demand(self) -> Floats:
        """(regions,): the demand known before any run, as the mean of the fitted slots."""
        past: Floats = self.slots.demand[: self.slots.fitted] if self.slots else self.demand[None]
        mean: Floats = past.mean(axis=0)
        return mean

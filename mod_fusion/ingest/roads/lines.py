"""The common output of all road readers: polylines, with their class and direction fields."""

from array import array
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import PurePath
from typing import Any

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.errors import InputError
from mod_fusion.ingest.roads.fields import (
    OSM_KEYS,
    TAG_LISTS,
    TELLING_CLASSES,
    TELLING_DIRECTIONS,
    Fields,
    field_key,
    hints_at_direction,
    is_of_other_traffic,
    listed_tags,
    looks_like_direction,
    matters,
    words,
)
from mod_fusion.ingest.roads.options import Direction, RoadOptions

MAX_POINTS = 20_000_000
"""The most points in one file or layer. A road with no points counts as one."""
MAX_KINDS = 1_000_000
"""The most kinds of road in a file: distinct sets of class, access and direction values."""
MAX_FIELDS = 100_000
GLANCED_ROADS = 2000
"""The number of roads at a file's start whose values are inspected in every field."""

_MOST_HINTED_VALUES = 20

Point = Sequence[float]
GAP = (np.nan, np.nan)
"""A NaN point, which separates two parts of a line or stands for a missing point."""


class Lines:
    """The roads of one file. Those with equal class, access and direction fields share a kind."""

    def __init__(self, name: str, options: RoadOptions, is_osm: bool = False) -> None:
        self.name = name
        self.is_osm = is_osm
        """Whether the fields are OpenStreetMap's own tags, and the points its degrees."""
        self.crs: Any = None
        """The coordinate reference system that the file declares, if any."""
        self.default = Direction.BOTH
        """The direction of a road whose fields state none."""
        self.lists_each_way = False
        """Whether the file lists a two-way street once each way, as a directed graph does."""
        self.field_names: dict[str, bool] = {}
        """The name of every field seen in the file, with whether the field is worth reading."""
        self.hinted_directions: dict[str, set[str]] = {}
        """The first distinct values of each field that might, but need not, hold a direction."""
        self.hinted_classes: list[str] = []
        self.cut_tag_lists = 0
        self._chosen = {field_key(n) for n in (options.direction_field, options.class_field) if n}
        self._tag_lists: set[str] = set()
        self._kinds: dict[tuple[tuple[str, str], ...], int] = {}
        self._coordinates = array("d")
        self._roads = array("q")

    def __len__(self) -> int:
        return len(self._roads) // 2

    def note(self, text: str) -> str:
        """A note to store with the city, prefixed with the file's name but not its folder."""
        return f"{PurePath(self.name).name}: {text}"

    def add(self, points: Iterable[Point], fields: Mapping[str, Any]) -> None:
        """Add a road through (x, y) points."""
        before = len(self._coordinates)
        self._coordinates.extend(chain.from_iterable(points))
        kind = self._kind(fields)
        self._roads.extend(((len(self._coordinates) - before) // 2, kind))
        if len(self._coordinates) > 2 * MAX_POINTS or len(self._roads) > 2 * MAX_POINTS:
            raise too_large(self.name, MAX_POINTS, "points")
        if kind > MAX_KINDS:
            raise too_large(self.name, MAX_KINDS, "kinds of road")

    def restate(self, roads: Bools, fields: Mapping[str, Any]) -> None:
        """Replace the fields of some roads that were already added."""
        self.kind_of_road[roads] = self._kind(fields)

    def matters(self, name: str) -> bool:
        """Whether a field is worth reading."""
        if name not in self.field_names:
            if len(self.field_names) > MAX_FIELDS:
                raise too_large(self.name, MAX_FIELDS, "fields")
            key = field_key(name)
            if key in TAG_LISTS and not self.is_osm:
                self._tag_lists.add(name)
            is_known = key in OSM_KEYS if self.is_osm else matters(key) or key in TAG_LISTS
            self.field_names[name] = is_known or key in self._chosen
            if not (self.field_names[name] or self.is_osm) and hints_at_direction(key):
                self.field_names[name], self.hinted_directions[name] = True, set()
        return self.field_names[name]

    def glance(self, name: str, values: Iterable[Any]) -> bool:
        """Whether a field is worth reading, by its name or else by some of its values."""
        if not (self.matters(name) or self.is_osm or is_of_other_traffic(field_key(name))):
            texts = {value.strip().lower() for value in values if isinstance(value, str)}
            if texts & TELLING_DIRECTIONS:
                self.field_names[name], self.hinted_directions[name] = True, set()
            elif texts & TELLING_CLASSES:
                self.field_names[name] = True
                self.hinted_classes.append(name)
        return self.field_names[name]

    @property
    def has_road_fields(self) -> bool:
        """Whether these are a graph's edges, or have a field that only roads have."""
        keys = map(field_key, self.field_names)
        has_field = any(key == "highway" or looks_like_direction(key[:100]) for key in keys)
        return has_field or self.default == Direction.FORWARD

    @property
    def points(self) -> Floats:
        """(points, 2): all roads' points, one road after another. Writable once all are added."""
        return np.frombuffer(self._coordinates).reshape(-1, 2)

    @property
    def sizes(self) -> Ints:
        """The number of points of each road."""
        return np.frombuffer(self._roads, dtype=np.int64)[0::2]

    @property
    def kind_of_road(self) -> Ints:
        return np.frombuffer(self._roads, dtype=np.int64)[1::2]

    def kinds(self) -> list[Fields]:
        return [{name: words(text) for name, text in kind} for kind in self._kinds]

    def _kind(self, fields: Mapping[str, Any]) -> int:
        return self._kinds.setdefault(tuple(self._stated(fields)), len(self._kinds))

    def _stated(self, fields: Mapping[str, Any], is_inner: bool = False) -> list[tuple[str, str]]:
        stated = []
        is_early = len(self) < GLANCED_ROADS
        for name, value in fields.items():
            is_read = self.glance(name, (value,)) if is_early else self.matters(name)
            if value is None or not is_read:
                continue
            if name not in self._tag_lists:
                text = str(value)
                if (seen := self.hinted_directions.get(name)) is not None and text not in seen:
                    if len(seen) == _MOST_HINTED_VALUES:  # bearings or counts, and no codes
                        continue
                    seen.add(text)
                if words(text):
                    stated.append((name, text))
            elif not is_inner:
                if isinstance(value, str) and len(value) > 80:
                    self.cut_tag_lists += not value.rstrip().endswith(('"', "}", "]"))
                stated += self._stated(listed_tags(value), is_inner=True)
        return stated


def too_large(name: str, limit: int, what: str) -> InputError:
    return InputError(f"{name}: past the limit of {limit:,} {what}; cut it down to the city first")

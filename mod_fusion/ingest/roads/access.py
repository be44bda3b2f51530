"""Which roads a taxi may drive, by their class and by who is allowed on them."""

import re
from collections.abc import Iterable, Iterator, Sequence

from mod_fusion.errors import InputError
from mod_fusion.ingest.roads import fields
from mod_fusion.ingest.roads.fields import Fields, field_key, named, shown, words
from mod_fusion.ingest.roads.lines import Lines
from mod_fusion.ingest.roads.options import Direction, RoadOptions

RANKS = {
    "motorway": 5, "trunk": 4, "primary": 3, "secondary": 2, "tertiary": 1,
    "unclassified": 0, "residential": 0, "living_street": 0, "road": 0, "service": 0,
}  # fmt: skip
_NOT_FOR_CARS = re.compile(
    r"(^|[\W_])(abandoned|bridleway|guideway|bus_stop|busway|construction|cycleway|elevator"
    r"|escalator|foot(way|path|bridge)?|path(way)?|pedestrian(i[sz]ed)?|planned|platform|proposed|raceway"
    r"|razed|steps|track|sidewalk|walk(way)?|crosswalk|trail|stair(way|case)?|bike(way|path|trail)?"
    r"|bicycle|cycle(path)?|boardwalk|rail(way|road)?|tram(way)?|subway|monorail|ferry|river"
    r"|stream|canal|drain|ditch|creek|shoreline|centroid|via_ferrata|disused|unbuilt|paper"
    r"|driveway|parking|private|rest_area|non.?motori[sz]ed|(fu(ß|ss)|geh|rad)weg|treppe|sentier"
    r"|escalier|cyclable|peatonal|(voet|fiets)pad|人行道|步行街)s?($|[\W_])"
    # The last are the US Census's codes for trails, walkways, private roads and what is no road.
    r"|^corridor$|^s1(500|7[1248]0|8[23]0)$|^[hlpr]\d{4}$"
)
_FOR_CARS = re.compile(r"arterial|collector|freeway|expressway|local|ramp|^s1[1246]\d0$")
_PLAINLY_ROADS = re.compile("street|road|highway|avenue|alley|major|minor|unknown|bridge|tunnel")
_ALSO = re.compile(r"_with_.*|bi(ke|cycle)_(lane|route)")
"""Matches the part of a class that tells what a street has beside its carriageway."""
_OPEN_IF_SIGNED = {"busway", "pedestrian", "footway", "cycleway", "path", "track"}
_STREET_SUFFIXES = {"st", "ave", "av", "avenue", "rd", "dr", "blvd", "ln", "ct", "court"}
_NOT_THROUGH_ROADS = {"parking", "parking_aisle", "driveway", "private", "emergency_access"}
_SIGNED = {"yes", "designated", "permissive", "destination", "official", "y", "true", "1"}
_OPEN = _SIGNED | {"customers", "discouraged", "public", "psv", "taxi"}
_CLOSED = {
    "no", "private", "agricultural", "forestry", "emergency", "delivery", "military", "permit",
    "bus", "foot", "restricted", "residents",
}  # fmt: skip
_REFUSED = {"n", "false", "0"}
"""More values that close a road. Under `access` they may instead mean no access control."""
_TAXI_USES = {
    "all", "auto", "autos", "automobile", "car", "cars", "drive", "drt", "motor_vehicle",
    "motorcar", "passenger", "psv", "sov", "taxi", "vehicle",
}  # fmt: skip
_OTHER_USES = re.compile(
    r"(walk|ped|foot|bik|bicycle|cycl|bus|transit|pt|rail|light_rail|tram|train|subway|ferry|ship"
    r"|truck|freight|hgv|hov|artificial|aeroway|parking|shoulder|closed).*"
)


class Access:
    """Decides from a file's class and access fields whether a taxi may drive each road."""

    def __init__(
        self, lines: Lines, kinds: Sequence[Fields], options: RoadOptions, notes: list[str]
    ) -> None:
        names = list(dict.fromkeys(name for kind in kinds for name in kind))
        self._drivable = {word for value in options.class_values for word in words(value)}
        self.class_fields = self._find_class_fields(lines, kinds, names, options, notes)
        highway = named(self.class_fields, "highway")
        self._known_only = bool(highway) and (lines.is_osm or _is_export(lines, kinds, highway))
        self._uses = named(names, *fields.USES)
        self._signs = {
            way: named(names, *(key + end for key in fields.ACCESS for end in (suffix, "")))
            for way, suffix in ((Direction.FORWARD, "forward"), (Direction.BACKWARD, "backward"))
        }
        if lines.lists_each_way:  # an edge may run against the way that its tags describe
            self._signs = dict.fromkeys(self._signs, named(names, *fields.ACCESS))
        self._area, self._service = named(names, "area"), named(names, "service")
        self._for_taxis = [
            name for signs in self._signs.values() for name in signs if _is_for_taxis(name)
        ]
        self._for_cars = named(names, "motorcar", "motorvehicle")
        self.access_fields = list(
            dict.fromkeys(name for group in (self._uses, *self._signs.values()) for name in group)
        )
        undecided = [kind for kind in kinds if self._use(kind) is None]
        self._note(lines, notes, self._uses, _values(undecided, self._uses))
        if not (self._drivable or self._known_only):
            kept = (kind for kind in undecided if self.rank(kind) is not None)
            classes = _values(kept, self.class_fields[:1])
            unknown = [c for c in classes if not (_is_understood([c]) or _PLAINLY_ROADS.search(c))]
            self._note(lines, notes, self.class_fields, unknown)

    def rank(self, road: Fields) -> int | None:
        """A road's rank, from 0 for a side street to 5 for a motorway; None if not for taxis."""
        classes = _values([road], self.class_fields)
        ranks = [rank for name in classes if (rank := _rank(name)) is not None]
        if self._drivable:
            return max(ranks, default=0) if self._drivable.intersection(classes) else None
        is_signed = bool(_SIGNED.intersection(_values([road], self._for_taxis)))
        is_for_cars = "pedestrian" in classes and "yes" in _values([road], self._for_cars)
        if self._use(road):
            return max(ranks, default=0)
        if _values([road], self._area) == ["yes"]:
            return None
        if is_for_cars or (is_signed and _OPEN_IF_SIGNED.intersection(classes)):
            return max(ranks, default=0)
        if not ranks and (self._known_only or any(map(_is_not_for_cars, classes))):
            return None
        if _NOT_THROUGH_ROADS.intersection(_values([road], self._service)) and not is_signed:
            return None
        return max(ranks, default=0)

    def open_ways(self, road: Fields) -> Direction:
        """The directions that a taxi is not barred from. The most specific sign decides."""
        ways = Direction.CLOSED
        for way, names in self._signs.items():
            if next((says for _, says in _signs(road, names)), True):
                ways |= way
        is_chosen = set(self._uses) & set(self.class_fields)
        return Direction.CLOSED if self._use(road) is False and not is_chosen else ways

    def for_taxis(self, road: Fields, ways: Direction) -> Direction:
        """`ways`, plus any direction that is signed for taxis only, such as a contraflow lane."""
        for way, names in self._signs.items() if ways else ():
            name, is_open = next(_signs(road, names), ("", False))
            if is_open and _is_for_taxis(name) and field_key(name).endswith("ward"):
                ways |= way
        return ways

    @staticmethod
    def _note(lines: Lines, notes: list[str], names: list[str], unknown: list[str]) -> None:
        if unknown:
            notes.append(
                lines.note(
                    f"{names[0]}: {shown(unknown)} not understood, so taken as open to taxis; "
                    f"to choose, add --class-field {names[0]} --class-values VALUE,..."
                )
            )

    def _use(self, road: Fields) -> bool | None:
        """Whether a road's list of allowed uses or modes admits a taxi; None if it does not say."""
        uses = [part for use in _values([road], self._uses) for part in (use, *use.split("_"))]
        if _TAXI_USES.intersection(uses):
            return True
        return False if any(map(_OTHER_USES.fullmatch, uses)) else None

    def _find_class_fields(
        self,
        lines: Lines,
        kinds: Sequence[Fields],
        names: list[str],
        options: RoadOptions,
        notes: list[str],
    ) -> list[str]:
        if options.class_field == "none":
            return []
        if options.class_field and (chosen := named(names, field_key(options.class_field))):
            if not (self._drivable or _is_understood(_values(kinds, chosen))):
                raise InputError(
                    f"{lines.name}: {chosen[0]}: holds {shown(_values(kinds, chosen))}; say which "
                    "a taxi may drive with --class-values"
                )
            return chosen
        if options.class_field:  # it is another file's, and so are its values
            self._drivable = set()
        standard = named(lines.field_names, *fields.OSM_CLASSES)
        if lines.is_osm or _is_understood(_values(kinds, standard)):
            return standard
        likely = [name for name in names if fields.CLASS.fullmatch(field_key(name))]
        likely += named(names, *fields.OSM_CLASSES)
        likely = likely or lines.hinted_classes
        if self._drivable:
            chosen = [name for name in likely if self._drivable & {*_values(kinds, [name])}]
            if len(chosen) != 1:
                raise InputError(
                    f"--class-values: name their field in {lines.name} with --class-field"
                )
            return chosen
        likely = [name for name in likely if not _STREET_SUFFIXES & {*_values(kinds, [name])}]
        chosen = [name for name in likely if _is_understood(_values(kinds, [name]))]
        if likely and not chosen and not named(names, *fields.USES):
            self._note(lines, notes, likely, _values(kinds, likely[:1]))
        return chosen


def _is_export(lines: Lines, kinds: Sequence[Fields], highway: list[str]) -> bool:
    """Whether a layer is a full OpenStreetMap export, where a line with no class is no road."""
    if any(_rank(name) is None and _FOR_CARS.search(name) for name in _values(kinds, highway)):
        return False
    in_use = [name for kind in kinds if not _values([kind], highway) for name in kind]
    return bool(named(lines.field_names, *fields.NOT_HIGHWAYS) or named(in_use, *fields.FEATURES))


def _signs(road: Fields, names: Sequence[str]) -> Iterator[tuple[str, bool]]:
    """Yield (field, is open) for each of these access fields that admits or bars a taxi."""
    for name in names:
        values = set(road.get(name, ()))
        if values & _OPEN:
            yield name, True
        elif values & (_CLOSED if field_key(name) == "access" else _CLOSED | _REFUSED):
            yield name, False


def _is_for_taxis(name: str) -> bool:
    return field_key(name).startswith(("taxi", "psv"))


def _is_not_for_cars(name: str) -> bool:
    return bool(_NOT_FOR_CARS.search(_ALSO.sub("", name)))


def _rank(name: str) -> int | None:
    """The rank of a class of road, which SUMO and MATSim write as in highway.primary."""
    return RANKS.get(name.removeprefix("highway.").removesuffix("_link"))


def _is_understood(classes: Iterable[str]) -> bool:
    return any(
        _rank(name) is not None or _FOR_CARS.search(name) or _NOT_FOR_CARS.search(name)
        for name in set(classes)
    )


def _values(kinds: Iterable[Fields], names: Sequence[str]) -> list[str]:
    return [word for kind in kinds for name in names for word in kind.get(name, ())]

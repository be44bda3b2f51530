"""Works out the role of each column of a trip table, from its name or from --columns."""

import re
import shlex
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from mod_fusion.errors import InputError
from mod_fusion.files.dates import is_date
from mod_fusion.files.dialect import column_key, parse_number
from mod_fusion.files.half_days import is_half_day
from mod_fusion.files.text import quoted
from mod_fusion.ingest.layout import Layout
from mod_fusion.ingest.trips.names import PATTERNS, ROLES, dropoff_twin, name_key, names_a_pickup
from mod_fusion.ingest.trips.occupancy import Kind, State, column_kind, is_flag, read_states

_GEOMETRY = re.compile(
    r'(srid=\d+;)?(point|linestring) ?z? ?\(|\[|\{.*"coordinates"'
    r"|\(?-?\d+\.\d+(, ?| )-?\d+\.\d+\)?$",
    re.IGNORECASE,
)
_DATED = re.compile(r"(?!1899|1900|1904|1970|\d\d.\d\d.1899)([^:]*\d[^\d:]+\d\d?:|\d{10})")
_TWELVE_HOURS = re.compile(r"(^|[ T])(0?[1-9]|1[0-2])(:\d\d){1,2}$")
_DAYTIME = re.compile(r"(?<![\d:+])(?!0?0:00|12:00(:00)? ?AM)\d\d?:\d\d")


@dataclass(frozen=True)
class InputTable:
    """One table of trips or fixes, with the column that plays each role."""

    name: str
    layout: Layout
    roles: dict[str, int]
    is_lat_first: bool = False
    """Whether a column of points has the latitude first."""
    unwanted: frozenset[str] = frozenset()
    """The roles that the user switched off, as with `--columns duration=none`."""

    @property
    def flag_kind(self) -> Kind:
        return column_kind(self.layout.names[self.roles["occupied"]])

    @property
    def spare_columns(self) -> list[int]:
        """The columns that have no role."""
        return sorted(set(range(len(self.layout.names))) - set(self.roles.values()))

    @property
    def names_pickups(self) -> bool:
        """Whether the columns say that each row is a trip, and not just any place or line."""
        places = (self.roles[role] for role in ("lon", "point", "zone") if role in self.roles)
        has_end = {"dropoff_lon", "dropoff_point", "dropoff_zone"} & set(self.roles)
        return bool(has_end) or any(names_a_pickup(self.layout.names[place]) for place in places)

    @property
    def mds_trip_type(self) -> int | None:
        """The column `trip_type` of an MDS feed, which tells rides from empty runs; else None.

        Only in MDS does a reservation carry nobody. In other tables it may be a ride.
        """
        names = self.layout.names
        is_mds = {"trip_type", "start_location.lng"} <= set(names)
        return names.index("trip_type") if is_mds else None

    @property
    def may_be_fixes(self) -> bool:
        return "time" in self.roles and "zone" not in self.roles and not self.names_pickups

    @property
    def looks_like_a_trace(self) -> bool:
        """Whether the rows look like GPS fixes: timed points whose flag often says vacant."""
        if not (self.may_be_fixes and "occupied" in self.roles):
            return False
        counts = Counter(self.layout.values(self.roles["occupied"]))
        states = read_states(counts, self.flag_kind) or {}
        empty = sum(counts[value] for value, state in states.items() if state != State.OCCUPIED)
        ids = self.layout.values(self.roles["vehicle"]) if "vehicle" in self.roles else []
        is_explicit = self.flag_kind in (Kind.OCCUPIED, Kind.VACANT) or not all(
            is_flag(value) or value.isdecimal() for value in states
        )
        return empty >= 0.2 * counts.total() and (is_explicit or len(set(ids)) < len(ids))

    def name_of(self, column: int) -> str:
        """A column's name in quotes or, if it has none, its position from 1."""
        return quoted(self.layout.names[column] or column + 1)

    def column_name(self, role: str) -> str:
        """The name of a role's column, for a message."""
        return self.name_of(self.roles[role])

    def describe(self, role: str) -> str:
        """A column with an example of its content, for a message."""
        example = next(iter(self.layout.values(self.roles[role])), "")
        return f"column {self.column_name(role)} ({quoted(example)})"

    def describe_roles(self) -> str:
        """Text for a message that shows the position, time and flag columns, with examples."""
        roles = ("lon", "lat", "point", "zone", "date", "time", "occupied")
        return ", ".join(f"{r} is {self.describe(r)}" for r in roles if r in self.roles)


def parse_columns(option: str) -> dict[str, str]:
    """Parse a --columns option into the column for each role. A name may contain a comma."""
    given: dict[str, str] = {}
    for item in re.split(r",(?=\s*[\w-]+\s*=)", option.strip(" ,")):
        role, equals, column = (part.strip() for part in item.partition("="))
        role = role.lower().replace("-", "_")
        if role not in ROLES or not equals or not column:
            raise InputError(
                f"--columns: {quoted(item)} is not ROLE=NAME or ROLE=POSITION; "
                f"the roles are {', '.join(ROLES)}"
            )
        if role in given:
            raise InputError(f"--columns: {role} is given twice")
        given[role] = column
    return given


def unwanted_roles(layout: Layout, given: Mapping[str, str]) -> frozenset[str]:
    """The roles that --columns switches off, as in `duration=none`."""
    return frozenset(
        role
        for role, column in given.items()
        if column.lower() == "none" and column not in layout.names
    )


def assign_roles(
    name: str, layout: Layout, given: Mapping[str, str], traces: bool, zones: bool
) -> dict[str, int]:
    """The column of each role that the table has. `zones` says that zone polygons are at hand."""
    unwanted = unwanted_roles(layout, given)
    given = {role: column for role, column in given.items() if role not in unwanted}
    roles = {role: _locate(name, layout, role, column) for role, column in given.items()}
    if not given and not any(layout.names):
        roles = _bare_trace_roles(layout)
    for role, column in roles.items():
        if (other := next(r for r, c in roles.items() if c == column)) != role:
            raise InputError(f"{name}: --columns gives one column to both {other} and {role}")
    keys = [name_key(column) for column in layout.names]
    for role in (role for role in ROLES if role not in roles and role not in unwanted):
        for pattern in _patterns(role, roles, layout):
            found = [i for i, key in enumerate(keys) if key and pattern.fullmatch(key)]
            found = [i for i in found if i not in roles.values() and _suits(role, layout, i)]
            if len(found) == 1:
                roles[role] = found[0]
            if found:
                break
    shapes = [i for i in range(len(keys)) if _suits("point", layout, i) and layout.values(i)]
    if len(shapes) == 1 and shapes[0] not in roles.values():
        roles.setdefault("point", shapes[0])
    _keep_time_parts(roles, layout, given)
    if "time" not in roles:
        for role in ("pickup_time", "dropoff_time", "dropoff_date"):
            roles.pop(role, None)
    if "time" in roles and all(map(_TWELVE_HOURS.search, layout.values(roles["time"]))):
        for column in (i for i in range(len(keys)) if i not in roles.values()):
            if layout.values(column) and all(map(is_half_day, layout.values(column))):
                roles.setdefault("ampm", column)
    for end in ("", "dropoff_"):
        _keep_one_position(roles, end, given, zones)

    if "zone" in roles and not zones and not traces:
        raise InputError(
            f"{name}: {quoted(layout.names[roles['zone']])} holds zone ids, and there are no "
            "coordinates; give the zone polygons with --zones FILE"
        )
    needed = ["lon", "lat"] if not {"lon", "point", "zone"} & set(roles) else []
    needed += [role for role in ("time", "occupied") if traces and role not in roles]
    if needed:
        raise cannot_tell(name, layout, needed, given)
    return roles


def cannot_tell(
    name: str, layout: Layout, needed: list[str], given: Mapping[str, str]
) -> InputError:
    """An error for roles whose column is unknown. It lists the columns, and the option to add."""
    examples = [next(iter(layout.values(i)), "") for i in range(len(layout.names))]
    listing = ", ".join(
        f"{i}={quoted(column)}" if column else f"{i} (such as {quoted(example)})"
        for i, (column, example) in enumerate(zip(layout.names[:60], examples, strict=False), 1)
    )
    blank = "NAME" if any(layout.names) else "POSITION"
    option = ",".join(f"{r}={c}" for r, c in {**given, **dict.fromkeys(needed, blank)}.items())
    return InputError(
        f"{name}: cannot tell which column is {' and '.join(needed)}; the columns are {listing}; "
        f"add --columns {shlex.quote(option)}, with names or positions counted from 1"
    )


def _locate(name: str, layout: Layout, role: str, column: str) -> int:
    for spelling in (str, column_key, name_key):
        wanted = spelling(column)
        found = [i for i, known in enumerate(layout.names) if wanted and spelling(known) == wanted]
        if len(found) == 1:
            return found[0]
    if column.isdecimal() and len(column) < 9 and 1 <= int(column) <= len(layout.names):
        return int(column) - 1
    problem = str(cannot_tell(name, layout, [role], {})).partition("; ")[2]
    raise InputError(f"{name}: --columns {role}={quoted(column)} is not one column; {problem}")


def _patterns(role: str, roles: Mapping[str, int], layout: Layout) -> list[re.Pattern[str]]:
    """The patterns that a role's column name may match, likeliest first.

    A drop-off role also matches the pickup column's name with the other end of the ride in it.
    """
    at_pickup = role.removeprefix("dropoff_")
    if at_pickup != role and at_pickup in roles:
        return [*PATTERNS[role], dropoff_twin(layout.names[roles[at_pickup]])]
    if role == "pickup_time" and not ("time" in roles and _is_before_pickup(roles, layout)):
        return []
    return PATTERNS[role]


def _is_before_pickup(roles: Mapping[str, int], layout: Layout) -> bool:
    """Whether the `time` column may hold the time of the request, and not of the pickup.

    If its name says pickup, another column with such a name is only a copy.
    """
    key = name_key(layout.names[roles["time"]])
    return not any(pattern.fullmatch(key) for pattern in PATTERNS["pickup_time"])


def _suits(role: str, layout: Layout, column: int) -> bool:
    values = layout.values(column)
    if role.endswith("point"):
        return sum(bool(_GEOMETRY.match(value)) for value in values) > len(values) / 2
    if role == "vehicle" and name_key(layout.names[column]) == "id":  # it may number the rows
        return len(set(values)) < len(values)
    return True


def _keep_time_parts(roles: dict[str, int], layout: Layout, given: Mapping[str, str]) -> None:
    """Drop from `roles` the date and clock columns that add nothing to the column of times."""

    def values(role: str) -> list[str]:
        return layout.values(roles[role]) if role in roles else []

    def counts_to(role: str, most: int) -> bool:
        numbers = [parse_number(value, ".") for value in values(role)]
        return bool(numbers) and all(n is not None and n % 1 == 0 and n <= most for n in numbers)

    def drop(*parts: str) -> None:
        for part in parts:
            roles.pop(part, None)

    if not (counts_to("date", 31) and {"year", "month"} <= set(roles)):
        drop("year", "month")
    if "time" not in roles and "hour" in roles and not any(map(_DAYTIME.search, values("date"))):
        roles["time"] = roles["hour"]
    if not (counts_to("time", 24) and "minute" in roles):
        drop("minute", "second")
    for end in ("", "dropoff_"):
        date, time = end + "date", end + "time"
        if date not in roles:
            continue
        if time not in roles and not counts_to(date, 31):
            roles[time] = roles.pop(date)
        elif time not in roles or not (
            "year" in roles or date in given or any(map(is_date, values(date)))
        ):
            drop(date)
    times = values("time") + values("dropoff_time")
    if "date" not in roles or (times and all(map(_DATED.match, times))):
        drop("date", "dropoff_date", "year", "month")  # the times have their own
    drop("hour")


def _keep_one_position(
    roles: dict[str, int], end: str, given: Mapping[str, str], zones: bool
) -> None:
    """Keep one way in which a table states a position: the user's, or else the finest."""
    ways = [[end + "lon", end + "lat"], [end + "point"], [end + "zone"]]
    asked = [way for way in ways if set(way) & set(given)]
    usable = ways if zones or not end else ways[:2]
    best = next((way for way in asked or usable if set(way) <= set(roles)), [])
    for role in (role for way in ways for role in way if role not in best):
        roles.pop(role, None)


def _bare_trace_roles(layout: Layout) -> dict[str, int]:
    """The roles in `lat lon occupied time`, the one layout that needs no header."""
    rows = [row for row in layout.sample if all(row)]
    if len(layout.names) != 4 or sum(row[2] in "01" for row in rows) <= len(rows) * 0.8:
        return {}
    firsts = [abs(parse_number(row[0].replace(",", "."), ".") or 0) for row in rows]
    lat = int(sum(first > 90 for first in firsts) > len(rows) / 2)
    return {"lat": lat, "lon": 1 - lat, "occupied": 2, "time": 3}

"""Detects GPS fixes that were given as trips, in files that have no usable occupancy flag."""

from typing import NamedTuple

from mod_fusion.errors import InputError
from mod_fusion.ingest.recipe import Recipe
from mod_fusion.ingest.trips.store import Store
from mod_fusion.ingest.trips.times import time_columns

_MOST_ROWS = 200_000
_SHORTEST_RIDE = 120
"""The seconds within which a taxi seldom picks up twice."""
_LONGEST_STEP = 600
"""The most seconds between two rows that may still be fixes of one path."""


def check_for_fixes(store: Store, recipe: Recipe) -> None:
    """Refuse trip rows that are surely GPS fixes, and add a note if they only seem to be."""
    sources = [number for number, table in enumerate(store.tables) if table.may_be_fixes]
    if store.holds_traces or not sources:
        return
    table = store.tables[sources[0]]
    has_id = "trim(vehicle::VARCHAR) != ''" if "vehicle" in table.roles else "true"
    paths = _follow(store, sources, "source, vehicle ORDER BY time, place", has_id)
    is_too_soon = "vehicle" in table.roles and paths.steps >= 5 and paths.seconds <= _SHORTEST_RIDE
    if not (is_too_soon or paths.lead_on):
        paths = _follow(store, sources, "source ORDER BY place")
        if not paths.lead_on:
            return
    what = f"the rows look like GPS fixes, about {paths.seconds:.0f} s apart, and not like trips"
    fix = "name the column that says who is on board with --columns occupied=NAME"
    if "occupied" in table.roles:
        flag = table.describe("occupied")
        fix = f"list the values of {flag} that mean a passenger is on board with --occupied VALUE"
    # Pickups follow closely too where the column holds a company, and not one vehicle.
    if is_too_soon and paths.lead_on and not {"lon", "point"} & recipe.columns.keys():
        roles = [role for role in ("lon", "lat", "point") if role in table.roles]
        places = ",".join(f"{role}={table.roles[role] + 1}" for role in roles)
        raise InputError(
            f"{table.name}: {what}; {fix}; to count every row as a pickup, add --columns {places}"
        )
    store.notes.append(f"{what}, yet each counts as a pickup; if they are fixes, {fix}")


class _Paths(NamedTuple):
    """Statistics of the moves from each row to the next, which tell a trace from trips."""

    steps: int
    seconds: float
    """The median seconds from one row to the next."""
    triples: int
    """The number of runs of three consecutive rows in which the position changes twice."""
    onward: float
    """The share of the `triples` whose first and last rows lie furthest apart.

    It is high along a path, and about a third for unrelated places.
    """

    @property
    def lead_on(self) -> bool:
        return self.triples >= 30 and self.onward > 0.6 and self.seconds <= _LONGEST_STEP


def _follow(store: Store, sources: list[int], path: str, condition: str = "true") -> _Paths:
    columns, join = time_columns("time")
    (row,) = store.query(f"""
        SELECT count(seconds), coalesce(median(seconds), 'inf'), count(*) FILTER (a * b > 0),
            avg((c > greatest(a, b))::INT) FILTER (a * b > 0)
        FROM (
            SELECT nullif(abs(time - lag(time) OVER path), 0) AS seconds,
                abs(lon - lag(lon) OVER path) + abs(lat - lag(lat) OVER path) AS a,
                abs(lon - lead(lon) OVER path) + abs(lat - lead(lat) OVER path) AS b,
                abs(lead(lon) OVER path - lag(lon) OVER path)
                    + abs(lead(lat) OVER path - lag(lat) OVER path) AS c
            FROM (
                SELECT source, vehicle, lon, lat, rows.rowid AS place, {columns} FROM rows {join}
                WHERE source IN ({", ".join(map(str, sources))}) AND rows.rowid < {_MOST_ROWS}
                    AND dropoff_lon IS NULL AND abs(lon) < 1e9 AND abs(lat) < 1e9)
            WHERE time IS NOT NULL AND {condition} WINDOW path AS (PARTITION BY {path}))""")
    return _Paths(*row)

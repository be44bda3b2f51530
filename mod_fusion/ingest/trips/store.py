"""Trips or GPS fixes from all the input files, parsed into one table."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import duckdb

from mod_fusion.errors import InputError
from mod_fusion.files import dates, half_days
from mod_fusion.ingest.encoding import WESTERN
from mod_fusion.ingest.options import city_extra
from mod_fusion.ingest.recipe import Recipe
from mod_fusion.ingest.sources import Source, left_out, open_sources
from mod_fusion.ingest.trips import names, occupancy, row_sql
from mod_fusion.ingest.trips.columns import InputTable, assign_roles, cannot_tell, unwanted_roles
from mod_fusion.ingest.trips.database import Database
from mod_fusion.ingest.trips.formats import READERS
from mod_fusion.ingest.trips.formats.reader import TextTable
from mod_fusion.ingest.trips.names import is_known
from mod_fusion.ingest.trips.projection import Projection
from mod_fusion.ingest.trips.strays import Strays
from mod_fusion.ingest.trips.time_sql import TimeForm

MAX_PATHS = 100_000
"""About the most trip polylines that are traced, when roads are inferred from the data."""

_TRACE_ROLES = {"vehicle", "occupied"}
_END_TIME_ROLES = {"pickup_time", "dropoff_time", "dropoff_date", "duration"}
_END_ROLES = {"dropoff_lon", "dropoff_lat", "dropoff_point", "dropoff_zone", *_END_TIME_ROLES}
_NOT_TABLES = (".md", ".pdf", ".html", ".htm", ".xml", ".png", ".jpg", ".yaml")


class Store(Database):
    """A temporary database of all input rows, in the SQL table `rows`.

    The column `source` is each row's index into `tables`.
    """

    def __init__(self, scratch: Path, recipe: Recipe, notes: list[str]) -> None:
        self.projection = Projection(recipe.crs)
        super().__init__(scratch)
        self.tables: list[InputTable] = []
        self.holds_traces = bool(recipe.traces)
        self.time_forms: dict[int, TimeForm] = {}
        """How most times of each table are written, once `settle_times` has found out."""
        self.is_flag_assumed: bool | None = None
        """Whether 1 is taken for occupied on convention alone. None until the fixes are sorted."""
        self.notes = notes
        self._recipe = recipe
        self._sizes: Counter[int] = Counter()
        self.size = self._empty_runs = 0
        self._strays = Strays()
        self.query(row_sql.MACROS + row_sql.ROWS_TABLE)

    def load(self, progress: Callable[[str], None]) -> None:
        """Read all the recipe's input files.

        Other files in folders or archives are skipped and noted.
        """
        recipe, skipped = self._recipe, list[str]()
        words = (*recipe.columns.values(), *recipe.occupied) * 4  # the user's words weigh most
        words += names.WORDS + dates.WORDS + half_days.WORDS + occupancy.WORDS
        members: set[int] = set()
        encodings: set[str] = set()
        for source in open_sources(recipe.inputs, skipped, recipe.encoding, words):
            if source.is_member and source.suffix in _NOT_TABLES:
                skipped.append(source.name)
            elif not (source.head.strip() or source.is_member or len(recipe.inputs) == 1):
                self.notes.append(f"{source.name} is empty")
            else:
                members |= self._load_file(source, progress)
                encodings.add(source.encoding)
        if not self.size:
            raise self._strays.likeliest() or InputError(
                f"{recipe.inputs[0]}: holds no rows of data"
                + "".join(f"; {note}" for note in left_out(skipped, "not data"))
            )
        self._drop(self._strays.among(self.tables, self._sizes, members))
        self.notes += self._strays.notes() + left_out(skipped, "hidden, or not a table")
        if not recipe.encoding and (guessed := sorted(e for e in encodings if _is_a_guess(e))):
            self.notes.append(f"text is read as {', '.join(guessed)} (if not, add --encoding)")
        if self._empty_runs:
            self.notes.append(
                f"left out {self._empty_runs:,} MDS trip(s) whose trip_type is empty or "
                "reservation, since they carry nobody"
            )
        self.notes += self.projection.settle(self)

    def _load_file(self, source: Source, progress: Callable[[str], None]) -> set[int]:
        """Load a file's tables, and return the numbers of those that the user did not name."""
        first, strays = len(self.tables), Strays()
        reader = next(reader for reader in READERS if reader.accepts(source))
        try:
            for text in reader.tables(source, self, partial(is_known, given=self._recipe.columns)):
                try:
                    table = self._interpret(text)
                except InputError as error:
                    strays.add(text.name, error, len(text.layout.sample), "no columns of trips")
                    continue
                self.tables.append(table)
                for rows in text.load(partial(self._insert, table)):
                    self._sizes[len(self.tables) - 1] += rows
                    self.size += rows
                    progress(f"reading: {self.size:,} rows")
        except InputError as error:
            if len(self.tables) > first or not source.is_member:
                raise
            strays.add(source.name, error, 0, str(error).removeprefix(source.name).lstrip(":, "))
        numbers = set(range(first, len(self.tables)))
        if not numbers and not source.is_member:
            raise strays.likeliest() or InputError(f"{source.name}: the file is empty")
        self._strays.extend(strays)
        return numbers if source.is_member or len(numbers) > 1 else set()

    def _interpret(self, text: TextTable) -> InputTable:
        recipe, (name, layout, _) = self._recipe, text
        is_told = bool(recipe.occupied) or "occupied" in recipe.columns
        traces = self.holds_traces or bool(recipe.occupied)
        roles = assign_roles(name, layout, recipe.columns, traces, recipe.zones is not None)
        unwanted = unwanted_roles(layout, recipe.columns)
        table = InputTable(name, layout, roles, recipe.point_order == "latlon", unwanted)
        is_trace = is_told or table.looks_like_a_trace or not (any(layout.names) or recipe.columns)
        if is_trace and "time" in roles and not (self.tables or self.holds_traces):
            self.holds_traces = True
            self.notes.append(f"{table.describe('occupied')} marks GPS traces, read as by --traces")
        if recipe.period.is_selective and "time" not in roles:
            problem = cannot_tell(name, layout, ["time"], recipe.columns)
            raise InputError(str(problem).replace(": cannot", ": has no times, or cannot", 1))
        if table.may_be_fixes and not self.holds_traces and 0 not in roles.values():
            roles = {**roles, "first_column": 0}  # where traces mostly have their vehicle
        unused = _END_ROLES if self.holds_traces else set() if table.may_be_fixes else _TRACE_ROLES
        if self.holds_traces:
            table = replace(table, unwanted=unwanted | {"cancelled"})
        return replace(table, roles={r: c for r, c in roles.items() if r not in unused})

    def _insert(self, table: InputTable, rows: str) -> int:
        source = len(self.tables) - 1
        if (column := table.mds_trip_type) is not None:
            is_empty = f"regexp_matches(coalesce(c{column}, ''), 'empty|reservation')"
            self._empty_runs += self.query(f"SELECT count(*) FROM {rows} WHERE {is_empty}")[0][0]
            rows = f"(FROM {rows} WHERE NOT {is_empty})"
        is_mapping = not (self._recipe.roads or self._recipe.period.is_replayed)
        if "point" in table.roles and is_mapping and self.size < MAX_PATHS:
            self.query(row_sql.insert_waypoints(f"(FROM {rows} LIMIT {MAX_PATHS})", source, table))
        return int(self.query(row_sql.insert_rows(rows, source, table))[0][0])

    def _drop(self, sources: set[int]) -> None:
        if not sources:
            return
        kept = [source for source in range(len(self.tables)) if source not in sources]
        self.add_lookup("kept", {str(old): new for new, old in enumerate(kept)})
        for name in ("rows", "waypoints"):
            self.query(f"""
                CREATE OR REPLACE TABLE {name} AS SELECT {name}.* REPLACE (value::INT AS source)
                FROM {name} JOIN kept ON source = key::INT ORDER BY {name}.rowid""")
        self.tables = [self.tables[source] for source in kept]
        self.size = sum(self._sizes[source] for source in kept)


def _is_a_guess(encoding: str) -> bool:
    return not encoding.startswith("utf") and encoding != WESTERN


@contextmanager
def open_store(recipe: Recipe, notes: list[str]) -> Iterator[Store]:
    """Yield an empty `Store` in a temporary folder. Lack of space becomes an `InputError`."""
    try:
        with (
            city_extra("this file"),
            tempfile.TemporaryDirectory(prefix="mod-fusion-") as scratch,
            closing(Store(Path(scratch), recipe, notes)) as store,
        ):
            yield store
    except (OSError, duckdb.IOException, duckdb.OutOfMemoryException) as error:
        raise InputError(
            f"{tempfile.gettempdir()}: no room for temporary files (set TMPDIR to another "
            f"folder): {str(error).splitlines()[0]}"
        ) from error
    except RuntimeError as error:
        if str(error) == "Query interrupted":  # how DuckDB reports Ctrl-C
            raise KeyboardInterrupt from error
        raise

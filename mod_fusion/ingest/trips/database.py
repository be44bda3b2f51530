"""A temporary DuckDB database on disk, so that memory stays flat however many rows there are."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
from numpy.typing import NDArray

from mod_fusion.errors import InputError

BATCH_ROWS = 250_000
OLDEST_DUCKDB = (1, 2, 2)

Batch = dict[str, NDArray[Any]]


class Database:
    """A DuckDB connection whose files lie in `scratch`, where readers may keep theirs too."""

    def __init__(self, scratch: Path) -> None:
        if tuple(map(int, re.findall(r"\d+", duckdb.__version__)[:3])) < OLDEST_DUCKDB:
            raise InputError(
                f"DuckDB {duckdb.__version__} is too old to read trips; "
                f"run: pip install 'duckdb>={'.'.join(map(str, OLDEST_DUCKDB))}'"
            )
        self.scratch = scratch
        self._database = duckdb.connect(
            str(scratch / "rows.duckdb"),
            config={
                "autoinstall_known_extensions": False,
                "autoload_known_extensions": False,
                "memory_limit": "400MB",
                "threads": 2,
            },
        )
        self._database.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")

    def close(self) -> None:
        self._database.interrupt()  # after Ctrl-C, closing would wait for the query to end
        self._database.close()

    def query(self, sql: str, *parameters: Any) -> list[tuple[Any, ...]]:
        return self._database.execute(sql, parameters).fetchall()

    def arrays(self, sql: str) -> Batch:
        """A query's result as an array for each column.

        NULL is NaN among floats, and otherwise -1.
        """
        return {
            name: np.ma.filled(column, np.nan if column.dtype.kind == "f" else -1)
            for name, column in self._database.execute(sql).fetchnumpy().items()
        }

    def slices(self, table: str, number: str) -> Iterator[str]:
        """SQL conditions that cut a table into batches, by its column `number` of row numbers."""
        for start in range(0, self.query(f"SELECT count(*) FROM {table}")[0][0], BATCH_ROWS):
            yield f"{number} >= {start} AND {number} < {start + BATCH_ROWS}"

    def batches(self, table: str, columns: str, joins: str = "") -> Iterator[Batch]:
        """Yield the selected columns of a table in batches of rows, in the table's order."""
        for rows in self.slices(table, "rowid"):
            yield self.arrays(
                f"SELECT {columns} FROM (SELECT *, rowid AS place FROM {table} WHERE {rows}) "
                f"AS rows {joins} ORDER BY place"
            )

    def add_lookup(self, name: str, values: dict[str, int]) -> None:
        """Create a table of `key` and `value` from a dict, for queries to join with."""
        select = "SELECT unnest(?::VARCHAR[]) AS key, unnest(?::BIGINT[]) AS value"
        self.query(f"CREATE TABLE {name} AS {select}", list(values), list(values.values()))


def literal(path: Path) -> str:
    """A scratch file's path as an SQL string, escaped so that DuckDB does not read it as a glob."""
    return "'" + re.sub(r"([*?\[])", r"[\1]", str(path)).replace("'", "''") + "'"

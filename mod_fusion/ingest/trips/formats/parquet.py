"""The reader of Parquet files."""

import re
from collections.abc import Iterator

import duckdb

from mod_fusion.errors import InputError
from mod_fusion.ingest.layout import SAMPLE_ROWS, Layout
from mod_fusion.ingest.sources import Source
from mod_fusion.ingest.trips.database import Database, literal
from mod_fusion.ingest.trips.formats.reader import Insert, IsKnown, TextTable


def accepts(source: Source) -> bool:
    return source.head.startswith(b"PAR1")


def tables(source: Source, database: Database, is_known: IsKnown) -> Iterator[TextTable]:
    path = literal(source.save(database.scratch / "input.parquet"))
    file = f"read_parquet({path}, hive_partitioning = false"
    try:
        names = [column[0] for column in database.query(f"DESCRIBE FROM {file})")]
        casts = (f"replace(#{i + 1}::VARCHAR, chr(0), '') AS c{i}" for i in range(len(names)))
        texts = f"SELECT {', '.join(casts)} FROM {file}, file_row_number = true)"
        sample = database.query(f"{texts} LIMIT {SAMPLE_ROWS}")
    except duckdb.Error as error:
        raise _damaged(source, error) from error

    def load(insert: Insert) -> Iterator[int]:
        """Insert the rows in slices, since Ctrl-C and progress wait for a query to end."""
        try:
            for rows in database.slices(f"({texts})", "file_row_number"):
                yield insert(f"({texts} WHERE {rows})")
        except (duckdb.Error, UnicodeDecodeError) as error:
            raise _damaged(source, error) from error

    yield TextTable(source.name, Layout(names, [[f or "" for f in row] for row in sample]), load)


def _damaged(source: Source, error: Exception) -> InputError:
    cause = re.sub(r""" ?(file )?['"][^'"]*input\.parquet['"]""", "", str(error).splitlines()[0])
    return InputError(f"{source.name}: damaged or cut short: {cause}")

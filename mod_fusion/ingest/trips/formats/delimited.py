"""CSV, and text with other separators."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import duckdb

from mod_fusion.errors import InputError
from mod_fusion.ingest.layout import Layout, body_chunks, find_layout, regular_csv
from mod_fusion.ingest.sources import Source
from mod_fusion.ingest.trips.database import Database, literal
from mod_fusion.ingest.trips.formats.reader import Insert, IsKnown, TextTable

_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table|head|meta)", re.IGNORECASE)


def accepts(source: Source) -> bool:
    return True


def tables(source: Source, database: Database, is_known: IsKnown) -> Iterator[TextTable]:
    if _MARKUP.match(source.head_text):
        raise InputError(f"{source.name}: this is HTML or XML; save it as CSV or .xlsx")
    layout = find_layout(source, is_known)

    def load(insert: Insert) -> Iterator[int]:
        try:
            for text in body_chunks(source, layout):
                yield _insert_text(text, layout, database, insert)
        except duckdb.InvalidInputException as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"{source.name}: damaged or cut short: {cause}") from error

    yield TextTable(source.name, layout, load)


def csv_table(path: Path, layout: Layout) -> str:
    """A scratch file of rows with no header, as an SQL table."""
    types = ", ".join(f"c{i}: 'VARCHAR'" for i in range(len(layout.names)))
    return (
        f"read_csv({literal(path)}, columns = {{{types}}}, auto_detect = false, "
        f"delim = '{layout.delimiter}', quote = '\"', escape = '\"', header = false, "
        "null_padding = true, strict_mode = false, parallel = false, hive_partitioning = false,"
        "max_line_size = 10000000, buffer_size = 16000000)"
    )


def _insert_text(text: str, layout: Layout, database: Database, insert: Insert) -> int:
    """Insert the rows of some text. If DuckDB would lose any, they are tidied up first."""
    path = database.scratch / "chunk.csv"
    file = csv_table(path, layout)
    if '"' in text and any(line.count('"') % 2 for line in text.split("\n")):
        text = regular_csv(text, layout)
    path.write_bytes(text.encode(errors="replace"))
    with suppress(duckdb.InvalidInputException):
        lines = text.count("\n")
        if '"' not in text or database.query(f"SELECT count(*) FROM {file}") == [(lines,)]:
            return insert(file)
    path.write_bytes(regular_csv(text, layout).encode(errors="replace"))
    return insert(file)

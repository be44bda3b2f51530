"""One reader for each format of trip file."""

from mod_fusion.ingest.trips.formats import delimited, json_records, parquet, workbook
from mod_fusion.ingest.trips.formats.reader import TableReader

READERS: tuple[TableReader, ...] = (
    parquet,
    workbook,
    json_records,
    delimited,
)
"""The readers, in order. The first that accepts a file reads it."""

"""The interface of trip file readers, which yield tables of text without interpreting them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from mod_fusion.ingest.layout import Layout
from mod_fusion.ingest.sources import Source
from mod_fusion.ingest.trips.database import Database

IsKnown = Callable[[str], bool]
"""A test of whether a text is the name of a column that has a role."""
Insert = Callable[[str], int]
"""A function that stores the rows of an SQL table of text, c0, c1, ..., and returns their count."""


class TextTable(NamedTuple):
    """One table of a file."""

    name: str
    layout: Layout
    load: Callable[[Insert], Iterator[int]]
    """A function that inserts the table's rows in batches, and yields the size of each."""


class TableReader(Protocol):
    """The reader of one file format: a module with these two functions."""

    def accepts(self, source: Source) -> bool:
        """Whether the file's first bytes are those of this format."""

    def tables(self, source: Source, database: Database, is_known: IsKnown) -> Iterator[TextTable]:
        """The file's tables. Each is loaded, or left out, before the next is asked for."""

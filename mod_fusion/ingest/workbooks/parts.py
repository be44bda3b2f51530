"""What the readers of workbooks share: their result, and the limits on the XML within a file."""

import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any
from xml.parsers import expat

from mod_fusion.errors import InputError
from mod_fusion.ingest.json_stream import MAX_DEPTH

MAX_ROWS = 2**20
"""The most rows of a sheet, which is Excel's own limit."""
MAX_TEXTS = 3_000_000
MAX_HELD_BYTES = 128 * 2**20
"""The size limit of what cannot be streamed: an .xls file, or an .xlsx file's shared texts."""
MAX_HELD_ELEMENTS = 500_000

Rows = Iterable[Sequence[Any]]
Sheets = Iterator[tuple[str, Rows | None]]
"""The name of each sheet, and its rows unless it is hidden."""

_STREAMED = {"worksheet": "row", "document-content": "table-row", "sst": "si"}
"""For each root element, the elements that a reader frees as soon as it has read them."""


def check_parts(name: str, archive: zipfile.ZipFile) -> None:
    """Refuse a zipped workbook whose XML would take much memory to read."""
    for member in archive.infolist():
        with archive.open(member) as part:
            _Census(name, is_styles="styles" in member.filename).take(part)


class _Census:
    """Measures the memory needed to read one XML part of a workbook, and refuses too much."""

    def __init__(self, name: str, is_styles: bool) -> None:
        self._name = name
        self._streamed = "" if is_styles else None
        self._depth = self._held = self._released = self._items = 0
        self._open: list[tuple[int, int]] = []
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._doctype

    def take(self, part: IO[bytes]) -> None:
        size = 0
        while data := part.read(2**20):
            try:
                self._parser.Parse(data)
            except expat.ExpatError:  # a picture, or damage at which the reader will stop too
                return
            size += len(data)
            if size - self._released > MAX_HELD_BYTES:
                raise self._error(f"its texts are past the limit of {MAX_HELD_BYTES >> 20} MB")

    def _start(self, tag: str, _: Any) -> None:
        tag = tag.rpartition(":")[2]
        if self._streamed is None:
            self._streamed = _STREAMED.get(tag, "")
        if tag == self._streamed:
            self._open.append((self._held, self._parser.CurrentByteIndex))
            self._items += 1
            if self._items > (most := MAX_TEXTS if tag == "si" else MAX_ROWS):
                raise self._error(f"holds more than {most:,} {'texts' if tag == 'si' else 'rows'}")
        self._depth += 1
        self._held += 1
        if self._depth > MAX_DEPTH:
            raise self._error(f"nested more than {MAX_DEPTH} deep")
        if self._held > MAX_HELD_ELEMENTS:
            raise self._error(
                f"a row or a list is past the limit of {MAX_HELD_ELEMENTS:,} elements"
            )

    def _end(self, tag: str) -> None:
        self._depth -= 1
        if tag.rpartition(":")[2] == self._streamed:
            self._held, first = self._open.pop()
            if self._streamed != "si":  # the texts themselves are kept
                self._released += self._parser.CurrentByteIndex - first

    def _doctype(self, name: str, system: str | None, public: str | None, has_subset: bool) -> None:
        if has_subset:
            raise self._error("it declares XML entities")

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._name}: {cause}; save the sheet as CSV")

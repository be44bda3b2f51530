"""JSON and JSON lines: lists of records wherever they lie, as in MDS, GeoJSON and portals' APIs."""

import csv
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any

from mod_fusion.errors import InputError
from mod_fusion.ingest.json_stream import JsonStream
from mod_fusion.ingest.layout import MAX_COLUMNS, SAMPLE_ROWS, Layout
from mod_fusion.ingest.sources import Source
from mod_fusion.ingest.trips.database import Database
from mod_fusion.ingest.trips.formats.delimited import csv_table
from mod_fusion.ingest.trips.formats.json_fields import flatten
from mod_fusion.ingest.trips.formats.reader import Insert, IsKnown, TextTable

MAX_LISTS = 200
"""The most lists that one file may have outside its records."""

_START = re.compile(r'[\s\x1e]*(\{\s*["}]|\[\s*([\[{"\]]|$))')
_PAYLOADS = ("trips", "data", "records", "features", "results", "rows", "items", "telemetry")
"""JSON keys that hold a list of records. An object with such a list is not a record itself."""
_DEEPEST_LIST = 6
_BATCH_LETTERS = 4 * 2**20


def accepts(source: Source) -> bool:
    """Whether a file is JSON. A `.json` file that starts with a comment counts, and fails later."""
    is_meant = source.suffix == ".json" and source.head_text.lstrip().startswith(("/", "`"))
    return is_meant or (not source.is_binary and bool(_START.match(source.head_text)))


def tables(source: Source, database: Database, is_known: IsKnown) -> Iterator[TextTable]:
    with tempfile.TemporaryDirectory(dir=database.scratch) as folder:
        document = _Document(source, Path(folder), cache(is_known))
        for place, spool in document.read().items():
            shown = "".join(filter(str.isprintable, place[:100])).replace("/", "_")
            name = f"{source.name}/{shown}" if shown else source.name
            layout = spool.layout()
            yield TextTable(name, layout, partial(spool.load, layout))


class _Spool:
    """Records, spooled to CSV files. A later file may have fields that earlier ones lack."""

    def __init__(self, name: str, stem: Path) -> None:
        self._name, self._stem = name, stem
        self._columns: dict[str, int] = {}
        self._sample: list[list[str]] = []
        self._files: list[Path] = []
        self._rows: list[list[str]] = []
        self._letters = 0

    def __len__(self) -> int:
        return len(self._sample)

    def add(self, fields: dict[str, str]) -> None:
        columns = self._columns
        is_new = not fields.keys() <= columns.keys()
        if is_new:
            for name in fields:
                columns.setdefault(name, len(columns))
            if len(columns) > MAX_COLUMNS:
                raise InputError(f"{self._name}: the limit is {MAX_COLUMNS:,} different fields")
        row = [fields.get(name, "") for name in columns]
        if is_new or len(self._sample) < SAMPLE_ROWS:
            self._sample.append([field[:200] for field in row])
        self._rows.append(row)
        self._letters += 8 * len(row) + sum(map(len, row))
        if self._letters > _BATCH_LETTERS:
            self.flush()

    def layout(self) -> Layout:
        width = len(self._columns)
        return Layout(list(self._columns), [(row + [""] * width)[:width] for row in self._sample])

    def load(self, layout: Layout, insert: Insert) -> Iterator[int]:
        self.flush()
        return (insert(csv_table(path, layout)) for path in self._files)

    def flush(self) -> None:
        if self._rows:
            self._files.append(self._stem.with_suffix(f".{len(self._files)}"))
            with self._files[-1].open("w", encoding="utf-8", errors="replace", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(self._rows)
            self._rows, self._letters = [], 0


class _Document:
    """Sorts the values of one file into tables, by the keys that lead to them."""

    def __init__(self, source: Source, folder: Path, is_known: IsKnown) -> None:
        self._source, self._folder, self._is_known = source, folder, is_known
        self._stream = JsonStream(source, number=str)
        self._spools: dict[str, _Spool] = {}
        self._last: _Spool | None = None
        self._header: list[str] = []
        """The column names for rows that are given as lists."""
        self._columns: dict[str, Path] = {}
        """Each column's scratch file, one value a line, for JSON that goes column by column."""

    def read(self) -> dict[str, _Spool]:
        stream, is_lines = self._stream, False
        while first := stream.peek():
            value = stream.value() if is_lines else stream.small_value()
            if is_lines := is_lines or self._is_record(value) or _is_row(value):
                self._add("", value)
                continue
            if value is not ...:
                stream.back()
            if first == "{" and value is not ... and not any(map(_is_nested, value.values())):
                self._add("", stream.value())
            else:
                self._walk(())
        if len(self._columns) > 1:
            self._join_columns()
        if not any(self._spools.values()):
            raise InputError(f"{self._source.name}: this JSON holds no list of records")
        return {place: spool for place, spool in self._spools.items() if spool}

    def _is_record(self, value: Any) -> bool:
        if not isinstance(value, dict) or any(isinstance(value.get(k), list) for k in _PAYLOADS):
            return False
        if len(value) > MAX_COLUMNS:
            return False
        fields = flatten(value, self._stream)
        known = sum(self._is_known(name) for name, text in fields.items() if text)
        # An envelope may state the first and last time of its list.
        has_list = any(isinstance(v, list) and v and isinstance(v[0], dict) for v in value.values())
        return known >= 2 + has_list or value.get("type") == "Feature"

    def _walk(self, keys: tuple[str, ...]) -> None:
        """Read the next JSON value, at the path `keys`, and collect the records within it."""
        stream, place = self._stream, ".".join(keys)
        first, name = stream.peek(), keys[-1] if keys else ""
        if first not in ("[", "{") or len(keys) > _DEEPEST_LIST:
            stream.skip()
        elif first == "[" and name in ("columns", "fields", "header"):
            self._header = [_column_name(stream.value()) for _ in stream.elements()]
        elif self._is_known(name) and name not in self._columns and self._is_column():
            self._keep_column(name, stream.elements() if first == "[" else stream.members())
        elif first == "[":
            for _ in stream.elements():
                self._add(place, stream.value())
        else:
            for key in stream.members():
                value = stream.small_value() if stream.peek() == "{" else ...
                if self._is_record(value):  # records under their ids
                    self._add(f"{place}.*".lstrip("."), value)
                    continue
                if value is not ...:
                    stream.back()
                self._walk((*keys, key))

    def _is_column(self) -> bool:
        return bool(re.match(r'(\[|\{\s*"\d+"\s*:)\s*[^\s{\[]', self._stream.ahead(200)))

    def _keep_column(self, name: str, values: Iterator[Any]) -> None:
        self._check_lists()
        path = self._columns[name] = self._folder / f"column{len(self._columns)}"
        with path.open("w", encoding="utf-8", errors="replace") as file:
            for _ in values:
                file.write(flatten({"": self._stream.value()}, self._stream).get("", "") + "\n")

    def _join_columns(self) -> None:
        with ExitStack() as stack:
            files = [stack.enter_context(p.open(encoding="utf-8")) for p in self._columns.values()]
            try:
                for lines in zip(*files, strict=True):
                    self._add("", dict(zip(self._columns, map(str.strip, lines), strict=True)))
            except InputError:
                raise
            except ValueError:
                raise InputError(f"{self._source.name}: its columns differ in length") from None

    def _add(self, place: str, value: Any) -> None:
        if isinstance(value, list):
            value = self._named(value)
        if isinstance(value, dict) and (trips := self._trips_in(value)):
            for trip in trips:
                self._add(place, trip)
            return
        if not isinstance(value, dict) or not (fields := flatten(value, self._stream)):
            return
        if place not in self._spools:
            self._check_lists()
            stem = self._folder / f"list{len(self._spools)}"
            self._spools[place] = _Spool(self._source.name, stem)
        spool = self._spools[place]
        if self._last is not None and self._last is not spool:
            self._last.flush()
        self._last = spool
        spool.add(fields)

    def _trips_in(self, value: dict[str, Any]) -> list[dict[str, Any]]:
        """The trip records nested in an object, such as a page of an API's answer; else empty."""
        for key in _PAYLOADS:
            inner = value.get(key)
            inner = inner.get("trips") if isinstance(inner, dict) else inner
            is_page = key == "trips" or (inner and not any(map(self._is_known, value)))
            if is_page and isinstance(inner, list) and inner and self._is_record(inner[0]):
                return [record for record in inner if isinstance(record, dict)]
        return []

    def _named(self, row: list[Any]) -> dict[str, Any]:
        """Turn a row that is a JSON list into a record by column name. A header row gives {}."""
        if not self._header and sum(isinstance(f, str) and self._is_known(f) for f in row[:99]) > 1:
            self._header = list(map(_column_name, row))
            return {}
        names = self._header if len(self._header) == len(row) else range(1, MAX_COLUMNS + 2)
        return dict(zip(map(str, names), row, strict=False))

    def _check_lists(self) -> None:
        if len(self._spools) + len(self._columns) >= MAX_LISTS:
            raise InputError(f"{self._source.name}: holds more than {MAX_LISTS} separate lists")


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _is_row(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not any(map(_is_nested, value))


def _column_name(column: Any) -> str:
    """A column's name, from its description by Socrata, CKAN or pandas."""
    if isinstance(column, dict):
        column = column.get("fieldName") or column.get("name") or column.get("id")
    return column[:200] if isinstance(column, str) else ""

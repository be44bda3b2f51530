"""Small CSV tables that people edit by hand or in a spreadsheet."""

import csv
import math
import re
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.errors import InputError
from mod_fusion.files import dialect
from mod_fusion.files.text import quoted, read_text

MAX_TITLE_LINES = 50
_LARGEST_INTEGER = 2**53 - 1


class Table:
    """Named columns of text, converted on request. `lines` holds each row's line number."""

    def __init__(
        self, path: Path, columns: dict[str, list[str]], lines: Sequence[int], delimiter: str
    ) -> None:
        self.path = path
        self.lines: Ints = np.array(lines, dtype=np.int64)
        self._columns = columns
        self._delimiter = delimiter

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def error(self, row: int, name: str, cause: str) -> InputError:
        """An error that names the file, the line of a row (counted from 0) and the field."""
        return InputError(f"{self.path}, line {self.lines[row]}: {name}: {cause}")

    def texts(self, name: str) -> list[str]:
        """A column as trimmed text, none of it empty."""
        texts = self._columns[name]
        if "" in texts:
            raise self.error(texts.index(""), name, "the value is missing")
        return list(texts)

    def numbers(
        self, name: str, minimum: float | None = None, maximum: float | None = None
    ) -> Floats:
        """A column of finite numbers, within inclusive bounds."""
        values = self._parse(name)
        self._refuse(~np.isfinite(values), name, "is not a finite number")
        if minimum is not None:
            cause = "is negative" if minimum == 0 else f"is below the least allowed, {minimum}"
            self._refuse(values < minimum, name, cause)
        if maximum is not None:
            self._refuse(values > maximum, name, f"is above the largest allowed, {maximum}")
        return values

    def integers(self, name: str, minimum: int | None = None, maximum: int | None = None) -> Ints:
        """A column of whole numbers, within inclusive bounds."""
        values = self.numbers(name, minimum, maximum)
        self._refuse(values != np.rint(values), name, "is not a whole number")
        self._refuse(np.abs(values) > _LARGEST_INTEGER, name, "is too large")
        return values.astype(np.int64)

    def refuse_repeats(self, keys: Ints, name: str, what: str) -> None:
        """Raise an error at the first row whose key an earlier row has too."""
        _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
        repeats = np.flatnonzero(firsts[groups] != np.arange(len(keys)))
        if len(repeats):
            first_line = self.lines[firsts[groups[repeats[0]]]]
            raise self.error(int(repeats[0]), name, f"the same {what} as on line {first_line}")

    def _refuse(self, wrong: Bools, name: str, cause: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            raise self.error(row, name, f"{quoted(self._columns[name][row])} {cause}")

    def _parse(self, name: str) -> Floats:
        texts = self.texts(name)
        if self._delimiter == "," and "_" not in "".join(texts):
            try:
                return np.array(texts, dtype=np.float64)
            except ValueError:
                pass
        return np.array([self._number(row, name, text) for row, text in enumerate(texts)], float)

    def _number(self, row: int, name: str, text: str) -> float:
        text = dialect.bare_number(text)
        if dialect.reads_either_way(text):
            marks = self._decimal_marks or self._usual_marks(text)
            if len(marks) != 1:
                raise self.error(
                    row,
                    name,
                    f"{quoted(text)} is ambiguous: '{text[-4]}' may be a decimal mark or a "
                    "thousands separator; write numbers without thousands separators",
                )
        else:
            marks = {".", ","}
        for mark in marks:
            if (value := dialect.parse_number(text, mark)) is not None:
                return value
        if text.lower().lstrip("+-") in ("nan", "inf", "infinity"):
            return math.nan
        raise self.error(row, name, f"{quoted(text)} is not a number")

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return dialect.decimal_marks(chain.from_iterable(self._columns.values()))

    def _usual_marks(self, text: str) -> set[str]:
        """The likely decimal mark: a comma in a file of semicolons, and otherwise a point."""
        usual = "," if self._delimiter == ";" else "."
        return {usual} if usual in text else set()


def read_table(
    path: Path,
    columns: Sequence[str],
    aliases: Mapping[str, Sequence[str]] | None = None,
    optional: Sequence[str] = (),
) -> Table:
    """The named columns of a delimited text file, in whatever order and case it has them.

    Args:
        path: The file.
        columns: The columns that it must have.
        aliases: For a column, the other names that it may go by, the likeliest first.
        optional: Columns that are read if they are there.
    """
    text = read_text(path)
    start, delimiter, header = _find_header(path, text, columns, aliases or {})
    keys = _keys(header, aliases or {})
    columns = [*columns, *(name for name in optional if dialect.column_key(name) in keys)]
    for name in columns:
        if keys.count(dialect.column_key(name)) > 1:
            raise InputError(f"{path}, line {start}: {name}: two columns have this name")
    places = [keys.index(dialect.column_key(name)) for name in columns]
    width = max(place for place, name in enumerate(header) if name) + 1

    body = _lines(text, start)
    if delimiter == " ":
        body = (line.replace("\t", " ").strip() for line in body)
    reader = csv.reader((f"{line}\n" for line in body), delimiter=delimiter, skipinitialspace=True)
    # A vehicle reads its city with this, so a repeated text is held once, and numbers packed.
    cells: list[list[str]] = [[] for _ in columns]
    distinct: dict[str, str] = {}
    numbers = array("q")
    line = start + 1
    try:
        for fields in reader:
            line, this_line = start + reader.line_num + 1, line
            row = [field.strip() for field in fields]
            if line - this_line > 1 and _swallows_rows(row, delimiter, width):
                raise InputError(f"{path}, line {this_line}: a quotation mark is never closed")
            if dialect.is_filler(row) or row == header:
                continue
            if len(row) > width and delimiter in ", " and row[width].isdigit():
                raise InputError(
                    f"{path}, line {this_line}: {len(row)} fields under {width} column names; "
                    "a decimal comma or a thousands separator may have split a number"
                )
            row += [""] * (width - len(row))
            for column, place in zip(cells, places, strict=True):
                column.append(distinct.setdefault(row[place], row[place]))
            numbers.append(this_line)
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: not valid CSV: {error}") from error
    return Table(path, dict(zip(columns, cells, strict=True)), numbers, delimiter)


def _lines(text: str, skipped: int = 0) -> Iterator[str]:
    return islice((line[0] for line in re.finditer(r"^.*", text, re.MULTILINE)), skipped, None)


def _swallows_rows(row: list[str], delimiter: str, width: int) -> bool:
    """Whether a quoted field runs on over what look like further rows."""
    later_lines = (line for field in row for line in field.split("\n")[1:])
    return any(line.count(delimiter) >= width - 1 for line in later_lines)


def _keys(header: Sequence[str], aliases: Mapping[str, Sequence[str]]) -> list[str]:
    """The key of each name in a header. An alias gets the key of the column that it stands for."""
    keys = [dialect.column_key(name) for name in header]
    for name, others in aliases.items():
        found = [key for key in map(dialect.column_key, (name, *others)) if key in keys]
        if found:
            keys[keys.index(found[0])] = dialect.column_key(name)
    return keys


def _find_header(
    path: Path, text: str, columns: Sequence[str], aliases: Mapping[str, Sequence[str]]
) -> tuple[int, str, list[str]]:
    """The line number, delimiter and names of the first line that has every wanted column."""
    missing, nearest = list(columns), 0
    for number, line in enumerate(islice(_lines(text), MAX_TITLE_LINES), start=1):
        for delimiter in dialect.DELIMITERS:
            header = dialect.split_line(line[:65536], delimiter)
            keys = set(_keys(header, aliases))
            absent = [name for name in columns if dialect.column_key(name) not in keys]
            # A title may mention every column; a header split at blanks has little else.
            if not absent and (delimiter != " " or _heads_a_row(header, _lines(text, number))):
                return number, delimiter, header
            if 0 < len(absent) < len(missing):
                missing, nearest = absent, number
    expected = f"expected the columns {','.join(columns)}"
    if nearest:
        raise InputError(f"{path}, line {nearest}: {missing[0]}: no such column; {expected}")
    problem = "no header line" if text.strip() else "the file is empty"
    raise InputError(f"{path}: {problem}; {expected}")


def _heads_a_row(header: list[str], below: Iterable[str]) -> bool:
    row = next((line for line in below if line.strip()), None)
    return row is None or len(dialect.split_line(row, " ")) == len(header)

"""Finding the separator, the header and the first row of a delimited text file."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import median_high

from mod_fusion.errors import InputError
from mod_fusion.files.dialect import DELIMITERS, is_filler, split_line
from mod_fusion.files.table import MAX_TITLE_LINES
from mod_fusion.ingest.sources import Source

SAMPLE_ROWS = 200
MAX_COLUMNS = 2000

_MOST_LINES_IN_A_FIELD = 20
_VALUE = re.compile(
    r"""[='"]*[-+\u2212]?\d*[.,]?\d+([eE][-+]?\d+)?"?$|\d+[-/.:]\d+[-/.:]\d+([ T]\d[\d:. ]*\D*)?$"""
    r"|(?i:(multi)?(point|linestring|polygon)( ?z)?) ?\(.*\)$|\[.*\]$"
)
_QUOTED_SHAPE = re.compile(r'[,;\t|]"(?i:[a-z]*(point|string|polygon)[ z]*\(|\[)')
_DATE_THEN_CLOCK = re.compile(r"(\d[-/.]\d+[-/.]\d+) (?=\d\d?:\d\d)")
_THEN_MERIDIEM = re.compile(r"(:\d\d) (?=[AaPp][Mm]\b)")


@dataclass(frozen=True)
class Layout:
    """A table's separator, column names and first rows."""

    names: list[str]
    """The name of each column; all empty where the file has no header."""
    sample: list[list[str]]
    """The first rows, each padded or cut to one field for each column."""
    delimiter: str = ","
    skip: int = 0
    """The number of lines, such as a title and a header, before the first row of data."""

    def values(self, column: int) -> list[str]:
        """The values of one column in the sampled rows, without blanks."""
        return [row[column] for row in self.sample if row[column]]


def find_layout(source: Source, is_known: Callable[[str], bool]) -> Layout:
    """Detect a text table's separator and header. `is_known` recognises column names."""
    text = source.head_text.rstrip("\x1a\0")
    if source.is_binary:
        raise InputError(f"{source.name}: not a table; expected CSV, JSON, Parquet or Excel")
    lines = re.split(r"\r\n|\r|\n", text.replace("\ufeff", ""))[: MAX_TITLE_LINES + SAMPLE_ROWS]
    if not any(map(str.strip, lines)):
        raise InputError(f"{source.name}: the file is empty")
    delimiter = _delimiter(lines, is_known)
    rows = [split_line(_squeezed(line) if delimiter == " " else line, delimiter) for line in lines]
    header = _header(rows, is_known)
    if header is None:
        skip, names = _first_row(rows), []
    else:
        skip, names = header + 1, rows[header]
    body = [row for row in rows[skip:] if not is_filler(row)]
    width = len(names) or max((i + 1 for row in body for i, f in enumerate(row) if f), default=1)
    if width > MAX_COLUMNS:
        raise InputError(f"{source.name}: {width:,} columns, and the limit is {MAX_COLUMNS:,}")
    sample = [(row + [""] * width)[:width] for row in body]
    return Layout(names or [""] * width, sample, delimiter, skip)


def body_chunks(source: Source, layout: Layout) -> Iterator[str]:
    """The rows of a table in pieces, without title, header, comments and blank rows."""
    between = layout.delimiter
    blank = re.compile(rf'\n(?:[{between} \t"\ufeff]*|# [^\n]*|#[^\n{between}]*)(?=\n)')
    skip = layout.skip
    for chunk in source.text_chunks():
        *skipped, text = chunk.split("\n", skip)
        skip -= len(skipped)
        text = _squeezed(text) if layout.delimiter == " " else text
        if text := blank.sub("", "\n" + text)[1:]:
            yield text


def split_rows(text: str, layout: Layout) -> Iterator[list[str]]:
    """Split text into rows of fields. A stray quotation mark does not damage other rows."""
    lines = text.removesuffix("\n").replace("\0", "").split("\n")
    width = len(layout.names)
    start = 0
    while start < len(lines):
        line, span = lines[start], 1
        if line.count('"') % 2:
            span = _quoted_span(lines[start : start + _MOST_LINES_IN_A_FIELD], layout)
            line = " ".join(lines[start : start + span]) if span > 1 else line.replace('"', "")
        start += span
        yield (split_line(line, layout.delimiter) + [""] * width)[:width]


def regular_csv(text: str, layout: Layout) -> str:
    """The rows rewritten as standard CSV, one to a line."""
    rows = split_rows(text, layout)
    output = io.StringIO()
    csv.writer(output, delimiter=layout.delimiter, lineterminator="\n").writerows(rows)
    return output.getvalue()


def _quoted_span(lines: list[str], layout: Layout) -> int:
    """The number of lines in a row whose first line leaves a quotation open."""
    last = next((n for n, line in enumerate(lines) if n and line.count('"') % 2), 0)
    separators = len(layout.names) - 1
    if sum(line.count(layout.delimiter) >= separators for line in lines[: last + 1]) > 1:
        return 1
    return last + 1


def _squeezed(text: str) -> str:
    """Blank-separated text with one space between fields, and none inside a time."""
    text = text.replace("\t", " ")
    while "  " in text:
        text = text.replace("  ", " ")
    text = text.replace("\n ", "\n").removeprefix(" ")
    return _THEN_MERIDIEM.sub(r"\1", _DATE_THEN_CLOCK.sub(r"\1T", text)) if ":" in text else text


def _count_values(row: list[str]) -> int:
    return sum(_VALUE.match(field) is not None for field in row)


def _delimiter(lines: list[str], is_known: Callable[[str], bool]) -> str:
    """The separator that leaves the most numbers, times and known names standing alone."""
    filled = [line for line in lines if line.strip()]

    def score(delimiter: str) -> float:
        values = [_count_values(split_line(line, delimiter)) for line in filled[-20:]]
        top = (split_line(line, delimiter)[:MAX_COLUMNS] for line in filled[:10])
        return median_high(values) + max(sum(map(is_known, row)) for row in top)

    # Blanks also occur inside fields, so they separate only where nothing else does.
    best = max(DELIMITERS[:-1], key=score)
    if any(_QUOTED_SHAPE.search(line) for line in filled[-20:]) and score(best):
        return best
    is_used = sum(best in line for line in filled[-20:]) >= min(len(filled), 20) / 2
    needed = 2 * score(best) if is_used else score(best)
    return " " if score(" ") > max(needed, 1) and not (is_used and score(best) > 2) else best


def _first_row(rows: list[list[str]]) -> int:
    """The index of the first line of data: one with about as many values as is usual."""
    counts = [_count_values(row) for row in rows]
    usual = median_high([count for count in counts if count] or [1])
    return next((n for n, count in enumerate(counts) if count > usual / 2), len(rows))


def _header(rows: list[list[str]], is_known: Callable[[str], bool]) -> int | None:
    first = _first_row(rows)
    width = len(rows[first]) if first < len(rows) else 1

    def fitness(number: int) -> tuple[bool, int, int, int]:
        row = rows[number][:MAX_COLUMNS]
        is_wide = sum(map(bool, row)) >= width / 2 and len(row) >= min(width, 2)
        if rows[first:] and row and row[0].startswith("#") and len(row) != width:
            is_wide = False
        return is_wide, sum(map(is_known, row)), sum(map(bool, row)), number

    top = range(min(len(rows), MAX_TITLE_LINES))
    named = [n for n in top if fitness(n)[1] >= 2 and not _count_values(rows[n]) > 1]
    best = max(named or top[:first], key=fitness, default=None)
    return best if best is not None and (named or fitness(best)[0]) else None

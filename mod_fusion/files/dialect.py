"""How delimited text is spelled: separators, column names and numbers."""

import csv
import re
import unicodedata
from collections.abc import Iterable

DELIMITERS = (",", ";", "\t", "|", " ")
"""The separators that a table may use. A space stands for any run of blanks."""

GROUP_MARKS = " \xa0\u202f\u2009'\u2019"
"""Thousands separators that are never decimal marks."""

_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{other}{GROUP_MARKS}]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def column_key(name: str) -> str:
    """A column name without case, padding or punctuation, so that spellings compare equal."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def split_line(line: str, delimiter: str) -> list[str]:
    """The trimmed fields of one line."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        fields = line.split(delimiter)
    return [field.strip() for field in fields]


def is_filler(row: list[str]) -> bool:
    """Whether a row is blank, a comment or a code fence. #N/A and #12 start no comment."""
    is_comment = (
        bool(row) and row[0].startswith("#") and (len(row) == 1 or row[0][:2] in ("#", "# "))
    )
    is_fence = len(row) == 1 and row[0].startswith("```")
    return is_comment or is_fence or not any(row)


def bare_number(text: str) -> str:
    """A number's text without what spreadsheets add to it: ="12", '12 or a typographic minus."""
    text = text if text.isascii() else unicodedata.normalize("NFKC", text)
    return text.strip("=\"' ").replace("\u2212", "-").replace("\u2013", "-")


def reads_either_way(text: str) -> bool:
    """Whether the mark in a number such as 1,234 could be decimal or a thousands separator."""
    return _EITHER_WAY.fullmatch(text) is not None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these fields prove to be in use."""
    marks = set()
    for text in texts:
        if "," in text or "." in text:
            fitting = [mark for mark in ".," if parse_number(text, mark) is not None]
            if len(fitting) == 1:
                marks.add(fitting[0])
    return marks


def parse_number(text: str, decimal_mark: str) -> float | None:
    """The value of a number written with this decimal mark, or None."""
    text = bare_number(text)
    if not _SPELLINGS[decimal_mark].fullmatch(text):
        return None
    separators = GROUP_MARKS + ("," if decimal_mark == "." else ".")
    try:
        return float(text.translate(dict.fromkeys(map(ord, separators))).replace(",", "."))
    except ValueError:
        return None

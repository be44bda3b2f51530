"""OpenDocument spreadsheets, as LibreOffice saves them. No library streams these."""

import re
import zipfile
from collections.abc import Iterator
from itertools import groupby, repeat
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import Element, iterparse

from mod_fusion.ingest.layout import MAX_COLUMNS
from mod_fusion.ingest.workbooks.parts import Sheets

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}"
    for part in ("office", "style", "table", "text")
)
_VALUES = [_OFFICE + kind for kind in ("value", "date-value", "time-value", "boolean-value")]


def read(name: str, path: Path) -> Sheets:
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as content:
        for (sheet, is_hidden), rows in groupby(_rows(content), lambda row: row[0]):
            yield sheet, None if is_hidden else (cells for _, cells in rows)


def _rows(content: IO[bytes]) -> Iterator[tuple[tuple[str, bool], list[str]]]:
    """Yield ((sheet name, whether it is hidden), cells) for each row that is not empty."""
    sheet, hidden_styles = ("", False), set()
    for event, element in iterparse(content, ("start", "end")):
        if event == "start":
            if element.tag == _TABLE + "table":
                is_hidden = element.get(_TABLE + "style-name", "") in hidden_styles
                sheet = element.get(_TABLE + "name", ""), is_hidden
        elif element.tag == _STYLE + "style":
            if any(part.get(_TABLE + "display") == "false" for part in element):
                hidden_styles.add(element.get(_STYLE + "name"))
        elif element.tag == _TABLE + "table-row":
            cells: list[str] = []
            for cell in element:
                times = int(cell.get(_TABLE + "number-columns-repeated", 1))
                cells += [_value(cell)] * min(times, MAX_COLUMNS + 1 - len(cells))
            while cells and not cells[-1]:
                cells.pop()
            times = int(element.get(_TABLE + "number-rows-repeated", 1))
            yield from repeat((sheet, cells), times if cells else 0)
            element.clear()


def _value(cell: Element) -> str:
    for attribute in _VALUES:
        if value := cell.get(attribute):
            return re.sub(r"^PT(\d+)H(\d+)M([\d.]+)S$", r"\1:\2:\3", value)
    return " ".join("".join(line.itertext()) for line in cell.findall(_TEXT + "p"))

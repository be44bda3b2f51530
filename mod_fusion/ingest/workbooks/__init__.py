"""The sheets of a workbook as tab-separated text, streamed a row at a time."""

import codecs
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mod_fusion.errors import InputError
from mod_fusion.ingest.sources import MAX_LINE_BYTES, Source
from mod_fusion.ingest.workbooks import ods, parts, xls, xlsx

_ZIPPED = {"workbook.xml": xlsx.read, "content.xml": ods.read}
"""The reader of each zipped workbook format, by a file name that only that format contains."""
_PLAIN = str.maketrans('\t\r\n"', "   '")


def sheets(source: Source, scratch: Path) -> Iterator[Source]:
    """Each sheet that holds anything, as a text file. Hidden ones are listed as passed over."""
    path = source.save(scratch / "workbook")
    with _reading(source):
        for name, rows in _read(source, path):
            if rows is None:
                source.skip(name)
                continue
            stream: Any = _Text(_lines(source, rows))
            sheet = source.member(name, stream)
            if sheet.head_text.strip():
                yield sheet


def _read(source: Source, path: Path) -> parts.Sheets:
    if not source.head.startswith(b"PK"):
        return xls.read(source.name, path)
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if read := _ZIPPED.get(name.rpartition("/")[2]):
                parts.check_parts(source.name, archive)
                return read(source.name, path)
    raise InputError(f"{source.name}: not an .xlsx, .xls or .ods workbook; save it as one, or CSV")


def _lines(source: Source, rows: parts.Rows) -> Iterator[bytes]:
    yield codecs.BOM_UTF8  # which settles the encoding, whatever the option says
    with _reading(source):
        for number, row in enumerate(rows):
            if number == parts.MAX_ROWS:
                raise InputError(f"{source.name}: a sheet has more than {parts.MAX_ROWS:,} rows")
            source.budget.spend(8 * len(row))  # an empty cell takes time too
            cells = [_text(cell) for cell in row]
            if sum(map(len, cells)) > MAX_LINE_BYTES:
                raise InputError(f"{source.name}: a row is over 1 MB long, so this is not a table")
            # CSV that was opened with the wrong separator lies whole in the first column.
            if any(cells[1:]):
                line = "\t".join(cell.translate(_PLAIN) for cell in cells)
            else:
                line = "".join(cells)
            if line:
                yield f"{line}\n".encode(errors="replace")


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)


class _Text:
    """A minimal readable file over an iterator of lines."""

    def __init__(self, lines: Iterator[bytes]) -> None:
        self._lines = lines

    def read(self, size: int) -> bytes:
        """About `size` bytes, in whole lines."""
        data = bytearray()
        while len(data) < size and (line := next(self._lines, None)):
            data += line
        return bytes(data)


@contextmanager
def _reading(source: Source) -> Iterator[None]:
    # The library warns of styles and features that it would lose on saving.
    warnings.filterwarnings("ignore", module="openpyxl")
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:  # the libraries meet damage with errors of every kind
        cause = next(iter(str(error).splitlines()), type(error).__name__)[:120]
        raise InputError(
            f"{source.name}: not a workbook, or damaged, or locked with a password: {cause}"
        ) from error

"""Walking through JSON of any length, one value of limited size at a time."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from mod_fusion.errors import InputError
from mod_fusion.ingest.sources import Source

MAX_VALUE_LETTERS = 4 * 2**20
MAX_DEPTH = 32

_BLANKS = re.compile(r"[\s\x1e\x1a\0\ufeff]*")


class JsonStream:
    """A cursor in JSON or JSON lines. NaN and Infinity, which Python writes, are read as null."""

    def __init__(self, source: Source, number: Callable[[str], Any] | None = None) -> None:
        """`number` converts each JSON number's text. By default it becomes an int or a float."""
        self._name = source.name
        self._pieces = source.decoded()
        self._decode = json.JSONDecoder(
            parse_float=number, parse_int=number, parse_constant=lambda _: None, strict=False
        ).raw_decode
        self._text, self._at, self._start = "", 0, 0
        self._line, self._depth = 1, 0
        self._has_more = True

    def peek(self) -> str:
        """The next character that is not blank, without consuming it; empty at the end."""
        while True:
            self._at = _BLANKS.match(self._text, self._at).end()  # type: ignore[union-attr]
            if len(self._text) - self._at > MAX_VALUE_LETTERS or not self._has_more:
                return self._text[self._at : self._at + 1]
            piece = next(self._pieces, None)
            self._has_more = piece is not None
            self._line += self._text.count("\n", 0, self._at)
            self._text, self._at = self._text[self._at :] + (piece or ""), 0

    def ahead(self, letters: int) -> str:
        """The next `letters` characters after any blanks, without consuming them."""
        self.peek()
        return self._text[self._at : self._at + letters]

    def value(self) -> Any:
        """Read the next JSON value in full. Refuses one that is over the size limit."""
        value = self.small_value()
        if value is ...:
            raise self._error(f"a record is longer than the limit of {MAX_VALUE_LETTERS >> 20} MB")
        return value

    def small_value(self) -> Any:
        """Read the next JSON value or, if it is too long to hold, stay put and return Ellipsis."""
        self.peek()
        self._start = self._at
        try:
            value, end = self._decode(self._text, self._at)
        except json.JSONDecodeError as error:
            is_open = error.msg.startswith("Unterminated string")
            if (len(self._text) if is_open else error.pos + 16) - self._at > MAX_VALUE_LETTERS:
                return ...
            self._at = error.pos
            raise self._invalid(error.msg.lower().removesuffix(" starting at")) from error
        except RecursionError as error:
            raise self.too_deep() from error
        except ValueError as error:
            raise self._invalid("a number has thousands of digits") from error
        if end - self._at > MAX_VALUE_LETTERS:
            return ...
        self._at = end
        return value

    def back(self) -> None:
        """Return to the start of the value that was just read."""
        self._at = self._start

    def elements(self) -> Iterator[int]:
        """Iterate over the array that comes next. The caller must read or skip each element."""
        return self._inside("[", "]")

    def members(self) -> Iterator[str]:
        """Yield each key of the object that comes next. The caller must read or skip its value."""
        for _ in self._inside("{", "}"):
            if self.peek() != '"':
                raise self._invalid("expecting a name in double quotes")
            key = self.value()
            self._expect(":")
            yield key

    def skip(self) -> None:
        """Pass over the next value, however long it is."""
        if self.small_value() is not ...:
            return
        if self.peek() not in "[{":
            self.value()
        for _ in self.elements() if self.peek() == "[" else self.members():
            self.skip()

    def too_deep(self) -> InputError:
        return self._error(f"nested more than {MAX_DEPTH} deep")

    def _inside(self, opening: str, closing: str) -> Iterator[int]:
        self._expect(opening)
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self.too_deep()
        count = 0
        while self.peek() != closing:
            if count:
                self._expect(",")
            yield count
            count += 1
        self._at += 1
        self._depth -= 1

    def _expect(self, mark: str) -> None:
        if self._text[self._at : self._at + 1] != mark and self.peek() != mark:
            raise self._invalid(f"expecting '{mark}'")
        self._at += 1

    def _invalid(self, cause: str) -> InputError:
        return self._error(f"not valid JSON, or cut short: {cause}")

    def _error(self, cause: str) -> InputError:
        line = self._line + self._text.count("\n", 0, self._at)
        return InputError(f"{self._name}, line {line}: {cause}")

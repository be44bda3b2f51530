"""Typed, checked access to one mapping of a YAML file."""

import difflib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted


class Section:
    """A mapping whose errors name the file and the dotted field."""

    def __init__(self, path: Path, content: dict[str, Any], prefix: str = "") -> None:
        self.path = path
        self.content = content
        self._prefix = prefix

    def __contains__(self, key: str) -> bool:
        return self.content.get(key) is not None

    def error(self, key: str, cause: str) -> InputError:
        """An `InputError` about one field, which names the file and the field."""
        return InputError(f"{self.path}: {self._prefix}{key}: {cause}")

    def allow_only(self, keys: Collection[str]) -> None:
        """Refuse any key that is not in `keys`, and suggest the closest one."""
        for key in self.content:
            if key not in keys:
                close = difflib.get_close_matches(key.lower(), keys, n=1)
                hint = f"did you mean {close[0]}?" if close else f"expected {', '.join(keys)}"
                raise self.error(quoted(key).strip("'"), f"unknown field; {hint}")

    def value(self, key: str) -> Any:
        """The value of a required field, of any type."""
        if key not in self:
            raise self.error(key, "the value is missing")
        return self.content[key]

    def section(self, key: str) -> "Section":
        """The mapping in a required field, as a `Section` of its own."""
        value = self.value(key)
        if not isinstance(value, dict):
            raise self.error(key, f"expected fields of the form 'key: value', not {quoted(value)}")
        return Section(self.path, value, f"{self._prefix}{key}.")

    def items(self, key: str) -> list[Any]:
        """The list in a required field."""
        value = self.value(key)
        if not isinstance(value, list):
            raise self.error(key, f"expected a list in [brackets], not {quoted(value)}")
        return value

    def number(self, key: str, least: float, most: float) -> float:
        """The number in a required field, checked against inclusive bounds."""
        return self._number(key, self.value(key), least, most)

    def integer(self, key: str, least: int, most: int) -> int:
        """The whole number in a required field, checked against inclusive bounds."""
        return self._integer(key, self.value(key), least, most)

    def numbers(self, key: str, least: float, most: float) -> tuple[float, ...]:
        """The list of numbers in a required field, checked against inclusive bounds."""
        return tuple(self._number(key, item, least, most) for item in self.items(key))

    def integers(self, key: str, least: int, most: int) -> tuple[int, ...]:
        """The list of whole numbers in a required field, checked against inclusive bounds."""
        return tuple(self._integer(key, item, least, most) for item in self.items(key))

    def _number(self, key: str, value: Any, least: float, most: float) -> float:
        if isinstance(value, str):
            try:
                value = float(value.replace("\u2212", "-"))
            except ValueError:
                hint = "; write decimals with a point" if "," in value else ""
                raise self.error(key, f"{quoted(value)} is not a number{hint}") from None
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.error(key, f"{quoted(value)} is not a number")
        if not least <= value <= most:
            raise self.error(key, f"{quoted(value)} is not between {least:g} and {most:g}")
        return float(value)

    def _integer(self, key: str, value: Any, least: int, most: int) -> int:
        number = self._number(key, value, least, most)
        if not number.is_integer():
            raise self.error(key, f"{quoted(value)} is not a whole number")
        return int(number)

"""How one setting is declared and checked."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, ClassVar, Literal, NamedTuple

from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted
from mod_fusion.files.yaml_file import unquoted

_UNIT_SECONDS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86_400.0),
}
_TERM = r"(\d{1,12}(?:\.\d{0,12})?|\.\d{1,12}) ?([a-z]{1,7}) ?"


class Condition(NamedTuple):
    """A condition on the other settings, without which one setting has no effect."""

    holds: Callable[[Any], object]
    needs: str
    """The condition in words, to follow "needs" or "has no effect without"."""
    is_strict: bool = False
    """Whether a changed setting is refused when the condition fails. Otherwise the run warns."""


@dataclass(frozen=True)
class Part:
    """The settings of one part of the product. `VehicleSettings` and `SimSettings` join them."""

    title: ClassVar[str]
    """The heading of this part's settings in `--help`."""

    def __post_init__(self) -> None:
        """Check and convert every field. A subclass with checks of its own must call this too."""
        for item in fields(self):
            value = checked(item.name, getattr(self, item.name), item.default, item.metadata)
            object.__setattr__(self, item.name, value)


def setting(
    default: Any,
    description: str,
    within: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
    *,
    unit: Literal["", "steps", "seconds"] = "",
    metavar: str = "",
    only: Condition | None = None,
) -> Any:
    """A dataclass field with what it takes to document and check it.

    Args:
        default: The value of the `paper` preset. Its type is the setting's.
        description: One line, for `--help`, launch arguments and ROS parameters.
        within: The least and the greatest value of a number.
        choices: The values of a text, if there are only a few.
        unit: What a bare number counts, for a time that may also be written as `10m`.
        metavar: What stands for the value in `--help`.
        only: When the setting has an effect.
    """
    rules = {"description": description, "within": within, "choices": choices}
    return field(default=default, metadata=rules | {"unit": unit, "metavar": metavar, "only": only})


def checked(name: str, value: Any, default: Any, rules: Mapping[str, Any]) -> Any:
    """A value in the type of its setting's default, or an `InputError` that names the setting."""
    if not isinstance(default, str):
        value = unquoted(value)
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise InputError(f"{name}: {value!r} is not true or false")
        return value
    if isinstance(default, str):
        if hasattr(value, "__fspath__"):
            value = str(value)
        if not isinstance(value, str):
            raise InputError(f"{name}: {quoted(value)} is not text")
        if rules["choices"] and value not in rules["choices"]:
            raise InputError(f"{name}: {value!r} is not one of {', '.join(rules['choices'])}")
        return value
    if isinstance(value, bool | str) or not hasattr(value, "__float__"):
        hint = f" of {rules['unit']}, nor a time such as 90s, 10m or 2h" if rules["unit"] else ""
        raise InputError(f"{name}: {value!r} is not a number{hint}")
    low, high = rules["within"]
    if not low <= value <= high:
        raise InputError(f"{name}: {value} is out of range, {low:.15g} to {high:.15g}")
    if isinstance(default, int) and value != math.floor(value):
        raise InputError(f"{name}: {value} is not a whole number")
    return type(default)(value)


def parse_duration(value: object) -> float | None:
    """The seconds in a text such as `90s`, `10 min` or `1h30m`. None for anything else."""
    text = value.strip().lower() if isinstance(value, str) else ""
    if not re.fullmatch(f"[+-]?(?:{_TERM}){{1,4}}", text):
        return None
    terms = re.findall(_TERM, text)
    if any(unit not in _UNIT_SECONDS for _, unit in terms):
        return None
    seconds = sum(float(number) * _UNIT_SECONDS[unit] for number, unit in terms)
    return -seconds if text.startswith("-") else seconds


def in_own_unit(item: Field[Any], value: Any, step_seconds: float) -> Any:
    """Convert a time such as `10m` to a setting's unit, steps or seconds. Other values pass."""
    seconds = parse_duration(value) if item.metadata["unit"] else None
    if seconds is None:
        return value
    if item.metadata["unit"] == "seconds":
        return seconds
    # A short time must not round to 0, which often means "never".
    return round(seconds / step_seconds) or int(math.copysign(bool(seconds), seconds))

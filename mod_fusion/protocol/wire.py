"""How message fields travel: their ROS types, and the bytes that they take."""

from collections.abc import Callable, Sized
from dataclasses import fields, is_dataclass
from functools import cache
from operator import attrgetter
from typing import Annotated, Any, NamedTuple, get_args, get_type_hints

from mod_fusion.arrays import Floats, Ints


class Wire(NamedTuple):
    """The type of a field in its `.msg` file."""

    name: str
    width: int
    container: str = ""
    """Empty for a scalar; else "tuple" or "array", for how Python holds the sequence."""


Bool = Annotated[bool, Wire("bool", 1)]
UInt8 = Annotated[int, Wire("uint8", 1)]
Int32 = Annotated[int, Wire("int32", 4)]
UInt32 = Annotated[int, Wire("uint32", 4)]
UInt64 = Annotated[int, Wire("uint64", 8)]
Float64 = Annotated[float, Wire("float64", 8)]
String = Annotated[str, Wire("string", 1)]
UInt8s = Annotated[tuple[int, ...], Wire("uint8", 1, "tuple")]
UInt32s = Annotated[tuple[int, ...], Wire("uint32", 4, "tuple")]
Int32s = Annotated[tuple[int, ...], Wire("int32", 4, "tuple")]
UInt64s = Annotated[tuple[int, ...], Wire("uint64", 8, "tuple")]
Float64s = Annotated[tuple[float, ...], Wire("float64", 8, "tuple")]
IntArray = Annotated[Ints, Wire("int32", 4, "array")]
FloatArray = Annotated[Floats, Wire("float64", 8, "array")]


class Field(NamedTuple):
    """One field of a message."""

    name: str
    wire: Wire
    nested: type | None
    """The message class, for a field that holds messages."""


@cache
def layout(kind: type) -> tuple[Field, ...]:
    """The fields of a message class, in the order of its `.msg` file."""
    hints = get_type_hints(kind, include_extras=True)
    found = []
    for field in fields(kind):
        hint: Any = hints[field.name]
        if hasattr(hint, "__metadata__"):
            found.append(Field(field.name, hint.__metadata__[0], None))
        elif isinstance(hint, type) and is_dataclass(hint):
            found.append(Field(field.name, Wire(hint.__name__, 0), hint))
        else:
            item = get_args(hint)[0]
            found.append(Field(field.name, Wire(item.__name__, 0, "tuple"), item))
    return tuple(found)


_SIZES: dict[tuple[Any, ...], int] = {}
"""The bytes of messages, by their kind and the lengths of their sequences."""
_MOST_SIZES = 4096


def size(message: object) -> int:
    """The bytes of a radio message in CDR, as DDS serializes it, without DDS and UDP headers."""
    kind: type = type(message)
    if (sequences := _sequences(kind)) is None:
        return 4 + _advance(message, 0)
    shape = kind, *map(len, sequences(message))
    if shape not in _SIZES:
        if len(_SIZES) >= _MOST_SIZES:
            _SIZES.clear()
        _SIZES[shape] = 4 + _advance(message, 0)
    return _SIZES[shape]


@cache
def _sequences(kind: type) -> Callable[[object], tuple[Sized, ...]] | None:
    """A getter of the sequence fields whose lengths fix a radio message's size.

    It is None for a type that has no header, or that nests other messages.
    """
    first, *others = layout(kind)
    if first.name != "header" or any(field.nested for field in others):
        return None
    names = [field.name for field in others if field.wire.container]
    return attrgetter("header.recipients", *names or ["header.recipients"])


def _advance(message: object, offset: int) -> int:
    kind: type = type(message)
    for name, (_, width, container), nested in layout(kind):
        if container:
            value = getattr(message, name)
            offset += -offset % 4 + 4
            if nested:
                for item in value:
                    offset = _advance(item, offset)
            elif len(value):
                offset += -offset % width + width * len(value)
        elif nested:
            offset = _advance(getattr(message, name), offset)
        else:
            offset += -offset % width + width
    return offset

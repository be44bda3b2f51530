"""Reads radio messages straight from the bytes that DDS delivers, which are in CDR.

A vehicle reads every broadcast of its fleet, and rclpy takes several times as long, since it
builds a ROS message first. `protocol.wire` gives the fields.
"""

import struct
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from mod_fusion.protocol.messages import RadioMessage
from mod_fusion.protocol.validation import RejectedError
from mod_fusion.protocol.wire import Field, layout

_CODES = {"bool": "?", "uint8": "B", "int32": "i", "uint32": "I", "uint64": "Q", "float64": "d"}
_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}
_START = 4
"""The size of CDR's header, which precedes the fields. Their alignment is counted from its end."""

_Reader = Callable[[bytes, int], tuple[Any, int]]
"""A function from (bytes, offset) to a decoded value and the offset after it."""


def read_radio(kind: type, serialized: bytes) -> RadioMessage:
    """The message of a `kind` that the bytes hold. Raises `RejectedError` if they hold none."""
    try:
        read = _message_reader(kind, _BYTE_ORDERS[serialized[:2]])
        message: RadioMessage = read(serialized[_START:], 0)[0]
    except (KeyError, struct.error, ValueError):
        raise RejectedError("unreadable") from None
    return message


@cache
def _message_reader(kind: type, order: str) -> _Reader:
    readers = [_field_reader(field, order) for field in layout(kind)]

    def read(data: bytes, at: int) -> tuple[Any, int]:
        values = []
        for reader in readers:
            value, at = reader(data, at)
            values.append(value)
        return kind(*values), at

    return read


def _field_reader(field: Field, order: str) -> _Reader:
    name, width, container = field.wire
    if field.nested:
        read = _message_reader(field.nested, order)
        return _messages_reader(read, order) if container else read
    if container:
        return _numbers_reader(order, _CODES[name], width, container == "array")
    unpack = struct.Struct(order + _CODES[name]).unpack_from

    def read_scalar(data: bytes, at: int) -> tuple[Any, int]:
        at += -at % width
        return unpack(data, at)[0], at + width

    return read_scalar


def _messages_reader(read_one: _Reader, order: str) -> _Reader:
    def read(data: bytes, at: int) -> tuple[Any, int]:
        at += -at % 4 + 4
        messages = []
        for _ in range(*struct.unpack_from(order + "I", data, at - 4)):
            message, at = read_one(data, at)
            messages.append(message)
        return tuple(messages), at

    return read


def _numbers_reader(order: str, code: str, width: int, as_array: bool) -> _Reader:
    unpack_count = struct.Struct(order + "I").unpack_from
    sent, held = np.dtype(order + code), np.dtype(np.float64 if code == "d" else np.int64)

    def read(data: bytes, at: int) -> tuple[Any, int]:
        at += -at % 4 + 4
        (count,) = unpack_count(data, at - 4)
        if not count:
            return np.empty(0, held) if as_array else (), at
        at += -at % width
        if as_array:
            return np.frombuffer(data, sent, count, at).astype(held), at + count * width
        return struct.unpack_from(f"{order}{count}{code}", data, at), at + count * width

    return read

"""The log of changes that follows a state file, so that a save need not write all of the state.

Each record is the length and the CRC-32 of its body, as two little-endian 32-bit numbers, and then
the body: JSON, compressed by zlib. A body names the checksum of the state file that it follows. For
each kind it lists the new entries in order, where `{"keep": [start, stop]}` stands for a run of the
previous ones.
"""

import json
import struct
import zlib
from collections.abc import Sequence
from typing import Any

from mod_fusion.protocol.stateful import Entries, Entry

_HEAD = struct.Struct("<II")


def record_of(before: Entries, after: Entries, checksum: int) -> bytes:
    """The record that turns one set of entries into the next."""
    kinds = {kind: _difference(before.get(kind, ()), rows) for kind, rows in after.items()}
    text = json.dumps({"follows": checksum, "kinds": kinds}, separators=(",", ":"))
    body = zlib.compress(text.encode())
    return _HEAD.pack(len(body), zlib.crc32(body)) + body


def replayed(entries: Entries, log: bytes, checksum: int) -> tuple[Entries, bool]:
    """The entries after a log's records, up to any damaged one, and whether none was damaged."""
    at = 0
    while at < len(log):
        try:
            length, crc = _HEAD.unpack_from(log, at)
            at += _HEAD.size + length
            body = log[at - length : at]
            if zlib.crc32(body) != crc:
                return entries, False
            record = json.loads(zlib.decompress(body))
            if record["follows"] != checksum:  # a crash came between a new file and this log's end
                return entries, True
            kinds = record["kinds"].items()
            entries = {kind: _applied(entries.get(kind, ()), parts) for kind, parts in kinds}
        except (struct.error, zlib.error, ValueError, LookupError, TypeError, AttributeError):
            return entries, False
    return entries, True


def _difference(before: Sequence[Entry], after: Sequence[Entry]) -> list[Any]:
    places = {tuple(row): place for place, row in enumerate(before)}
    parts: list[Any] = []
    run = None
    for row in after:
        place = places.get(tuple(row))
        if place is None:
            parts.append(row)
            run = None
        elif run and run[1] == place:
            run[1] += 1
        else:
            run = [place, place + 1]
            parts.append({"keep": run})
    return parts


def _applied(before: Sequence[Entry], parts: list[Any]) -> list[Entry]:
    after: list[Entry] = []
    for part in parts:
        after += before[slice(*part["keep"])] if isinstance(part, dict) else [part]
    return after

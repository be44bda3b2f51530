"""The bytes that the agents of a field exchange: a header, little-endian doubles and a CRC-32."""

import struct
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.errors import InputError

FORMAT = 1
SUMMARY, GAMMAS = 0, 1
MAX_AGENT = 2**63 - 1

_MAGIC = b"MFGP"
_KINDS = {SUMMARY: "summary()", GAMMAS: "gammas()"}
_HEADER = struct.Struct("<4sHHQQII")
_CHECKSUM_BYTES = 4


@dataclass(frozen=True)
class Packet:
    """One message between agents: a local summary, or the gamma vectors at some points."""

    kind: int
    model: int
    """The hash of the sender's hyperparameters and support set."""
    agent: int
    observations: int
    """How many observations the sender held. It only rises, so it orders an agent's summaries."""
    context: int
    """In gammas: a checksum of the sender's summary, and of the points asked about."""
    values: Floats

    def to_bytes(self) -> bytes:
        fields = (self.kind, self.model, self.agent, self.observations, self.context)
        body = _HEADER.pack(_MAGIC, FORMAT, *fields) + self.values.astype("<f8").tobytes()
        return body + zlib.crc32(body).to_bytes(_CHECKSUM_BYTES, "little")

    @classmethod
    def parse(cls, name: str, data: Any, kind: int, model: int) -> "Packet":
        """The packet in the argument called `name`, which must be of this kind and model."""
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(f"{name}: expected bytes, not {type(data).__name__}")
        data = bytes(data)
        body, checksum = data[:-_CHECKSUM_BYTES], data[-_CHECKSUM_BYTES:]
        if len(body) < _HEADER.size or not body.startswith(_MAGIC):
            raise InputError(f"{name}: is not what an agent's {_KINDS[kind]} gives")
        _, version, *fields = _HEADER.unpack_from(body)
        if version != FORMAT:
            raise InputError(f"{name}: has format {version}, and this version reads only {FORMAT}")
        payload = body[_HEADER.size :]
        if zlib.crc32(body) != int.from_bytes(checksum, "little") or len(payload) % 8:
            raise InputError(f"{name}: was damaged or cut short")
        packet = cls(*fields, values=np.frombuffer(payload, "<f8"))  # type: ignore[misc]
        if packet.kind != kind:
            raise InputError(f"{name}: is not what an agent's {_KINDS[kind]} gives")
        if packet.model != model:
            raise InputError(f"{name}: agent {packet.agent} has other hyperparameters or support")
        if not np.isfinite(packet.values).all():
            raise InputError(f"{name}: contains NaN or infinity")
        return packet


def checksum_of(*arrays: Floats) -> int:
    """A checksum of some arrays' values, which is the same on every computer."""
    # Adding zero makes -0.0 and 0.0 alike.
    return zlib.crc32(b"".join((array + 0.0).astype("<f8").tobytes() for array in arrays))

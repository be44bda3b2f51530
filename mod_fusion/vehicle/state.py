"""What a vehicle keeps across a crash: one JSON file for each machine that has any state."""

import json
import zlib
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from mod_fusion.files.atomic import discard_drafts, write_atomically
from mod_fusion.files.text import quoted
from mod_fusion.protocol.limits import MAX_BOOT
from mod_fusion.protocol.stateful import StatefulMachine, is_whole

FORMAT = 2
"""Format 2 added kinds of entry: peers' counters and pickup receipts. Format 1 opens as it is."""
MAX_BYTES = 64 << 20
_LARGEST = 2**53


class StateFile:
    """One machine's state. Its host saves before it publishes, so no crash loses what peers know.

    Nothing here raises on a bad file or disk: the vehicle warns, and drives on.
    """

    def __init__(self, path: Path, machine: StatefulMachine, warn: Callable[[str], None]) -> None:
        """Read the file of a machine like this one, if there is one. A bad file is set aside."""
        roads = machine.fleet_model.roads
        self.path = path
        self.boot = 0
        """The last boot that saved."""
        self.problem = ""
        """Why the state is not being saved, if it is not."""
        self._role = machine.state_name
        self._warn = warn
        cells = np.array([roads.rows, roads.cols], dtype="<i8")
        sides = np.array([roads.grid.cell_width, roads.grid.cell_height], dtype="<f8")
        self._map = zlib.crc32(cells.tobytes() + sides.tobytes())
        self._entries: list[list[Any]] = []
        self._saved: tuple[int, int] | None = None
        self._may_write = True
        discard_drafts(path)
        try:
            self.boot, self._entries = self._read(machine)
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as error:
            self._set_aside(str(error.strerror))
        except (json.JSONDecodeError, UnicodeError, RecursionError):
            self._set_aside("cut short, or not JSON")
        except ValueError as error:
            self._set_aside(str(error))

    def restore(self, machine: StatefulMachine, now: float) -> None:
        """Give a new machine what was last loaded or saved."""
        if warning := machine.restore(self._entries, now):
            self._warn(warning)

    def save(self, machine: StatefulMachine) -> None:
        """Write the machine's state, if it has changed."""
        version = (machine.boot, machine.revision)
        if version == self._saved:
            return
        self._saved, self.boot, self._entries = version, machine.boot, machine.entries()
        if not self._may_write:
            return
        document = {
            "format": FORMAT,
            "role": self._role,
            "map": self._map,
            "boot": machine.boot,
            "checksum": _checksum(self._entries),
            "entries": self._entries,
        }
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self.path, json.dumps(document))
            self.problem = ""
        except OSError as error:
            if not self.problem:
                self._warn(f"{self.path}: cannot save the state: {error.strerror}")
            self.problem = str(error.strerror)

    def retry(self, machine: StatefulMachine) -> None:
        """Save again if the last try failed."""
        if self.problem and self._may_write:
            self._saved = None
            self.save(machine)

    def _read(self, machine: StatefulMachine) -> tuple[int, list[list[Any]]]:
        """The boot and the entries. Raises `ValueError` with what is wrong with them."""
        if self.path.stat().st_size > MAX_BYTES or not self.path.is_file():
            raise ValueError("not a file of the right size")
        document = json.loads(self.path.read_bytes())
        if not isinstance(document, dict):
            raise ValueError("not a state file")
        if document.get("format") not in range(1, FORMAT + 1):
            raise ValueError(f"format {quoted(document.get('format'))}, not 1 to {FORMAT}")
        if document.get("role") != self._role or document.get("map") != self._map:
            raise ValueError("it belongs to another node or city")
        boot, entries = document.get("boot", -1), document.get("entries")
        if not isinstance(entries, list) or document.get("checksum") != _checksum(entries):
            raise ValueError("its checksum is wrong")
        if not is_whole(boot, MAX_BOOT // 2):
            raise ValueError("its boot is out of range")
        for entry in entries:
            if not (_is_numbers(entry) and machine.is_entry(entry)):
                raise ValueError(f"entry {quoted(entry)} is out of range")
        return boot, entries

    def _set_aside(self, cause: str) -> None:
        names = (self.path.with_name(f"{self.path.name}.damaged-{n}") for n in count(1))
        try:
            aside = self.path.rename(next(name for name in names if not name.exists()))
            self._warn(f"{self.path}: unusable state ({cause}); kept as {aside.name}")
        except OSError as error:
            self._may_write, self.problem = False, f"cannot be set aside: {error.strerror}"
            self._warn(f"{self.path}: unusable state ({cause}) {self.problem}; saving nothing")


def _checksum(entries: Any) -> int:
    return zlib.crc32(json.dumps(entries).encode())


def _is_numbers(entry: Any) -> bool:
    return isinstance(entry, list) and all(
        isinstance(value, int | float) and abs(value) <= _LARGEST for value in entry
    )

"""What a vehicle keeps across a crash: for each machine a JSON file, and a log of its changes."""

import json
import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from mod_fusion.city.relocation import PlacedMap, Relocation
from mod_fusion.errors import InputError
from mod_fusion.files.atomic import discard_drafts, write_atomically
from mod_fusion.files.text import quoted
from mod_fusion.protocol.limits import MAX_BOOT
from mod_fusion.protocol.stateful import Entries, Entry, StatefulMachine, is_whole
from mod_fusion.vehicle.state_changes import record_of, replayed

FORMAT = 3
"""The version of the state file that is written.

Formats 1 and 2 can still be read. Format 3 names each kind of entry, records where its regions lie,
and has a change log.
"""
MAX_BYTES = 64 << 20
FLASH_PAGE_BYTES = 4096
"""The size up to which a state file is always rewritten whole, since a log record costs as much."""
LOG_SHARE = 2
"""The size of the change log, as a multiple of its state file's, at which the file is rewritten."""
_LARGEST = 2**53


class StateFile:
    """Saves and loads one machine's state.

    The host saves before it publishes, so a crash never loses what peers have already heard.

    Nothing here raises on a bad file or disk: the vehicle warns, and drives on.
    """

    def __init__(
        self, path: Path, machine: StatefulMachine, warn: Callable[[str], None], bbox: Any = None
    ) -> None:
        """Read the file of a machine like this one, if there is one. A bad file is set aside.

        `bbox` is the city's box on Earth, by which the state follows a city that is rebuilt.
        """
        roads = machine.fleet_model.roads
        self.path = path
        self.boot = 0
        """The boot number of the process that last saved this state."""
        self.problem = ""
        """Why the state is not being saved, if it is not."""
        self.bytes_written = 0
        self.saves = 0
        self._role = machine.state_name
        self._warn = warn
        self._log = log_path(path)
        self._places = PlacedMap(roads, bbox)
        cells = np.array([roads.rows, roads.cols], dtype="<i8")
        sides = np.array([roads.grid.cell_width, roads.grid.cell_height], dtype="<f8")
        self._map = zlib.crc32(cells.tobytes() + sides.tobytes())
        self._entries: Entries = {}
        self._saved: tuple[int, int] | None = None
        self._may_write = True
        self._checksum = 0
        self._log_room = 0
        """The bytes that the log may still take. At 0 the next save writes the whole file."""
        discard_drafts(path)
        discard_drafts(self._log)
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
        """Load the entries last read or saved into a newly made machine."""
        if warning := machine.restore(self._entries, now):
            self._warn(warning)

    def save(self, machine: StatefulMachine) -> None:
        """Write what has changed of the machine's state, if its revision has."""
        version = (machine.boot, machine.revision)
        if version == self._saved:
            return
        before, is_same_boot = self._entries, self.boot == machine.boot
        self._saved, self.boot, self._entries = version, machine.boot, machine.entries()
        if not self._may_write:
            return
        try:
            if is_same_boot and self._log_room > 0:
                self._append(record_of(before, self._entries, self._checksum))
            else:
                self._write_whole()
            self.saves, self.problem = self.saves + 1, ""
        except OSError as error:
            if not self.problem:
                self._warn(f"{self.path}: cannot save the state: {error.strerror}")
            self.problem, self._log_room = str(error.strerror), 0

    def retry(self, machine: StatefulMachine) -> None:
        """Save again if the last try failed."""
        if self.problem and self._may_write:
            self.close(machine)

    def close(self, machine: StatefulMachine) -> None:
        """Save all of the state in the JSON file, which then needs no log."""
        self._saved, self._log_room = None, 0
        self.save(machine)

    def _write_whole(self) -> None:
        document = {
            "format": FORMAT,
            "role": self._role,
            "map": self._map,
            "boot": self.boot,
            "save": self.saves,
            "places": self._places.to_json(),
            "entries": self._entries,
        }
        self._checksum = document["checksum"] = _checksum(document)
        text = json.dumps(document, separators=(",", ":"))
        self.path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self.path, text)
        self.bytes_written += len(text)
        self._log.unlink(missing_ok=True)
        self._log_room = LOG_SHARE * len(text) if len(text) > FLASH_PAGE_BYTES else 0

    def _append(self, record: bytes) -> None:
        if not self.path.exists():  # somebody deleted it, and a log alone is of no use
            self._write_whole()
            return
        if self._log.exists():
            with self._log.open("ab") as file:
                file.write(record)
                file.flush()
                os.fsync(file.fileno())
        else:
            write_atomically(self._log, record)
        self.bytes_written += len(record)
        self._log_room -= len(record)

    def _read(self, machine: StatefulMachine) -> tuple[int, Entries]:
        """Read the file's boot number and entries. Raises `ValueError` if they are unusable."""
        document, entries, is_log_whole = read_state(self.path)
        if document.get("role") != self._role:
            raise ValueError("it belongs to another node or city")
        if not is_whole(document.get("boot"), MAX_BOOT // 2):
            raise ValueError("its boot is out of range")
        is_rebuilt = document.get("map") != self._map
        if is_rebuilt:
            entries = self._relocated(machine, document, entries)
        for kind, rows in entries.items():
            for entry in rows:
                if not machine.is_entry(kind, entry):
                    raise ValueError(f"{kind} entry {quoted(entry)} is out of range")
        if is_rebuilt:
            self._warn(f"{self.path}: the city was rebuilt, and the state is carried over by place")
        if not is_log_whole:
            with suppress(OSError):
                write_atomically(_free_name(self._log), self._log.read_bytes())
            self._warn(f"{self._log}: its end is damaged, so the last changes are lost")
        return int(document["boot"]), entries

    def _relocated(
        self, machine: StatefulMachine, document: dict[str, Any], entries: Entries
    ) -> Entries:
        with suppress(LookupError, TypeError, ValueError, ArithmeticError, InputError):
            relocation = Relocation(PlacedMap.from_json(document["places"]), self._places)
            if (relocation.targets >= 0).any():
                return machine.relocated(entries, relocation)
        raise ValueError("it belongs to another node or city")

    def _set_aside(self, cause: str) -> None:
        try:
            aside = self.path.rename(_free_name(self.path))
            if self._log.exists():
                self._log.rename(log_path(aside))
            self._warn(f"{self.path}: unusable state ({cause}); kept as {aside.name}")
        except OSError as error:
            self._may_write, self.problem = False, f"cannot be set aside: {error.strerror}"
            self._warn(f"{self.path}: unusable state ({cause}) {self.problem}; saving nothing")


def log_path(path: Path) -> Path:
    """Where the changes to a state file are logged."""
    return path.with_name(f"{path.name}.changes")


def read_state(path: Path) -> tuple[dict[str, Any], Entries, bool]:
    """A state file's document, its entries after all changes, and whether its log was whole.

    Raises `ValueError` with what is wrong with the file.
    """
    document = json.loads(_contents(path, MAX_BYTES))
    if not isinstance(document, dict):
        raise ValueError("not a state file")
    if document.get("format") not in range(1, FORMAT + 1):
        raise ValueError(f"format {quoted(document.get('format'))}, not 1 to {FORMAT}")
    entries, is_log_whole = document.get("entries"), True
    is_named = document["format"] >= 3
    if not isinstance(entries, dict if is_named else list):
        raise ValueError("its checksum is wrong")
    if document.get("checksum") != _checksum(document):
        raise ValueError("its checksum is wrong")
    if not is_named:
        return document, _named(str(document.get("role")), document["entries"]), True
    with suppress(FileNotFoundError):
        log = _contents(log_path(path), (LOG_SHARE + 1) * MAX_BYTES)
        entries, is_log_whole = replayed(document["entries"], log, document["checksum"])
    assert isinstance(entries, dict)
    for rows in entries.values():
        _check_numbers(rows)
    return document, entries, is_log_whole


def _contents(path: Path, most_bytes: int) -> bytes:
    if path.stat().st_size > most_bytes or not path.is_file():
        raise ValueError("not a file of the right size")
    return path.read_bytes()


def _named(role: str, rows: list[Entry]) -> Entries:
    """Group the rows of formats 1 and 2 by kind, which a row's length or first number shows."""
    _check_numbers(rows)
    entries: dict[str, list[Entry]] = {}
    for row in rows:
        if role == "fusion":
            kind = "observation"
        elif len(row) <= 2:
            kind = "receipt"
        elif role == "gossip":
            kind = "own_counter" if len(row) == 3 else "peer_counter"
        else:
            kind, row = {0: "past", 1: "period"}.get(row[0], "unknown"), row[1:]  # noqa: PLW2901
        entries.setdefault(kind, []).append(row)
    return entries


def _checksum(document: dict[str, Any]) -> int:
    covered = document["entries"]
    if document["format"] >= 3:
        covered = {name: value for name, value in document.items() if name != "checksum"}
    return zlib.crc32(json.dumps(covered).encode())


def _check_numbers(rows: Any) -> None:
    for row in rows if isinstance(rows, list) else [rows]:
        if not isinstance(row, list) or not all(
            isinstance(value, int | float) and abs(value) <= _LARGEST for value in row
        ):
            raise ValueError(f"entry {quoted(row)} is out of range")


def _free_name(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in count(1))
    return next(name for name in names if not name.exists())

"""The interface of a machine whose state outlives a crash."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from mod_fusion.city.relocation import Relocation
from mod_fusion.protocol.machine import Machine

Entry = Sequence[Any]
"""One row of saved numbers."""
Entries = Mapping[str, Sequence[Entry]]
"""A machine's saved rows, by the name of their kind."""


class StatefulMachine(Machine):
    """A machine with something to keep across a crash.

    Only the entries that changed are written, so whatever changes apart should be an entry apart.
    """

    state_name: ClassVar[str]
    """Names its state file."""
    region_columns: ClassVar[Mapping[str, tuple[int, ...]]] = {}
    """For each kind of entry that names regions, the columns that do."""

    @property
    @abstractmethod
    def revision(self) -> int:
        """A number that rises whenever the entries should be saved before anything is sent."""

    @abstractmethod
    def entries(self) -> Entries:
        """The entries to save."""

    @abstractmethod
    def is_entry(self, kind: str, entry: Entry) -> bool:
        """Whether `entries` could have given this row of finite numbers under this kind."""

    @abstractmethod
    def restore(self, entries: Entries, now: float) -> str:
        """Take back the entries of an earlier boot. Returns a warning, or an empty text."""

    def relocated(self, entries: Entries, relocation: Relocation) -> Entries:
        """Entries of an earlier build of the city, in today's regions. Those off the map go."""
        moved: dict[str, list[Entry]] = {kind: [] for kind in entries}
        for kind, rows in entries.items():
            columns = self.region_columns.get(kind, ())
            for row in map(list, rows):
                for column in columns:
                    row[column] = int(relocation.targets[row[column]])
                if all(row[column] >= 0 for column in columns):
                    moved[kind].append(row)
        return moved


def is_whole(value: Any, most: int) -> bool:
    """Whether a saved number is a whole one from 0 to `most`."""
    return isinstance(value, int) and 0 <= value <= most

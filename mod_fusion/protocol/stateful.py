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
    """A machine that saves state, so that it can recover after a crash.

    Only changed entries are written, so values that change independently belong in separate
    entries.
    """

    state_name: ClassVar[str]
    """The name of this machine's state file."""
    region_columns: ClassVar[Mapping[str, tuple[int, ...]]] = {}
    """For each kind of saved entry, the columns that hold region ids."""

    @property
    @abstractmethod
    def revision(self) -> int:
        """A counter that rises whenever the state must be saved before any message is sent."""

    @abstractmethod
    def entries(self) -> Entries:
        """The machine's state as rows of numbers to save, by kind."""

    @abstractmethod
    def is_entry(self, kind: str, entry: Entry) -> bool:
        """Whether a loaded row of finite numbers is a valid entry of this kind."""

    @abstractmethod
    def restore(self, entries: Entries, now: float) -> str:
        """Load the entries saved before a restart. Returns a warning, or an empty string."""

    def relocated(self, entries: Entries, relocation: Relocation) -> Entries:
        """Map entries saved for an earlier build of the city onto the present regions.

        Entries whose region is no longer on the map are dropped.
        """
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
    """Whether a saved number is an integer from 0 to `most`."""
    return isinstance(value, int) and 0 <= value <= most

"""The interface of a machine whose state outlives a crash."""

from abc import abstractmethod
from typing import Any, ClassVar

from mod_fusion.protocol.machine import Machine


class StatefulMachine(Machine):
    """A machine with something to keep across a crash, as entries: lists of numbers."""

    state_name: ClassVar[str]
    """Names its state file."""

    @property
    @abstractmethod
    def revision(self) -> int:
        """Rises whenever the entries should be saved before anything more is sent."""

    @abstractmethod
    def entries(self) -> list[list[Any]]:
        """What to save."""

    @abstractmethod
    def is_entry(self, entry: list[Any]) -> bool:
        """Whether `entries` could have given this list of finite numbers."""

    @abstractmethod
    def restore(self, entries: list[list[Any]], now: float) -> str:
        """Take back the entries of an earlier boot. Returns a warning, or an empty text."""


def is_whole(value: Any, most: int) -> bool:
    """Whether a saved number is a whole one from 0 to `most`."""
    return isinstance(value, int) and 0 <= value <= most

"""Turns a failure of a user's own class into one line, which reaches the user from any process."""

import sys
import traceback
from types import TracebackType

from mod_fusion.errors import InputError, RunError


class Blame:
    """A context that names the setting, and the line of the class's file, behind any exception."""

    def __init__(self, setting: str, name: str, kind: type) -> None:
        """`name` is the setting's value, and `kind` the class that it names."""
        self._culprit = f"{setting}: {name}"
        self._kind = kind

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if not isinstance(error, Exception) or isinstance(error, InputError | RunError):
            return
        source = getattr(sys.modules.get(self._kind.__module__), "__file__", None)
        lines = [frame.lineno for frame in traceback.extract_tb(trace) if frame.filename == source]
        place = f" at {source}, line {lines[-1]}" if lines else ""
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise RunError(f"{self._culprit} failed{place}: {cause}") from error

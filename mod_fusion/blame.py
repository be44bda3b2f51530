"""Turns an exception in a user's own planner or dispatcher class into a one-line error.

The error is a `RunError`, so it reaches the user from any process.
"""

import sys
import traceback
from types import TracebackType

from mod_fusion.errors import InputError, RunError


class Blame:
    """A context manager that turns an exception in a user's class into a `RunError`.

    The message names the setting that chose the class, and the line of its file that failed.
    """

    def __init__(self, setting: str, name: str, kind: type) -> None:
        """`setting` is a setting's name, `name` its value, and `kind` the class that it selects."""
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

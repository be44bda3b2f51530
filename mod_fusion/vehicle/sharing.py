"""Lets the vehicles of one process do identical work once.

On a perfect radio all vehicles hold the same evidence, and so compute the same from it. Only pure
functions of values that never change are shared, so each gets what it would have computed alone.
A machine is handed such functions, and need not know whether they remember anything.
"""

import operator
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from mod_fusion.protocol.messages import Broadcasts, RadioMessage

REMEMBERED_CALLS = 2
"""How many results a shared function caches: two, as a round can bring two kinds of broadcast."""
MAX_UNREAD = 4096
"""The most radio messages that may be buffered before they must be read."""

P = ParamSpec("P")
R = TypeVar("R")


class Shared(Generic[P, R]):
    """A pure function that remembers the results of its last few calls."""

    def __init__(self, function: Callable[P, R]) -> None:
        self._function = function
        self._calls: deque[tuple[tuple[Any, ...], R]] = deque(maxlen=REMEMBERED_CALLS)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        given: tuple[Any, ...] = (*args, _KEYWORDS, *kwargs, *kwargs.values()) if kwargs else args
        for same in (operator.is_, _same):  # the first is quick, and nearly always enough
            for known, result in self._calls:
                if len(known) == len(given) and all(map(same, known, given)):
                    return result
        result = self._function(*args, **kwargs)
        self._calls.appendleft((given, result))
        return result


_KEYWORDS = object()
"""A marker that separates a call's positional arguments from its keywords in a cache key."""


def _same(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return type(one) is type(other) and np.array_equal(one, other)
    return bool(one == other)


class Unread:
    """Radio messages that wait to be read together, whether they came singly or in bundles."""

    def __init__(self) -> None:
        self._bundles: list[Broadcasts] = []
        self._singles: list[RadioMessage] = []

    def add(self, message: Broadcasts | RadioMessage) -> bool:
        """Buffer a message or a batch, and say whether the buffer is full and must be read."""
        if isinstance(message, Broadcasts):
            self._bundles.append(message)
            return False
        self._singles.append(message)
        return len(self._singles) >= MAX_UNREAD

    def take(self) -> Sequence[Broadcasts]:
        """Empty the buffer, and return its messages as `Broadcasts` batches."""
        bundles, singles = self._bundles, self._singles
        self._bundles, self._singles = [], []
        return [*bundles, Broadcasts(tuple(singles))] if singles else bundles

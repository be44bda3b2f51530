"""Runs numeric loops as plain Python, or compiled by Numba if a simulation asks and has it.

A loop must use only arithmetic that rounds the same either way: no powers, exponentials or
logarithms, and no operation on two single-precision numbers.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

R = TypeVar("R")


class Compilable(Generic[R]):
    """Wraps a function so that Numba can compile it on demand.

    The function takes numbers and one-dimensional arrays, and may only index the arrays.
    """

    is_wanted: ClassVar[bool] = False
    """Whether to compile with Numba. A long simulation sets this.

    A real vehicle does not, since it plans seldom and Numba would double its memory.
    """

    def __init__(self, function: Callable[..., R]) -> None:
        self._function = function

    def __call__(self, *args: Any) -> R:
        if self.is_wanted and (compiled := self._compiled):
            return compiled(*args)
        # A memoryview is several times quicker to index than an array, and gives plain numbers.
        return self._function(*[arg.data if isinstance(arg, np.ndarray) else arg for arg in args])

    @cached_property
    def _compiled(self) -> Callable[..., R] | None:
        try:
            import numba
        except ImportError:
            return None
        compiled: Callable[..., R]
        try:
            compiled = numba.njit(self._function, cache=True)
        except RuntimeError:  # no folder can hold the cache
            compiled = numba.njit(self._function)
        return compiled

"""Turns a user's arguments into arrays and numbers, or names the argument that is wrong."""

from numbers import Integral
from typing import Any

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.errors import InputError

LARGEST = 1e100
"""The largest magnitude of an input value. Squares and sums of larger ones could overflow."""


def finite(name: str, values: Any) -> Floats:
    """A copy of `values` as an array of finite floats, of any shape."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}: expected real numbers, in rows of equal length") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name}: contains NaN or infinity")
    if (np.abs(array) > LARGEST).any():
        raise InputError(f"{name}: has values beyond {LARGEST:g}")
    return array


def points(name: str, values: Any, dimensions: int | None = None) -> Floats:
    """Check that an argument is a finite array of shape (points, dimensions), and return a copy."""
    array = finite(name, values)
    if array.ndim != 2 or not array.shape[1] or dimensions not in (None, array.shape[1]):
        wanted = dimensions or "dimensions"
        raise InputError(f"{name}: expected shape (points, {wanted}), not {array.shape}")
    return array


def number(name: str, value: Any) -> float:
    """An argument as a float, which must be finite."""
    array = finite(name, value)
    if array.ndim:
        raise InputError(f"{name}: expected one number, not shape {array.shape}")
    return float(array)


def variance(name: str, value: Any) -> float:
    """An argument as a variance, which must be positive."""
    checked = number(name, value)
    if checked < 1 / LARGEST:
        raise InputError(f"{name}: must be positive, not {checked:g}")
    return checked


def length_scales(values: Any, dimensions: int) -> Floats:
    """Check the length scales, and return one for each dimension. A single one serves for all."""
    array = finite("length_scales", values)
    if array.shape not in ((), (1,), (dimensions,)):
        raise InputError(
            f"length_scales: expected one number or {dimensions}, not shape {array.shape}"
        )
    if (array < 1 / LARGEST).any():
        raise InputError(f"length_scales: must be positive, not {array.min():g}")
    return np.broadcast_to(array, dimensions).copy()


def whole(name: str, value: Any, least: int, most: int) -> int:
    """Check that an argument is an integer from `least` to `most`, and return it as an int."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name}: {value!r} is not a whole number from {least} to {most}")
    return int(value)


def walks(values: Any, places: int) -> Ints:
    """Check that walks are a (walks, steps) array of indices below `places`, and return it."""
    array = finite("walks", values)
    if array.ndim != 2 or not array.size:
        raise InputError(f"walks: expected shape (walks, steps), not {array.shape}")
    if ((array < 0) | (array >= places) | (array != np.floor(array))).any():
        raise InputError(f"walks: must hold indices of rows of X, from 0 to {places - 1}")
    return array.astype(np.int64)

"""Thins and packs arrays, so that a page stays small."""

import base64
from typing import Any

import numpy as np

from mod_fusion.arrays import Ints


def spread_over(count: int, most: int) -> Ints:
    """At most `most` evenly spread indices below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def packed(values: Any, kind: str) -> str:
    """An array in base64, as little-endian numbers of a NumPy kind such as "u2"."""
    return base64.b64encode(np.asarray(values).astype("<" + kind).tobytes()).decode()

"""The roads that a taxi may drive, as straight segments."""

from dataclasses import dataclass

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Network:
    """Segments from `starts` to `ends`, both (segments, 2) as (lon, lat)."""

    starts: Floats
    ends: Floats
    two_way: Bools
    ranks: Ints
    """Each segment's class, from 0 for a side street or an unknown class to 5 for a motorway."""

    def __len__(self) -> int:
        return len(self.starts)

    @classmethod
    def joined(cls, parts: list["Network"]) -> "Network":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def where(self, keep: Bools) -> "Network":
        return Network(*(column[keep] for column in vars(self).values()))

"""How a run's scored requests fared, counted in groups such as hours or districts."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.report.words import UNDEFINED, duration, number, percent
from mod_fusion.sim.metrics import Run
from mod_fusion.sim.service import scored_seconds


class GroupService(NamedTuple):
    """The service that groups of requests got, such as those of each hour or district.

    The fields are the requests, those served, those served within the target, and the served users'
    total wait. Each has the shape (groups,).
    """

    requests: Floats
    served: Floats
    in_time: Floats
    wait_seconds: Floats

    @property
    def in_time_share(self) -> Floats:
        """The share served within the target; NaN for a group with no request."""
        return self.in_time / np.where(self.requests > 0, self.requests, np.nan)

    def cells(self, group: int) -> list[str]:
        """One group's row of a table, as text for the columns of `RequestOutcomes.header`."""
        requests, served, in_time, wait = (column[group] for column in self)
        shares = [percent(part / requests) if requests else UNDEFINED for part in (served, in_time)]
        return [f"{requests:,.0f}", *shares, number(wait / served / 60 if served else None, 1)]


@dataclass(frozen=True)
class RequestOutcomes:
    """The time, region and wait of each scored request. Times are seconds from the run's start."""

    times: Floats
    regions: Ints
    waits: Floats
    """The seconds from each request to its boarding; NaN for a user who never boarded."""
    target: float
    span: tuple[float, float]
    """The first and the last second at which a request is scored."""

    @classmethod
    def of(cls, run: Run) -> "RequestOutcomes":
        """The outcomes of a run in a world of requests."""
        first, last = scored_seconds(run.settings, run.steps)
        scored = [request for request in run.requests or () if first <= request.time <= last]
        times = np.array([request.time for request in scored], dtype=float)
        boarded = np.array([request.picked_up for request in scored], dtype=float)
        regions = np.array([request.region for request in scored], dtype=np.int64)
        return cls(times, regions, boarded - times, run.settings.wait_target, (first, last))

    @property
    def header(self) -> list[str]:
        """The titles of the columns of `GroupService.cells`."""
        return [
            "Requests",
            "Picked up",
            f"Within {duration(self.target)}",
            "Wait, min",
        ]

    def grouped(self, group_of_request: Ints, groups: int) -> GroupService:
        """The service of each group, given the group of each request."""
        in_time = self.waits <= self.target + 1e-6  # the same allowance as in the run's metrics
        weights = (None, ~np.isnan(self.waits), in_time, np.nan_to_num(self.waits))
        sums = (np.bincount(group_of_request, each, groups).astype(float) for each in weights)
        return GroupService(*sums)

    def between(self, edges: Floats) -> GroupService:
        """The service in each interval between consecutive `edges`, which span the scored time."""
        columns = len(edges) - 1
        column = np.searchsorted(edges, self.times, side="right") - 1
        return self.grouped(column.clip(0, columns - 1), columns)

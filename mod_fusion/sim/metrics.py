"""The record of a run, and the figures that follow from it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mod_fusion.arrays import Bools, Floats, Ints
from mod_fusion.protocol.messages import Usage
from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.maps import MapLog
from mod_fusion.sim.records import Frame, Request, Score, User
from mod_fusion.sim.service import percentile
from mod_fusion.sim.worlds.base import Findings

KLD_SMOOTHING = 0.5
"""Pickups added to every region, so that no vehicle stands where demand is zero."""


@dataclass
class Run:
    """What happened in a simulation."""

    settings: SimSettings
    trajectory: Ints
    """(steps + 1, vehicles): each vehicle's region, from its starting place on."""
    occupied: Bools
    """(steps + 1, vehicles): whether each vehicle was carrying or fetching a user."""
    users: list[User]
    kld: Floats
    """The vacant fleet's divergence from the demand at each step; NaN if none was vacant."""
    scores: list[Score]
    usage: list[Usage]
    """The latest report of processor time and bytes sent from each vehicle's state machines."""
    frames: list[Frame]
    complete: bool
    find: Callable[[], Findings] = Findings
    """Computes the world's `Findings`. It is deferred so that reading `scores` stays cheap."""
    warnings: Sequence[str] = ()
    trips: dict[str, Any] | None = None
    """How recorded trips were read, and how many were `used` or `dropped` for each reason."""
    maps: MapLog | None = None
    """The fleet's forecasts, in a run that keeps them."""
    started: str | None = None
    """The local date and time of step 0 in ISO form, if the run has a date."""
    timezone: str | None = None

    @cached_property
    def findings(self) -> Findings:
        """The world's own results, such as requests, service metrics and extra files."""
        return self.find()

    @property
    def requests(self) -> Sequence[Request] | None:
        """Every user's request, with its ride; None in the paper's world, which has no requests."""
        return self.findings.requests

    @property
    def steps(self) -> int:
        """The steps done: fewer than `settings.steps` if the run was interrupted."""
        return len(self.trajectory) - 1

    @property
    def metrics(self) -> dict[str, Any]:
        """The run's figures by name. An undefined one, such as a wait with no user, is None."""
        scores, last = self.scores, self.scores[-1] if self.scores else None
        served = [user for user in self.users if user.vehicle is not None]
        waits = [self._wait(user) for user in served]
        ages = [self._wait(user) for user in self.users if user.left is None]
        all_waits = [self._wait(user) for user in self.users]
        return {
            **self.findings.metrics,
            "rmse": last and last.rmse,
            "mean_rmse": _mean([score.rmse for score in scores]),
            "unobserved_rmse": last and last.unobserved_rmse,
            "mean_unobserved_rmse": _mean([score.unobserved_rmse for score in scores]),
            "log_density": last and last.log_density,
            "mean_log_density": _mean([score.log_density for score in scores]),
            "observed_regions": last and last.observed,
            "kld": _mean(self.kld[~np.isnan(self.kld)].tolist()),
            "pickups": len(served),
            "mean_cruise": _mean([user.cruise for user in served]),
            "mean_wait": _mean(waits),
            **{f"wait_p{rank}": percentile(waits, rank) for rank in (50, 90, 99)},
            "still_waiting": len(ages),
            "mean_age_still_waiting": _mean(ages),
            "gave_up": len(all_waits) - len(waits) - len(ages),
            "mean_wait_all": _mean(all_waits),
            "wait_all_p90": percentile(all_waits, 90),
            **self._surge_metrics(),
            "seconds_per_vehicle_step": self._rate("seconds"),
            "bytes_per_vehicle_step": self._rate("bytes_sent"),
            "summary_bytes_per_vehicle_step": self._rate("summary_bytes"),
            **{
                name: sum(getattr(report, name) for report in self.usage)
                for name in ("plans", "indefinite_plans", "missed_deadlines")
            },
        }

    @property
    def curves(self) -> dict[str, list[Any]]:
        """Figures over time, at each step at which the map was scored."""
        steps = [score.step for score in self.scores]
        served = [user for user in self.users if user.vehicle is not None]
        served.sort(key=lambda user: user.left or 0)
        pickups = np.searchsorted([user.left or 0 for user in served], steps, side="right").tolist()

        def running_mean(values: list[int]) -> list[float | None]:
            totals = np.cumsum([0, *values]).tolist()
            return [totals[count] / count if count else None for count in pickups]

        windows = [self.kld[start + 1 : end + 1] for start, end in zip([-1, *steps], steps)]  # noqa: B905
        return {
            "step": steps,
            **{
                name: [getattr(score, name) for score in self.scores]
                for name in ("rmse", "unobserved_rmse", "log_density", "observed")
            },
            "kld": [_mean(window[~np.isnan(window)].tolist()) for window in windows],
            "pickups": pickups,
            "mean_wait": running_mean([self._wait(user) for user in served]),
            "mean_cruise": running_mean([user.cruise for user in served]),
        }

    def _surge_metrics(self) -> dict[str, Any]:
        """How quickly the fleet found and served a scripted surge of demand.

        Times are steps from the surge's first user. The surge is found at the first pickup of one
        of its users. It is served from the step after which the fleet has always picked up at least
        half of those users that have appeared.
        """
        users = [user for user in self.users if user.in_surge]
        pickups = sorted(user.left or 0 for user in users if user.vehicle is not None)
        found = served = None
        if pickups:
            appeared = [user.appeared for user in users]
            steps = np.arange(appeared[0], self.steps + 1)
            taken, come = (np.searchsorted(at, steps, side="right") for at in (pickups, appeared))
            behind = 2 * taken < come
            found = pickups[0] - appeared[0]
            served = None if behind[-1] else int(np.flatnonzero(behind)[-1]) + 1
        return {
            "surge_steps_to_find": found,
            "surge_steps_to_serve": served,
            "surge_pickups": len(pickups) if users else None,
            "surge_mean_wait": _mean([self._wait(user) for user in users]),
        }

    def _wait(self, user: User) -> int:
        return (self.steps if user.left is None else user.left) - user.appeared

    def _rate(self, name: str) -> float | None:
        if not self.usage:
            return None
        total = math.fsum(getattr(report, name) / (report.step + 1) for report in self.usage)
        return total / len({report.vehicle for report in self.usage})


def fleet_divergence(vacant: Ints, demand: Floats) -> float:
    """The Kullback-Leibler divergence of the vacant vehicles' regions from the smoothed demand."""
    if not len(vacant):
        return math.nan
    regions, vehicles = np.unique(vacant, return_counts=True)
    fleet = vehicles / len(vacant)
    wanted = (demand[regions] + KLD_SMOOTHING) / (demand.sum() + KLD_SMOOTHING * len(demand))
    return float(fleet @ np.log(fleet / wanted))


def _mean(values: list[Any]) -> float | None:
    known = [value for value in values if value is not None]
    return math.fsum(known) / len(known) if known else None

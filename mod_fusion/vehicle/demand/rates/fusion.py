"""Keeps a rate for every region up to date, and gives it to the planner."""

import math
from collections.abc import Sequence

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.gp.rate.laplace import RateMap
from mod_fusion.protocol.machine import Machine
from mod_fusion.protocol.messages import (
    Belief,
    Exposure,
    Message,
    Prediction,
    PredictionRequest,
    Usage,
)
from mod_fusion.protocol.messages.rates import LatestExposure
from mod_fusion.vehicle.demand.rates.forecaster import Forecaster, SlowFit

_NO_VALUES = np.empty(0)
_NO_JOINT = (np.empty(0, dtype=np.int64), _NO_VALUES, _NO_VALUES, _NO_VALUES)


class RateFusion(Machine):
    """The rate model's fusion machine, which turns gossip's sums into a forecast.

    Every vehicle holds all the evidence that it needs, so a prediction costs no radio message.
    """

    role = "fusion"
    takes = (Exposure, LatestExposure, PredictionRequest)
    gives = (Prediction, Belief, Usage)

    def __init__(self, forecaster: Forecaster, vehicle: int, boot: int) -> None:
        super().__init__(forecaster.fleet_model, vehicle, boot)
        self._forecaster = forecaster
        self._fit: SlowFit | None = None
        self._time: float | None = None
        """The time in seconds of the last `Exposure` or `LatestExposure` from gossip."""
        self._latest: tuple[Floats, ...] = ()
        self._map: RateMap | None = None
        """The cached forecast, or None if gossip has sent new sums since it was made."""

    def belief(self, now: float, step: int = -1) -> Belief:
        rates = self._forecast(now)
        log_mean = rates.log_mean
        nobody = np.full(len(log_mean), -1)
        model = self.fleet_model.prior.hash
        return Belief(
            self.vehicle, step, model, (), nobody, log_mean, rates.log_variance, rates.rate
        )

    def figures(self, now: float) -> dict[str, object]:
        total = math.nan if self._time is None else self._forecast(now).rate.sum()
        return super().figures(now) | {"requests_per_hour": f"{total:.4g}"}

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        outbox: list[Message] = []
        for message in inbox:
            if isinstance(message, PredictionRequest):
                rates = self._forecast(now)
                whole_map = rates.rate, rates.log_variance
                outbox.append(Prediction(self.vehicle, message.request, *_NO_JOINT, *whole_map))
            elif isinstance(message, LatestExposure):
                self._time, self._map = message.time, None
                self._latest = message.pickups, message.hours
            elif isinstance(message, Exposure):
                self._time, self._map = message.time, None
                sums = message.pickups, message.hours, message.past_pickups, message.past_hours
                last = self._fit or self._forecaster.from_history
                self._fit = self._forecaster.refit(last, message.time, *sums)
        return outbox

    def _forecast(self, now: float) -> RateMap:
        fit = self._fit or self._forecaster.from_history
        if self._time is None:
            return self._forecaster.forecast(fit, now)
        if self._map is None:
            self._map = self._forecaster.forecast(fit, self._time, *self._latest)
        return self._map

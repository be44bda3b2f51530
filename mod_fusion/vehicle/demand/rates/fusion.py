"""Keeps a rate for every region up to date, and gives it to the planner."""

import math
from collections.abc import Sequence

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.history import DAY, History
from mod_fusion.gp.rate.chain import Chain, at_hour
from mod_fusion.gp.rate.laplace import RateMap, RatePrior
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.machine import Machine
from mod_fusion.protocol.messages import (
    Belief,
    Exposure,
    Message,
    Prediction,
    PredictionRequest,
    Usage,
)
from mod_fusion.vehicle.demand.rates.evidence import Tally
from mod_fusion.vehicle.sharing import Shared

HOUR = 3600.0


class Forecaster:
    """The pure steps of fusion, which all vehicles of a process share."""

    def __init__(self, fleet_model: FleetModel, chain: Chain, history: History | None) -> None:
        self.fleet_model = fleet_model
        self._chain = chain
        self._history = history
        self._after_history = Shared(chain.after_history)
        self._after_past = Shared(chain.after_past)
        self._at_hour = Shared(at_hour)
        self.today = Shared(chain.today)

    def hour(self, now: float) -> int:
        """The hour of the city's day, or 0 if history is the same at all hours."""
        if self._history is None or self._history.slots is None:
            return 0
        return int((now + self.fleet_model.settings.clock_offset) % DAY // HOUR)

    def prior(self, hour: int, past_pickups: Floats, past_hours: Floats) -> RatePrior:
        """What the roads, the city's history and the fleet's earlier days say of an hour."""
        all_day = this_hour = self._chain.from_roads
        if history := self._history:
            all_day = self._after_history(history.demand, history.supply)
            this_hour = self._after_history(history.demand_at((hour + 0.5) * HOUR), history.supply)
        return self._at_hour(
            self._after_past(all_day, past_pickups, past_hours), all_day, this_hour
        )


class RateFusion(Machine):
    """Every vehicle holds all the evidence that it needs, so a prediction costs no message."""

    role = "fusion"
    takes = (Exposure, PredictionRequest)
    gives = (Prediction, Belief, Usage)

    def __init__(self, forecaster: Forecaster, vehicle: int, boot: int) -> None:
        super().__init__(forecaster.fleet_model, vehicle, boot)
        self._forecaster = forecaster
        self._prior_of = Shared(forecaster.prior)
        self._map: RateMap | None = None
        self._prior: RatePrior | None = None

    def belief(self, now: float, step: int = -1) -> Belief:
        rates = self._map or self._prior_map(now)
        log_mean = rates.log_mean
        nobody = np.full(len(log_mean), -1)
        model = self.fleet_model.prior.hash
        return Belief(
            self.vehicle, step, model, (), nobody, log_mean, rates.log_variance, rates.rate
        )

    def figures(self, now: float) -> dict[str, object]:
        total = self._map.rate.sum() if self._map else math.nan
        return super().figures(now) | {"requests_per_hour": f"{total:.4g}"}

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        outbox: list[Message] = []
        for message in inbox:
            if isinstance(message, Exposure):
                self._update(message)
            elif isinstance(message, PredictionRequest):
                rates, none = self._map or self._prior_map(now), np.empty(0)
                joint = (message.regions[:0], none, none, none)
                outbox.append(
                    Prediction(
                        self.vehicle, message.request, *joint, rates.rate, rates.log_variance
                    )
                )
        return outbox

    def _prior_map(self, now: float) -> RateMap:
        """For until gossip has sent a tally."""
        nothing = Tally.empty(len(self.fleet_model.roads))
        prior = self._prior_of(self._forecaster.hour(now), *nothing)
        return self._forecaster.today(prior, *nothing, None)

    def _update(self, tally: Exposure) -> None:
        forecaster = self._forecaster
        prior = self._prior_of(forecaster.hour(tally.time), tally.past_pickups, tally.past_hours)
        # The last fit's weights mean nothing under another prior.
        is_same = self._prior is not None and np.array_equal(prior.log_rate, self._prior.log_rate)
        start, self._prior = self._map if is_same else None, prior
        self._map = forecaster.today(prior, tally.pickups, tally.hours, start)

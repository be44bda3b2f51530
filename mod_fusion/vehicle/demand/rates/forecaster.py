"""Forecasts every region's request rate from the city's history and the fleet's evidence."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mod_fusion.arrays import Floats
from mod_fusion.city.history import History
from mod_fusion.gp.rate.chain import Chain
from mod_fusion.gp.rate.estimators import Estimator
from mod_fusion.gp.rate.laplace import RateMap, RatePrior
from mod_fusion.gp.rate.short_lived import ShortLivedTerm
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.vehicle.demand.rates.evidence import LATEST_SECONDS, recent_seconds
from mod_fusion.vehicle.demand.rates.past import Tally
from mod_fusion.vehicle.demand.rates.rhythm import Rhythm
from mod_fusion.vehicle.sharing import Shared

LEAD_SECONDS = 300.0
"""The seconds ahead for which demand is forecast, since a drive takes minutes."""
REFIT_SHARE = 0.5
"""The share by which the pickups must change, by arrival or decay, to trigger a new fit."""
REFIT_TICKS = 60
"""The most ticks between two fits of the recent evidence."""


@dataclass(frozen=True, eq=False)
class SlowFit:
    """The Gaussian process's rates for a usual hour, and what they were fitted to."""

    past: Tally
    prior: RatePrior
    """The prior after the city's history and the fleet's long-term sums, `past`."""
    recent: Tally
    time: float
    rates: RateMap


class Forecaster:
    """Fits and forecasts request rates. It holds no vehicle's state, so vehicles share one."""

    def __init__(
        self, fleet_model: FleetModel, estimator: Estimator, history: History | None
    ) -> None:
        self.fleet_model = fleet_model
        self._settings = fleet_model.settings
        self._chain = Chain(estimator)
        self._finds_crowds = estimator.finds_crowds and self._settings.learn
        calendar = fleet_model.geography.calendar
        self._rhythm = Rhythm(history, self._chain, calendar) if history else None
        self.refit = Shared(self._refit)
        self.forecast = Shared(self._forecast)

    @cached_property
    def from_history(self) -> SlowFit:
        """The fit of a fleet that has seen nothing."""
        nothing, rhythm = Tally.empty(len(self.fleet_model.roads)), self._rhythm
        prior = rhythm.all_day if rhythm else self._chain.from_roads
        rates = self._chain.today(prior, *nothing, None)
        if rhythm and rhythm.usual_total and not self._settings.learn:
            # Only a simulation says what share of the city's trips its fleet gets.
            total = rhythm.usual_total * getattr(self._settings, "share", 1.0)
            rates = replace(rates, rate=rates.rate * (total / rates.rate.sum()))
        return SlowFit(nothing, prior, nothing, -np.inf, rates)

    @cached_property
    def _short_lived(self) -> ShortLivedTerm:
        return ShortLivedTerm(self.fleet_model.roads)

    def _refit(
        self, last: SlowFit, time: float, pickups: Floats, hours: Floats, *past_sums: Floats
    ) -> SlowFit:
        """Fit the rates to an `Exposure`'s sums, or return `last` if too little has changed."""
        if not self._settings.learn:
            return last
        past, recent, prior = Tally(*past_sums), Tally(pickups, hours), last.prior
        if _has_changed(last.past, past):
            prior = self._chain.after_past(self.from_history.prior, *past)
        else:
            past = last.past
            is_fresh = 0 <= time - last.time < REFIT_TICKS * self._settings.step_seconds
            if is_fresh and not _has_changed(last.recent, recent):
                return last
        # An hour at twice the usual demand is as telling as two usual hours.
        hours = hours * self._lately(time, recent_seconds(self._settings))
        start = last.rates if prior is last.prior and last.recent.hours.any() else None
        return SlowFit(past, prior, recent, time, self._chain.today(prior, pickups, hours, start))

    def _forecast(self, fit: SlowFit, time: float, *latest: Floats) -> RateMap:
        """The rates at a time, given the pickups and hours of any `LatestExposure`."""
        rate = fit.rates.rate
        if latest and self._finds_crowds:
            pickups, hours = latest
            expected = rate * hours * self._lately(time, LATEST_SECONDS)
            rate = rate * self._short_lived.factors(pickups, expected)
        if self._rhythm:
            rate = rate * self._rhythm.at(time + LEAD_SECONDS)
        return replace(fit.rates, rate=rate)

    def _lately(self, time: float, fading_seconds: float) -> Floats | float:
        return self._rhythm.lately(time, fading_seconds) if self._rhythm else 1.0


def _has_changed(fitted: Tally, now: Tally) -> bool:
    return bool(np.abs(now.pickups - fitted.pickups).sum() > REFIT_SHARE * fitted.pickups.sum())

"""Holds a vehicle's observations, shares its summary, and predicts for its planner."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from mod_fusion.gp.methods import METHODS
from mod_fusion.gp.summary import NO_MATRIX, Joint
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.limits import MAX_GENERATION, MAX_QUERY
from mod_fusion.protocol.messages import (
    Belief,
    Count,
    GammaQuery,
    Gammas,
    Message,
    Occupancy,
    Pose,
    Prediction,
    PredictionRequest,
    Status,
    StatusReport,
    Summaries,
    SummaryRepair,
    SummaryRequest,
    Usage,
    VarianceQuery,
    Variances,
)
from mod_fusion.protocol.stateful import Entries, Entry, StatefulMachine, is_whole
from mod_fusion.vehicle.demand.counts.fusion.assignment import Answerer, Inquiry, nearest_peers
from mod_fusion.vehicle.demand.counts.fusion.claims import NOBODY, Claim
from mod_fusion.vehicle.demand.counts.fusion.local_summary import LocalSummary
from mod_fusion.vehicle.demand.counts.fusion.observations import Observations
from mod_fusion.vehicle.demand.counts.fusion.prediction import Predictor
from mod_fusion.vehicle.demand.counts.fusion.transport.relay import Relay
from mod_fusion.vehicle.demand.counts.fusion.transport.streams import DIGEST_MODULUS, PeerSummaries

LISTED_AGES = 32

_EXCHANGED = (
    Summaries,
    SummaryRepair,
    SummaryRequest,
    VarianceQuery,
    Variances,
    GammaQuery,
    Gammas,
)


class FusionMachine(StatefulMachine):
    """The paper's fusion of summaries, in which every wait has a deadline.

    A new count goes out within half a deadline. A planner's request waits one deadline for such
    news, then at most one for variances and one for gammas.
    """

    role = state_name = "fusion"
    region_columns: ClassVar = {"observation": (0,)}
    takes: tuple[type, ...] = (Occupancy, StatusReport, Count, PredictionRequest, *_EXCHANGED)
    gives = (Prediction, Belief, Usage, *_EXCHANGED)

    def __init__(
        self,
        fleet_model: FleetModel,
        vehicle: int,
        boot: int = 1,
        now: float = 0.0,
        live: bool = False,
    ) -> None:
        """Set up fusion.

        If `live` (outside lockstep), it also audits its peers' summaries. A live machine keeps its
        map of all regions up to date as well.
        """
        super().__init__(fleet_model, vehicle, boot)
        if self.settings.radio_range:
            self.takes = (*self.takes, Pose)
        self.summaries = PeerSummaries(fleet_model, self.rejected, audit=live)
        self.stream = self.summaries.open(vehicle, boot)
        """The updates of its local summary that this vehicle has published."""
        self.coverage = self.summaries.coverage
        self.observations = Observations(self.settings, self.coverage, vehicle)
        self.local_summary = LocalSummary(fleet_model, self.observations, self.stream, live)
        self.relay = Relay(self.settings, self.summaries, self.radio, vehicle, self.rejected)
        kind = METHODS[self.settings.fusion]
        evidence = (self.summaries, self.observations, self.local_summary.data)
        self.predictor = Predictor(*evidence, observer=False)
        self.method = kind(self.predictor)
        self._observer = kind(Predictor(*evidence, observer=True))
        owner = self._owner = self.method.as_owner()
        self._answerer = Answerer(owner, self.summaries, self.radio, vehicle) if owner else None
        self._shares = kind.communicates and kind.observes
        self._status = Status.VACANT
        self._slot = -1
        self._review_at = now + self.settings.silence
        self._request: PredictionRequest | None = None
        self._inquiry: Inquiry | None = None
        self._predict_at = math.inf
        self._news_is_waiting = True
        self.wake_at = self._beacon_at = now + self.settings.deadline / 2

    @property
    def revision(self) -> int:
        return self.observations.revision + self.stream.sequence

    def entries(self) -> Entries:
        """The rows to save: (region, generation, count, time, is covered) for each observation."""
        covered = self.observations.covered.keys() | self.coverage.changed
        seen = self.observations.seen
        return {"observation": [(at, *claim, at in covered) for at, claim in seen.items()]}

    def is_entry(self, kind: str, entry: Entry) -> bool:
        return (
            kind == "observation"
            and len(entry) == 5
            and is_whole(entry[0], len(self.fleet_model.roads) - 1)
            and is_whole(entry[1], MAX_GENERATION)
            and 0 <= entry[2] <= self.fleet_model.max_count
        )

    def restore(self, entries: Entries, now: float) -> str:
        saved = entries.get("observation", ())
        for region, generation, count, seen_at, covered in saved if self.method.observes else ():
            claim = Claim(generation, float(count), seen_at)
            self.observations.restore(region, claim, covered, now)
        if any(entry[3] > now + self.settings.step_seconds for entry in saved):
            return "the clock is behind the saved state, whose observations are dated now"
        return ""

    def figures(self, now: float) -> dict[str, object]:
        summaries = self.summaries
        ages = [
            (now - stream.news_at, origin)
            for origin, stream in summaries.streams.items()
            if stream.sequence and origin != self.vehicle
        ]
        oldest = sorted(ages, reverse=True)[:LISTED_AGES]
        return super().figures(now) | {
            "peers_heard": len(self.relay.neighbours(now)),
            "summaries_held": len(ages),
            "summary_ages": " ".join(f"{origin}:{age:.1f}" for age, origin in oldest),
            "own_regions": len(self.observations.covered),
            "observed_regions": np.count_nonzero(self.coverage.covered_by >= 0),
            "summary_digest": f"{summaries.digest % DIGEST_MODULUS:016x}",
            "summary_norm": f"{np.linalg.norm(summaries.global_sum.peek()):.12g}",
        }

    def belief(self, now: float, step: int = -1) -> Belief:
        demand_map = self.predictor.demand_map(now, self._observer.marginals)
        return Belief(
            self.vehicle,
            step,
            self.fleet_model.prior.hash,
            tuple(sorted(self.relay.neighbours(now))) if self.method.has_owners else (),
            np.where(demand_map.observed, self.coverage.covered_by, NOBODY).astype(np.int64),
            demand_map.log_mean,
            demand_map.log_variance,
            demand_map.demand,
        )

    def _react(self, now: float, inbox: Sequence[Message]) -> list[Message]:
        outbox: list[Message] = []
        summaries, queries = [], []
        for message in inbox:
            if isinstance(message, Summaries):
                summaries.append(message)
            elif isinstance(message, VarianceQuery):
                queries.append(message)
            else:
                outbox += self._handle(now, message)
        if summaries and self._shares:
            outbox += self.relay.hear(now, summaries)
        if queries and self._answerer:
            outbox += self._answerer.variances(queries)
        if now >= self._beacon_at:
            outbox += self._beacon(now, periodic=True)
        elif self.coverage.changed and not self._news_is_waiting:
            outbox += self._beacon(now, periodic=False)
        if self._request is not None:
            outbox += self._advance(now, self._request)
        self.wake_at = min(self._beacon_at, self._predict_at)
        return outbox

    def _handle(self, now: float, message: Message) -> list[Message]:
        if isinstance(message, Variances):
            if self._inquiry:
                self._inquiry.hear_variances(message)
        elif isinstance(message, Gammas):
            if self._inquiry:
                self._inquiry.hear_gammas(message)
        elif isinstance(message, GammaQuery):
            return [self._answerer.gammas(message)] if self._answerer else []
        elif isinstance(message, Count):
            if self.method.observes and (self.settings.keep_data or not self._status.is_taken):
                self.observations.observe(message.region, message.count, now)
                self._announce_soon(now)
        elif isinstance(message, PredictionRequest):
            # A request that replaces a waiting one keeps its turn, so that none waits for ever.
            waiting = self._request is not None and self._inquiry is None
            self._request, self._inquiry = message, None
            if not waiting:
                self._predict_at = now + self.settings.deadline
        elif isinstance(message, Occupancy | StatusReport):
            self._status = self._status.after(message)
            if self._status.is_taken and not self.settings.keep_data:
                self.observations.forget(self.observations.seen)
                self._announce_soon(now)
        elif isinstance(message, SummaryRequest) and self._shares:
            return self.relay.serve(now, message)
        return []

    def _announce_soon(self, now: float) -> None:
        if self.coverage.changed:
            self._news_is_waiting = True
            self._beacon_at = min(self._beacon_at, now + self.settings.deadline / 2)

    def _beacon(self, now: float, periodic: bool) -> list[Message]:
        """Publish on schedule, or at once when a peer's news changes what this vehicle covers."""
        made = self.stream.made
        # A new version now and then tells peers beyond the neighbours that this one is alive.
        heartbeat = periodic and bool(made) and now - made[-1] >= self.settings.max_age / 4
        if periodic:
            self._beacon_at, self._news_is_waiting = now + self.settings.step_seconds, False
            self._age(now)
        digest = self.summaries.digest
        if part := self.local_summary.summarise(now, force=heartbeat):
            self.summaries.apply(self.stream, part, now)
            self.coverage.changed.clear()
        if self._shares and (part or periodic):
            return [self.relay.beacon(part, digest)]
        return []

    def _age(self, now: float) -> None:
        settings = self.settings
        self.relay.expire(now)
        self.summaries.global_sum.bound()
        if now >= self._review_at:  # by now peers have said what they cover of a restored reserve
            self._review_at = math.inf
            self.coverage.changed.update(self.observations.seen)
        slot = settings.slot(now)
        if settings.ageing and settings.slot_seconds and slot != self._slot:
            self._slot = slot
            oldest = (slot - settings.memory_slots) * settings.slot_seconds
            seen = self.observations.seen
            self.observations.forget(region for region in seen if seen[region].seen_at < oldest)

    def _advance(self, now: float, request: PredictionRequest) -> list[Message]:
        """Advance the open prediction request as far as peers' replies and the deadline allow."""
        inquiry = self._inquiry
        if now < self._predict_at and (inquiry is None or inquiry.awaited):
            return []
        self._predict_at = now + self.settings.deadline
        if inquiry is None:
            return self._begin(now, request)
        self.missed_deadlines += bool(inquiry.awaited)
        if not inquiry.has_owners and (queries := inquiry.ask_gammas()):
            return queries
        return self._finish(now, request, inquiry.joint())

    def _begin(self, now: float, request: PredictionRequest) -> list[Message]:
        regions = request.regions[~self.predictor.observed(now, request.regions)]
        if not len(regions):
            return self._finish(now, request, Joint(regions, np.empty(0), NO_MATRIX, NO_MATRIX))
        if self._owner and len(regions) <= MAX_QUERY:
            kernel, most = self.fleet_model.prior.kernel, self.settings.ask_peers
            neighbours = self.relay.neighbours(now)
            if peers := nearest_peers(kernel, self.coverage.covered_by, regions, neighbours, most):
                self._inquiry = Inquiry(
                    self._owner, self.summaries, self.radio, self.vehicle, regions, self.rejected
                )
                return [self._inquiry.ask_variances(peers)]
        return self._finish(now, request, self.method.joint(regions))

    def _finish(self, now: float, request: PredictionRequest, joint: Joint) -> list[Message]:
        self._request, self._inquiry, self._predict_at = None, None, math.inf
        demand = log_variance = NO_MATRIX.ravel()
        if request.whole_map:
            demand_map = self.predictor.demand_map(now, self.method.rough_marginals)
            demand, log_variance = demand_map.demand, demand_map.log_variance
        return [
            Prediction(
                self.vehicle,
                request.request,
                joint.regions,
                joint.mean,
                joint.covariance.ravel(),
                joint.between_owners.ravel(),
                demand,
                log_variance,
            )
        ]

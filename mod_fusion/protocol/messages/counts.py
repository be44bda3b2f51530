"""The messages of the paper's demand model: counters, summaries, gammas and announced walks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dnrm2

from mod_fusion.gp.methods import METHODS
from mod_fusion.gp.methods.base import Method
from mod_fusion.gp.summary import is_semidefinite, unpack
from mod_fusion.gp.transform import log_count
from mod_fusion.protocol.limits import (
    BUCKETS,
    MAX_BOOT,
    MAX_BUNDLE,
    MAX_CHANGES,
    MAX_COUNTERS,
    MAX_GENERATION,
    MAX_ORIGINS,
    MAX_QUERY,
    MAX_SEQUENCE,
    MAX_VERSIONS,
    MAX_WALK,
    TRAIL,
)
from mod_fusion.protocol.messages.base import MAX_VEHICLE_ID, OnboardMessage, RadioMessage
from mod_fusion.protocol.validation import (
    RejectedError,
    Validator,
    rejection_of,
    require,
    require_bounded,
    require_seconds,
    require_within,
)
from mod_fusion.protocol.wire import (
    Bool,
    Float64,
    Float64s,
    FloatArray,
    Int32,
    Int32s,
    IntArray,
    UInt64,
    UInt64s,
)
from mod_fusion.settings.demand import MAX_OBSERVATIONS


class SummaryBounds(NamedTuple):
    """The limits that the fleet's GP model puts on any valid summary or prediction."""

    rank: int
    """The size of the support set."""
    summarises: bool
    """Whether the fusion method sends summaries, and not only observations."""
    prior_variance: float
    trace_per_observation: float
    """The most that one observation adds to the trace of a summary, since C ≥ σn² I."""


@lru_cache(8)
def _bounds(validator: Validator) -> SummaryBounds:
    fleet_model = validator.fleet_model
    prior = fleet_model.prior
    residual = float(log_count(fleet_model.max_count)) + np.abs(prior.mean).max()
    return SummaryBounds(
        prior.rank,
        METHODS.get(fleet_model.settings.fusion, Method).summarises,
        prior.model.signal_variance + prior.noise,
        (prior.model.signal_variance + residual**2) / prior.noise,
    )


@dataclass(slots=True)
class Count(OnboardMessage):
    """The pickup count of one region, which gossip sends to fusion as an observation."""

    topic = "count"
    bursts = True

    region: Int32
    count: Float64

    def check(self, validator: Validator) -> None:
        validator.regions((self.region,))
        validator.counts((self.count,))


@dataclass(slots=True)
class Gossip(RadioMessage):
    """The pickup counters that the sender holds for one region."""

    topic = "fleet/gossip"
    from_outsiders = True

    region: Int32
    slots: UInt64s
    origins: Int32s
    counts: Float64s

    def check_body(self, validator: Validator) -> None:
        size = len(self.counts)
        require(len(self.slots) == len(self.origins) == size <= MAX_ORIGINS, "wrong size")
        validator.regions((self.region,))
        validator.counts(self.counts)


@dataclass(slots=True)
class PickupCounters(RadioMessage):
    """The fleet's own pickup counters, or digests of them, for replication."""

    topic = "fleet/pickup_counters"

    digests: Int32s
    buckets: Int32s
    regions: Int32s
    slots: UInt64s
    origins: Int32s
    counts: Float64s

    def check_body(self, validator: Validator) -> None:
        sizes = set(map(len, (self.regions, self.slots, self.origins, self.counts)))
        require(len(sizes) == 1 and max(sizes) <= MAX_COUNTERS, "wrong size")
        require(len(self.digests) in (0, BUCKETS) and len(self.buckets) <= BUCKETS, "wrong size")
        require_within(self.buckets, 0, BUCKETS - 1, "unknown region")
        require_within(self.origins, 0, MAX_VEHICLE_ID, "absurd id")
        validator.regions(self.regions)
        validator.counts(self.counts)


@dataclass(slots=True)
class SummaryPart:
    """One update of a vehicle's local summary: the whole of it (a checkpoint), or one change."""

    origin: Int32
    covered: Int32
    boot: UInt64
    sequence: UInt64
    age: Float64
    checkpoint: Bool
    dropped: Int32s
    regions: Int32s
    generations: UInt64s
    counts: Float64s
    ages: Float64s
    gained: FloatArray
    lost: FloatArray
    triangle: FloatArray

    def check(self, validator: Validator) -> None:
        bounds = _bounds(validator)
        if not 0 <= self.origin <= MAX_VEHICLE_ID:
            raise RejectedError("absurd id")
        if not 0 < self.sequence <= MAX_SEQUENCE or self.boot > MAX_BOOT:
            raise RejectedError("absurd sequence number")
        if not self._sizes_fit(bounds):
            raise RejectedError("wrong size")
        validator.regions(self.regions + self.dropped)
        if len(set(self.regions)) < len(self.regions):
            raise RejectedError("repeated region")
        validator.counts(self.counts)
        require_within(self.generations, 0, MAX_GENERATION, "absurd sequence number")
        require_seconds(self.age, *self.ages)
        trace = (self.covered + len(self.dropped)) * bounds.trace_per_observation
        for values, limit in (
            (self.gained, trace**0.5),
            (self.lost, trace**0.5),
            (self.triangle, trace),
        ):
            if len(values) and not dnrm2(values) <= limit:
                raise rejection_of(values)

    def _sizes_fit(self, bounds: SummaryBounds) -> bool:
        size, width = len(self.regions), bounds.rank + 1
        gained, lost, triangle = len(self.gained), len(self.lost), len(self.triangle)
        if not len(self.generations) == len(self.counts) == len(self.ages) == size:
            return False
        if not size <= self.covered <= MAX_OBSERVATIONS or len(self.dropped) > MAX_CHANGES:
            return False
        if not bounds.summarises:
            return not (gained or lost or triangle)
        if self.checkpoint:
            forms = ((size * width, 0), (0, width * (width + 1) // 2))
            return not lost and (gained, triangle) in forms
        whole_rows = not (triangle or gained % width or lost % width)
        return whole_rows and gained <= size * width and lost <= (size + len(self.dropped)) * width


@dataclass(slots=True)
class Summaries(RadioMessage):
    """A vehicle's periodic broadcast: its summary's changes, and a digest of all summaries held."""

    topic = "fleet/summaries"

    version: UInt64
    digest: UInt64
    versions: UInt64s
    parts: tuple[SummaryPart, ...]

    def check_body(self, validator: Validator) -> None:
        if self.version > MAX_SEQUENCE:
            raise RejectedError("absurd sequence number")
        if len(self.parts) > MAX_CHANGES + 1:
            raise RejectedError("wrong size")
        _check_versions(self.versions)
        for part in self.parts:
            part.check(validator)


@dataclass(slots=True)
class SummaryRepair(Summaries):
    """The reply to a `SummaryRequest`. It can be large, so it has a reliable topic of its own."""

    topic = "fleet/summary_repairs"
    ros_type = "mod_fusion/Summaries"
    reliable = True


@dataclass(slots=True)
class SummaryRequest(RadioMessage):
    """Asks a neighbour for the updates to some vehicles' summaries after the listed versions."""

    topic = "fleet/summary_requests"
    may_broadcast = False

    versions: UInt64s

    def check_body(self, validator: Validator) -> None:
        _check_versions(self.versions)


@dataclass(slots=True)
class VarianceQuery(RadioMessage):
    """Asks peers for their predictive variances of some regions, to choose each region's owner."""

    topic = "fleet/variance_queries"
    may_broadcast = False

    regions: IntArray

    def check_body(self, validator: Validator) -> None:
        require(0 < len(self.regions) <= MAX_QUERY, "wrong size")
        validator.ascending_regions(self.regions)


@dataclass(slots=True)
class Variances(RadioMessage):
    """The answers to one or more `VarianceQuery` messages."""

    topic = "fleet/variances"
    may_broadcast = False

    version: UInt64
    queries: UInt64s
    sizes: Int32s
    variances: FloatArray

    def check_body(self, validator: Validator) -> None:
        require(
            len(self.header.recipients) == len(self.queries) == len(self.sizes) <= MAX_BUNDLE
            and min(self.sizes) > 0
            and sum(self.sizes) == len(self.variances),
            "wrong size",
        )
        # No prediction is surer than the noise, or less sure than the prior.
        least, most = validator.fleet_model.prior.noise, _bounds(validator).prior_variance
        extremes = (self.variances.min(), self.variances.max())
        require_within(extremes, 0.99 * least, 1.01 * most, "absurd value")


@dataclass(slots=True)
class GammaQuery(RadioMessage):
    """Asks the vehicles that own some regions for their gamma vectors, for a joint prediction."""

    topic = "fleet/gamma_queries"
    may_broadcast = False

    owners: IntArray
    regions: IntArray

    def check_body(self, validator: Validator) -> None:
        require(0 < len(self.regions) <= MAX_QUERY, "wrong size")
        validator.ascending_regions(self.regions)
        require(len(self.owners) == len(self.regions), "wrong size")


@dataclass(slots=True)
class Gammas(RadioMessage):
    """A vehicle's answer to a `GammaQuery`: gammas, mean and covariance of the regions it owns."""

    topic = "fleet/gammas"
    may_broadcast = False

    query: UInt64
    version: UInt64
    gamma: FloatArray
    mean: FloatArray
    covariance: FloatArray

    def check_body(self, validator: Validator) -> None:
        bounds, size = _bounds(validator), len(self.mean)
        require(
            0 < size <= MAX_QUERY
            and len(self.gamma) == size * bounds.rank
            and len(self.covariance) == size * (size + 1) // 2,
            "wrong size",
        )
        limit = math.sqrt(MAX_OBSERVATIONS * bounds.trace_per_observation * bounds.prior_variance)
        require_bounded(self.gamma, limit)
        require_bounded(self.mean, limit)
        require_bounded(self.covariance, 1.01 * bounds.prior_variance)
        require(is_semidefinite(unpack(self.covariance)), "indefinite covariance")


@dataclass(slots=True)
class Intent(RadioMessage):
    """The sender's coming walk, and the regions that it has just crossed."""

    topic = "fleet/intents"
    bursts = True

    walk: Int32s
    trail: Int32s
    trail_ages: Float64s
    trail_pickups: Int32s

    def check_body(self, validator: Validator) -> None:
        require(
            len(self.trail) == len(self.trail_ages) == len(self.trail_pickups) <= TRAIL
            and len(self.walk) <= MAX_WALK,
            "wrong size",
        )
        validator.regions(self.walk + self.trail)
        require_seconds(*self.trail_ages)


def _check_versions(versions: Sequence[int]) -> None:
    """Reject a flat list of versions unless it holds valid (vehicle, boot, sequence) triples."""
    if versions:
        require(len(versions) % 3 == 0 and len(versions) <= MAX_VERSIONS, "wrong size")
        require(max(versions[0::3]) <= MAX_VEHICLE_ID, "absurd id")
        require(max(versions[1::3]) <= MAX_BOOT, "absurd sequence number")
        require(max(versions[2::3]) <= MAX_SEQUENCE, "absurd sequence number")

"""The messages by which a simulation or a monitor looks into vehicles."""

from dataclasses import dataclass

from mod_fusion.protocol.limits import MAX_SECONDS
from mod_fusion.protocol.messages.base import MAX_VEHICLE_ID, OnboardMessage, TopicMessage
from mod_fusion.protocol.roles import VEHICLE_ROLES
from mod_fusion.protocol.validation import Validator, require, require_bounded, require_within
from mod_fusion.protocol.wire import Float64, FloatArray, Int32, Int32s, IntArray, String, UInt64


@dataclass(slots=True)
class Survey(TopicMessage):
    """Asks every machine for its `Usage`, and some vehicles for their `Belief`."""

    topic = "fleet/survey"

    step: Int32
    mappers: Int32s


@dataclass(slots=True)
class Belief(OnboardMessage):
    """One vehicle's own prediction of every region."""

    topic = "fleet/beliefs"

    step: Int32
    model: UInt64
    partners: Int32s
    holder: IntArray
    log_mean: FloatArray
    log_variance: FloatArray
    demand: FloatArray

    def check(self, validator: Validator) -> None:
        require(self.model == validator.fleet_model.prior.hash, "another model")
        require(0 <= self.vehicle <= MAX_VEHICLE_ID, "absurd id")
        for values in (self.log_mean, self.log_variance, self.demand):
            require(len(values) == len(self.holder) == validator.region_count, "wrong size")
            require_bounded(values, 1e30)
        require((self.log_variance[self.holder < 0] > 0).all(), "absurd value")


@dataclass(slots=True)
class Usage(OnboardMessage):
    """The processor time and the bytes that one machine has spent so far."""

    topic = "fleet/usage"

    step: Int32
    role: String
    seconds: Float64
    bytes_sent: UInt64
    summary_bytes: UInt64
    plans: UInt64
    indefinite_plans: UInt64
    missed_deadlines: UInt64

    def check(self, validator: Validator) -> None:
        require(self.role in VEHICLE_ROLES, "unknown role")
        require_within((self.step, self.seconds), 0, MAX_SECONDS, "absurd value")

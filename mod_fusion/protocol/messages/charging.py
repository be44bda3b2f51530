"""The message by which vehicles share chargers with no server."""

from dataclasses import dataclass

from mod_fusion.protocol.messages.base import RadioMessage
from mod_fusion.protocol.validation import Validator, require, require_seconds
from mod_fusion.protocol.wire import Float64, Int32


@dataclass(slots=True)
class ChargingPlan(RadioMessage):
    """When the sender means to reach a charger, and for how long it needs a plug."""

    topic = "fleet/charging_plans"
    bursts = True

    charger: Int32
    arrives_in: Float64
    needs: Float64

    def check_body(self, validator: Validator) -> None:
        require(self.charger >= -1, "absurd id")
        require_seconds(self.arrives_in, self.needs)

"""What every message class declares: its topic, how it is addressed, and its checks."""

from dataclasses import dataclass
from typing import ClassVar

from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.limits import MAX_BOOT, MAX_SEQUENCE
from mod_fusion.protocol.validation import RejectedError, Validator, require
from mod_fusion.protocol.wire import Int32, Int32s, UInt64
from mod_fusion.settings import vehicle as vehicle_settings

NOWHERE = -1
"""The region of a vehicle that has no pose yet."""
MAX_VEHICLE_ID = vehicle_settings.MAX_VEHICLE_ID
"""The largest id of a fleet vehicle. Higher ids belong to outside senders, such as other taxis."""


class TopicMessage:
    """A message that has a ROS topic. Its fields are those of its `.msg` file, in that order."""

    __slots__ = ()

    topic: ClassVar[str]
    """The ROS topic. A name under `fleet/` is shared; any other is in one vehicle's namespace."""
    ros_type: ClassVar[str] = ""
    """The ROS type as `package/Name`. Empty means this package's type of the class's own name."""
    reliable: ClassVar[bool] = True
    """Whether DDS should resend a lost message of this type."""
    bursts: ClassVar[bool] = False
    """Whether one sender may send many messages of this type in one round of a simulation."""

    def check(self, validator: Validator) -> None:
        """Raise `RejectedError` unless this message is safe to act on."""


@dataclass(slots=True)
class FleetHeader:
    """Who sent a radio message, from where and to whom. With no recipients it is a broadcast."""

    model: UInt64
    boot: UInt64
    sequence: UInt64
    sender: Int32
    region: Int32
    recipients: Int32s


@dataclass(slots=True)
class RadioMessage(TopicMessage):
    """A message from vehicle to vehicle, which can be lost, repeated, reordered or wrong."""

    # On a radio a late message is worth less than the next one, and the protocols repair loss.
    reliable: ClassVar[bool] = False
    may_broadcast: ClassVar[bool] = True
    """Whether this type of message may be broadcast. If false, each must name its recipients."""
    from_outsiders: ClassVar[bool] = False
    """Whether a sender outside the fleet may send this type of message."""

    header: FleetHeader

    @staticmethod
    def model_of(fleet_model: FleetModel) -> int:
        """The model hash that the header of this type of message must carry to be accepted."""
        return fleet_model.hash

    def check(self, validator: Validator) -> None:
        header = self.header
        if header.model != self.model_of(validator.fleet_model):
            raise RejectedError("another model")
        if header.sequence > MAX_SEQUENCE or header.boot > MAX_BOOT:
            raise RejectedError("absurd sequence number")
        if not NOWHERE <= header.region < validator.region_count:
            raise RejectedError("unknown region")
        if header.sender < 0 or (header.sender > MAX_VEHICLE_ID and not self.from_outsiders):
            raise RejectedError("absurd id")
        if header.recipients:
            require(min(header.recipients) >= 0, "absurd id")
        elif not self.may_broadcast:
            raise RejectedError("wrong size")
        self.check_body(validator)

    def check_body(self, validator: Validator) -> None:
        """Check the fields that follow the header."""


@dataclass(slots=True)
class OnboardMessage(TopicMessage):
    """A message within one vehicle, or between it and its driver or an observer.

    On ROS the topic's namespace says which vehicle, unless the `.msg` file has the field too.
    """

    vehicle: Int32


@dataclass(slots=True, eq=False)
class Broadcasts:
    """One round's broadcasts of one message type, in order.

    The batch never goes on the wire. The direct engine gives every receiver the same object, so
    that it is processed only once.
    """

    messages: tuple[RadioMessage, ...]


Message = TopicMessage | Broadcasts

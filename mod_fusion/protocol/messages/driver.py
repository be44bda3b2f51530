"""The messages between a vehicle's nodes and its driver, which is the software that moves it."""

from dataclasses import dataclass
from enum import IntEnum

from mod_fusion.protocol.limits import MAX_BOOT, MAX_SEQUENCE
from mod_fusion.protocol.messages.base import OnboardMessage
from mod_fusion.protocol.validation import (
    Validator,
    require,
    require_positions,
    require_seconds,
    require_within,
)
from mod_fusion.protocol.wire import Bool, Float64, Int32s, String, UInt8, UInt64


class Status(IntEnum):
    """What a vehicle is doing. The numbers are those of `StatusReport.msg`."""

    VACANT = 0
    FETCHING = 1
    CARRYING = 2
    PARKED = 3
    CHARGING = 4
    """The vehicle is on its way to a charger, queueing there, or plugged in."""
    OFF_DUTY = 5

    @property
    def label(self) -> str:
        """The status in words, as `status.csv` and diagnostics give it."""
        return self.name.lower().replace("_", " ")

    @property
    def is_available(self) -> bool:
        """Whether the vehicle would take a user now."""
        return self in _AVAILABLE

    @property
    def is_taken(self) -> bool:
        """Whether the vehicle has a user, from the assignment to the drop-off."""
        return self in _TAKEN

    def after(self, report: "Occupancy | StatusReport") -> "Status":
        """The status after a driver's report. An `Occupancy` says only whether it has a user."""
        if isinstance(report, StatusReport):
            return Status(report.status)
        if report.occupied == self.is_taken:
            return self
        return Status.CARRYING if report.occupied else Status.VACANT


_AVAILABLE = (Status.VACANT, Status.PARKED)
_TAKEN = (Status.FETCHING, Status.CARRYING)


class Purpose(IntEnum):
    """Why a vehicle is sent on an errand. The numbers are those of `Errand.msg`."""

    NONE = 0
    PARK = 1
    CHARGE = 2


class Progress(IntEnum):
    """How far a driver is with an assignment. The numbers are those of `AssignmentReply.msg`."""

    ACCEPTED = 0
    REFUSED = 1
    BOARDED = 2
    DROPPED_OFF = 3


@dataclass(slots=True)
class Pose(OnboardMessage):
    """Where the vehicle is, in metres in the city's `map`."""

    topic = "pose"
    ros_type = "geometry_msgs/PoseStamped"
    bursts = True

    x: Float64
    y: Float64

    def check(self, validator: Validator) -> None:
        require_positions(self.x, self.y)


@dataclass(slots=True)
class Occupancy(OnboardMessage):
    """Whether the vehicle is taken, from the assignment of a user to the drop-off."""

    topic = "occupied"
    ros_type = "std_msgs/Bool"
    bursts = True

    occupied: Bool


@dataclass(slots=True)
class StatusReport(OnboardMessage):
    """The vehicle's `Status`, from a driver that can say more than `occupied`."""

    topic = "status"
    bursts = True

    status: UInt8

    def check(self, validator: Validator) -> None:
        require(self.status < len(Status), "unknown status")


@dataclass(slots=True)
class Battery(OnboardMessage):
    """The battery's charge, from 0 to 1. ROS carries it in 32 bits."""

    topic = "battery"
    ros_type = "sensor_msgs/BatteryState"

    charge: Float64

    def check(self, validator: Validator) -> None:
        require_within((self.charge,), 0.0, 1.0, "battery percentage not from 0 to 1")


@dataclass(slots=True)
class Pickup(OnboardMessage):
    """The driver's report that a user has boarded at this position."""

    topic = "pickup"
    bursts = True

    x: Float64
    y: Float64
    counted: Bool

    def check(self, validator: Validator) -> None:
        require_positions(self.x, self.y)


@dataclass(slots=True)
class NumberedPickup(OnboardMessage):
    """A pickup that counts once, however often the driver sends it."""

    topic = "numbered_pickup"

    journal: UInt64
    number: UInt64
    time: Float64
    x: Float64
    y: Float64

    def check(self, validator: Validator) -> None:
        require_positions(self.x, self.y)
        require_seconds(self.time)
        require(0 < self.number <= MAX_SEQUENCE, "absurd sequence number")
        require(self.journal <= MAX_BOOT, "absurd sequence number")


@dataclass(slots=True)
class PickupReceipt(OnboardMessage):
    """Tells the driver up to which number its pickups are saved."""

    topic = "pickup_receipt"

    journal: UInt64
    number: UInt64


@dataclass(slots=True)
class Ride(OnboardMessage):
    """Where a vehicle that is taken will be vacant again, and in how many seconds."""

    topic = "ride"
    bursts = True

    x: Float64
    y: Float64
    seconds: Float64

    def check(self, validator: Validator) -> None:
        require_positions(self.x, self.y)
        require_seconds(self.seconds)


@dataclass(slots=True)
class Walk(OnboardMessage):
    """Where the driver should cruise: the vehicle's region, then each region to enter."""

    topic = "walk"
    ros_type = "nav_msgs/Path"
    bursts = True

    regions: Int32s


@dataclass(slots=True)
class Errand(OnboardMessage):
    """Tells the driver where to park, or where to charge and to what battery level."""

    topic = "errand"
    bursts = True

    purpose: UInt8
    x: Float64
    y: Float64
    charge: Float64
    name: String

    def check(self, validator: Validator) -> None:
        require(self.purpose < len(Purpose), "unknown purpose")
        require_positions(self.x, self.y)
        require_within((self.charge,), 0.0, 1.0, "absurd value")


@dataclass(slots=True)
class Assignment(OnboardMessage):
    """Gives the driver a call to serve after any ride under way, or takes that call back."""

    topic = "assignment"
    bursts = True

    call: UInt64
    withdrawn: Bool
    pickup_x: Float64
    pickup_y: Float64
    destination_x: Float64
    destination_y: Float64

    def check(self, validator: Validator) -> None:
        require_positions(self.pickup_x, self.pickup_y, self.destination_x, self.destination_y)


@dataclass(slots=True)
class AssignmentReply(OnboardMessage):
    """The driver's `Progress` with an assignment."""

    topic = "assignment_reply"
    bursts = True

    call: UInt64
    progress: UInt8

    def check(self, validator: Validator) -> None:
        require(self.progress < len(Progress), "unknown progress")

"""Every message that a state machine takes or gives. The files in `msg/` explain the fields.

A class in any module of this package that declares a `topic` is in `KINDS`, and that gives it its
ROS topic, its conversion and its checks. A message is never changed once sent, since on the direct
engine all receivers share the one object.
"""

import importlib
import pkgutil

from mod_fusion.protocol.messages.base import (
    MAX_VEHICLE_ID,
    NOWHERE,
    Broadcasts,
    FleetHeader,
    Message,
    OnboardMessage,
    RadioMessage,
    TopicMessage,
)
from mod_fusion.protocol.messages.counts import (
    Count,
    GammaQuery,
    Gammas,
    Gossip,
    Intent,
    PickupCounters,
    Summaries,
    SummaryPart,
    SummaryRepair,
    SummaryRequest,
    VarianceQuery,
    Variances,
)
from mod_fusion.protocol.messages.driver import (
    Assignment,
    AssignmentReply,
    Battery,
    Errand,
    NumberedPickup,
    Occupancy,
    Pickup,
    PickupReceipt,
    Pose,
    Progress,
    Purpose,
    Ride,
    Status,
    StatusReport,
    Walk,
)
from mod_fusion.protocol.messages.forecast import Prediction, PredictionRequest
from mod_fusion.protocol.messages.observing import Belief, Survey, Usage
from mod_fusion.protocol.messages.rates import Exposure, Itinerary, SweepPage, Sweeps

__all__ = [
    "KINDS",
    "MAX_VEHICLE_ID",
    "NOWHERE",
    "Assignment",
    "AssignmentReply",
    "Battery",
    "Belief",
    "Broadcasts",
    "Count",
    "Errand",
    "Exposure",
    "FleetHeader",
    "GammaQuery",
    "Gammas",
    "Gossip",
    "Intent",
    "Itinerary",
    "Message",
    "NumberedPickup",
    "Occupancy",
    "OnboardMessage",
    "Pickup",
    "PickupCounters",
    "PickupReceipt",
    "Pose",
    "Prediction",
    "PredictionRequest",
    "Progress",
    "Purpose",
    "RadioMessage",
    "Ride",
    "Status",
    "StatusReport",
    "Summaries",
    "SummaryPart",
    "SummaryRepair",
    "SummaryRequest",
    "Survey",
    "SweepPage",
    "Sweeps",
    "TopicMessage",
    "Usage",
    "VarianceQuery",
    "Variances",
    "Walk",
]


def _declared_kinds() -> tuple[type[TopicMessage], ...]:
    kinds = {}
    for module in pkgutil.iter_modules(__path__):
        for value in vars(importlib.import_module(f"{__name__}.{module.name}")).values():
            if isinstance(value, type) and "topic" in vars(value):
                kinds[vars(value)["topic"]] = value
    return tuple(kinds[topic] for topic in sorted(kinds))


KINDS = _declared_kinds()
"""Every message class that has a topic, in the order of the topics' names."""

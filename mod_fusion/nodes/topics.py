"""Which topic carries each message, with which type and quality of service."""

from typing import Any, NamedTuple

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool

from mod_fusion import msg
from mod_fusion.vehicle import messages as m

BURST_DEPTH = 512
"""Holds a burst from every vehicle on a shared topic, or a driver's backlog of pickups."""
MAX_REPAIRS = 4096


class Topic(NamedTuple):
    """A name that starts with `fleet/` is shared. Any other is under one vehicle's namespace."""

    name: str
    ros_type: Any
    reliable: bool = True

    @property
    def is_shared(self) -> bool:
        return self.name.startswith("fleet/")


TOPICS: dict[type, Topic] = {
    m.Pose: Topic("pose", PoseStamped),
    m.Occupancy: Topic("occupied", Bool),
    m.Pickup: Topic("pickup", msg.Pickup),
    m.Walk: Topic("walk", Path),
    m.Count: Topic("count", msg.Count),
    m.PredictionRequest: Topic("prediction_request", msg.PredictionRequest),
    m.Prediction: Topic("prediction", msg.Prediction),
    # On a radio a late message is worth less than the next one, and the protocols repair loss.
    m.Gossip: Topic("fleet/gossip", msg.Gossip, reliable=False),
    m.Summaries: Topic("fleet/summaries", msg.Summaries, reliable=False),
    m.SummaryRequest: Topic("fleet/summary_requests", msg.SummaryRequest, reliable=False),
    m.SummaryRepair: Topic("fleet/summary_repairs", msg.Summaries),
    m.VarianceQuery: Topic("fleet/variance_queries", msg.VarianceQuery, reliable=False),
    m.Variances: Topic("fleet/variances", msg.Variances, reliable=False),
    m.GammaQuery: Topic("fleet/gamma_queries", msg.GammaQuery, reliable=False),
    m.Gammas: Topic("fleet/gammas", msg.Gammas, reliable=False),
    m.Intent: Topic("fleet/intents", msg.Intent, reliable=False),
    m.Survey: Topic("fleet/survey", msg.Survey),
    m.Belief: Topic("fleet/beliefs", msg.Belief),
    m.Usage: Topic("fleet/usage", msg.Usage),
}


def topic_name(kind: type, fleet: str, vehicle: str) -> str:
    """The full name of a topic, given the namespaces of the fleet and of the vehicle."""
    topic = TOPICS[kind]
    return f"{(fleet if topic.is_shared else vehicle).rstrip('/')}/{topic.name}"


def qos(depth: int, reliable: bool = True, latched: bool = False) -> QoSProfile:
    """Keep-last quality of service."""
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


def live_qos(kind: type, publishing: bool) -> QoSProfile:
    """In real time. Poses are taken best-effort, which suits a driver of either kind."""
    topic = TOPICS[kind]
    if not publishing:
        depth = BURST_DEPTH if topic.is_shared or kind is m.Pickup else 32
        return qos(depth, topic.reliable and kind is not m.Pose)
    if kind in (m.Walk, m.Belief):
        return qos(1, latched=kind is m.Walk)
    return qos(32, topic.reliable)


def lockstep_qos(kind: type, publishing: bool, vehicles: int) -> QoSProfile:
    """In lockstep nothing may be lost, not even before discovery is complete.

    So a publisher latches all that it can send in a round, and a subscription keeps everything.
    """
    if not publishing:
        return QoSProfile(
            history=HistoryPolicy.KEEP_ALL, durability=DurabilityPolicy.TRANSIENT_LOCAL
        )
    if kind is m.SummaryRepair:
        return qos(min(vehicles * vehicles, MAX_REPAIRS), latched=True)
    return qos(2 * vehicles + 2 if issubclass(kind, m.RadioMessage) else 2, latched=True)

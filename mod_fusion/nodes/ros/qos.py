"""The quality of service of each topic, in real time and in lockstep."""

from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy

from mod_fusion.nodes.ros.topics import TOPICS
from mod_fusion.protocol import messages as m

BURST_DEPTH = 512
"""The queue depth that holds a burst from every vehicle, or a driver's backlog of pickups."""
MAX_REPAIRS = 4096
_STEP_DEPTH = 256
"""The lockstep queue depth for bursty topics, since one step may cross many regions."""


def qos(depth: int, reliable: bool = True, latched: bool = False) -> QoSProfile:
    """Keep-last quality of service."""
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


def live_qos(kind: type, publishing: bool) -> QoSProfile:
    """A topic's QoS in real time. Poses are taken best-effort, which suits any driver."""
    topic = TOPICS[kind]
    if not publishing:
        depth = BURST_DEPTH if topic.is_shared or kind in (m.Pickup, m.NumberedPickup) else 32
        return qos(depth, topic.reliable and kind is not m.Pose)
    if kind in (m.Walk, m.Belief):
        return qos(1, latched=kind is m.Walk)
    return qos(32, topic.reliable)


def lockstep_qos(kind: type, publishing: bool, vehicles: int) -> QoSProfile:
    """A message type's QoS in lockstep, where nothing may be lost, even during discovery.

    So a publisher latches all that it can send in a round, and a subscription keeps everything.
    """
    if not publishing:
        return QoSProfile(
            history=HistoryPolicy.KEEP_ALL, durability=DurabilityPolicy.TRANSIENT_LOCAL
        )
    if kind is m.SummaryRepair:
        return qos(min(vehicles * vehicles, MAX_REPAIRS), latched=True)
    depth = _STEP_DEPTH if issubclass(kind, m.TopicMessage) and kind.bursts else 2
    return qos(depth + 2 * vehicles * issubclass(kind, m.RadioMessage), latched=True)

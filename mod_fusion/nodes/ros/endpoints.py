"""A real vehicle's publishers and subscriptions, which accept a driver's quality of service."""

import copy
from collections import deque
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import (
    QoSCompatibility,
    QoSPolicyKind,
    QoSProfile,
    ReliabilityPolicy,
    qos_check_compatible,
)
from rclpy.qos_overriding_options import QoSOverridingOptions

from mod_fusion.errors import InputError
from mod_fusion.nodes.ros.qos import BURST_DEPTH

_OVERRIDES = "qos_overrides"
_POLICIES = (
    *("reliability", "durability", "history", "depth"),
    *("deadline", "lifespan", "liveliness", "liveliness_lease_duration"),
)


class Endpoints:
    """Opens one node's topics under its `qos_overrides`, and finds publishers it cannot hear."""

    def __init__(self, node: Node) -> None:
        self.overrides = {name.rpartition(".")[0] for name in self._given(node, _OVERRIDES)}
        """Each `<topic>.publisher` or `<topic>.subscription` that has an override."""
        self.opened: set[str] = set()
        """Each `<topic>.publisher` or `<topic>.subscription` that this node has opened."""
        self._node = node
        self._subscriptions: dict[str, list[Any]] = {}
        self._suspects: set[str] = set()
        """The topics on which DDS has reported an incompatible publisher."""

    def publisher(self, ros_type: Any, topic: str, quality: QoSProfile) -> Any:
        # rclpy writes the overrides into the profile that it is given.
        create = partial(self._node.create_publisher, ros_type, topic, copy.copy(quality))
        return self._open(create, topic, "publisher")

    def subscribe(
        self, ros_type: Any, topic: str, take: Callable[..., None], quality: QoSProfile, raw: bool
    ) -> Any:
        resolved = self._node.resolve_topic_name(topic)
        events = SubscriptionEventCallbacks(
            incompatible_qos=lambda _: self._suspects.add(resolved), use_default_callbacks=False
        )
        create = partial(self._node.create_subscription, ros_type, topic, take, quality)
        subscription = self._open(
            partial(create, raw=raw, event_callbacks=events), topic, "subscription"
        )
        self._subscriptions.setdefault(resolved, []).append(subscription)
        return subscription

    def subscribe_to_any(
        self, ros_type: Any, topic: str, take: Callable[[Any], None], quality: QoSProfile
    ) -> None:
        """Take each message once, from a reliable publisher without loss, and from any other.

        A reliable subscription does not match a best-effort publisher, and a best-effort one
        repairs no loss. So there is one of each, and the second counts only when it is needed.
        """
        resolved = self._node.resolve_topic_name(topic)
        taken: deque[tuple[int, int]] = deque(maxlen=2 * BURST_DEPTH)

        def take_once(message: Any, info: dict[str, Any]) -> None:
            identity = info["source_timestamp"], info["publication_sequence_number"]
            if identity not in taken:
                taken.append(identity)
                take(message)

        def take_if_needed(message: Any, info: dict[str, Any]) -> None:
            offers = self._node.get_publishers_info_by_topic(resolved)
            kinds = {offer.qos_profile.reliability for offer in offers}
            # A publisher may be gone by now, but then DDS has reported it.
            if kinds != {ReliabilityPolicy.RELIABLE} or resolved in self._suspects:
                take_once(message, info)

        lenient = copy.copy(quality)
        lenient.reliability = ReliabilityPolicy.BEST_EFFORT
        # The reliable one first: a driver may publish as soon as it has found either.
        self.subscribe(ros_type, topic, _with_info(take_once), quality, raw=False)
        if "reliability" not in self._given(self._node, f"{_OVERRIDES}.{resolved}.subscription"):
            self.subscribe(ros_type, topic, _with_info(take_if_needed), lenient, raw=False)

    def faults(self, fleet_topics: str) -> list[str]:
        """A line for each topic with a publisher that this node cannot hear.

        Topics under `fleet_topics` have many publishers, and are looked at only if DDS complained.
        """
        faults = []
        for topic, subscriptions in self._subscriptions.items():
            if topic in self._suspects or not topic.startswith(fleet_topics):
                offers = self._node.get_publishers_info_by_topic(topic)
                causes = sorted({_mismatch(offer, subscriptions) for offer in offers} - {""})
                faults += [f"incompatible publisher on {topic}: {cause}" for cause in causes[:1]]
        return faults

    def _open(self, create: Callable[..., Any], topic: str, side: str) -> Any:
        name = f"{self._node.resolve_topic_name(topic)}.{side}"
        self.opened.add(name)
        # Only the policies that were given are declared: all would be hundreds of parameters.
        given = self._given(self._node, f"{_OVERRIDES}.{name}")
        for policy in given.keys() - set(_POLICIES):
            raise InputError(f"{_OVERRIDES}.{name}: {policy} is not one of {', '.join(_POLICIES)}")
        kinds = [QoSPolicyKind[policy.upper()] for policy in given]
        try:
            return create(qos_overriding_options=QoSOverridingOptions(kinds))
        except (AssertionError, AttributeError, RuntimeError, TypeError, ValueError):
            if not given:
                raise
            raise InputError(f"{_OVERRIDES}.{name}: ROS does not take {given}") from None

    @staticmethod
    def _given(node: Node, prefix: str) -> dict[str, Any]:
        return {name: item.value for name, item in node.get_parameters_by_prefix(prefix).items()}


def _with_info(take: Callable[[Any, dict[str, Any]], None]) -> Callable[..., None]:
    """A callback for a message and its information, which Jazzy's events executor gives as one.

    rclpy reads from the signature that the information is wanted.
    """
    return wraps(take)(lambda *given: take(*(given if len(given) == 2 else given[0])))


def _mismatch(offer: Any, subscriptions: list[Any]) -> str:
    """Why none of a topic's subscriptions hears a publisher. Empty if one does."""
    kind = subscriptions[0].msg_type
    wanted = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
    if offer.topic_type != wanted:
        return f"its type is {offer.topic_type}, not {wanted}"
    for subscription in subscriptions:
        verdict, reason = qos_check_compatible(offer.qos_profile, subscription.qos_profile)
        if verdict != QoSCompatibility.ERROR:
            return ""
    return "QoS: " + str(reason).split(";")[0].removeprefix("ERROR: ")

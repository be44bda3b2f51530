"""One process's part in a lockstep round: receive the listed messages, step, and publish."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from rclpy.node import Node

from mod_fusion.errors import RunError
from mod_fusion.nodes.ros.polling import Reader
from mod_fusion.nodes.ros.ports import Ports
from mod_fusion.nodes.ros.qos import lockstep_qos
from mod_fusion.nodes.ros.runtime import LONGEST_WAIT, Runtime
from mod_fusion.nodes.ros.topics import TOPICS
from mod_fusion.protocol.machine import Machine
from mod_fusion.protocol.messages import Message, RadioMessage
from mod_fusion.settings.nodes import NodeSettings
from mod_fusion.sim.rounds import Group, addressees

_POLL_SECONDS = 0.005
"""The seconds between two polls for a late message, which is rare once discovery is complete."""
_SWEEP_ROUNDS = 100
"""The rounds between two purges of radio messages that were addressed to other processes."""

_ALL_PLACES = -1
_KINDS = list(TOPICS)
_NUMBERS = {kind: number for number, kind in enumerate(_KINDS)}


class StoppedError(Exception):
    """The process was told to stop."""


def wait_until(
    runtime: Runtime, condition: Callable[[], object], seconds: float, every: float = LONGEST_WAIT
) -> bool:
    """Spin until a condition holds, checking it each `every` seconds. False after `seconds`."""
    give_up = time.monotonic() + seconds
    while not condition():
        if runtime.stopping:
            raise StoppedError
        if time.monotonic() > give_up:
            return False
        runtime.spin_once(every)
    return True


def entries(mail: Sequence[int]) -> Iterator[tuple[type, int, Sequence[int]]]:
    """The kind, source and addressees of each message in `Round.mail`."""
    at = 0
    while at < len(mail):
        end = at + 3 + mail[at + 2]
        yield _KINDS[mail[at]], mail[at + 1], mail[at + 3 : end]
        at = end


def _source(message: Message) -> int:
    """The vehicle that a message is from or about. DDS keeps one type and source in order."""
    if isinstance(message, RadioMessage):
        return message.header.sender
    return getattr(message, "vehicle", -1)


class _PolledPorts(Ports):
    """Ports that leave messages queued in DDS until a lockstep round lists them."""

    def __init__(self, *arguments: Any) -> None:
        self.readers: dict[tuple[type, int | None], Reader] = {}
        """The subscriptions, by kind of message and, unless the topic is shared, by vehicle."""
        super().__init__(*arguments)

    def _subscribe(self, kind: type, topic: str, take: Callable[[Any], None], raw: bool) -> None:
        vehicle = next(vehicle for vehicle, name in self._topics(kind) if name == topic)
        self.readers[kind, vehicle] = Reader(self._node, self._open(kind, topic, take, raw), take)


class Player:
    """Plays the rounds of one process's machines."""

    def __init__(
        self, runtime: Runtime, settings: NodeSettings, seats: Sequence[tuple[Node, Machine]]
    ) -> None:
        self.group = Group([machine for _, machine in seats])
        self._runtime = runtime
        self._timeout = settings.timeout
        self._rounds = 0
        self._arrived: dict[tuple[int, type, int], deque[Message]] = defaultdict(deque)
        quality = partial(lockstep_qos, vehicles=settings.all_vehicles)
        audiences: dict[type, set[int]] = {}
        self._ports = [
            _PolledPorts(
                node, machine, quality, partial(self._arrive, at), settings.all_vehicles, audiences
            )
            for at, (node, machine) in enumerate(seats)
        ]
        self._radio = {
            kind: reader
            for ports in self._ports
            for (kind, _), reader in ports.readers.items()
            if kind in audiences
        }

    def play(self, now: float, mail: Sequence[int]) -> list[int]:
        """Wait for the messages listed in `mail`, step the machines, and list what they sent."""
        inboxes: dict[int, list[Message]] = defaultdict(list)
        for kind, source, vehicles in entries(mail):
            places = self.group.takers(kind, vehicles)
            if places and kind in self._radio:
                message = self._next(self._radio[kind], _ALL_PLACES, kind, source)
                for place in places:
                    inboxes[place].append(message)
                continue
            for place in places:
                readers = self._ports[place].readers
                reader = readers.get((kind, source)) or readers[kind, None]
                inboxes[place].append(self._next(reader, place, kind, source))
        sent: list[int] = []
        for place, outbox in self.group.play(now, inboxes):
            for message in outbox:
                self._ports[place].publish(message)
                vehicles = addressees(message)
                sent += (_NUMBERS[type(message)], _source(message), len(vehicles), *vehicles)
        self._rounds += 1
        if self._rounds % _SWEEP_ROUNDS == 0:
            for reader in self._radio.values():
                while reader.take_one():
                    pass
        return sent

    def _arrive(self, place: int, message: Message) -> None:
        place = _ALL_PLACES if isinstance(message, RadioMessage) else place
        self._arrived[place, type(message), _source(message)].append(message)

    def _next(self, reader: Reader, place: int, kind: type, source: int) -> Message:
        queue = self._arrived[place, kind, source]

        def has_arrived() -> bool:
            while not queue and reader.take_one():
                pass
            return bool(queue)

        if has_arrived() or wait_until(self._runtime, has_arrived, self._timeout, _POLL_SECONDS):
            return queue.popleft()
        reasons = {reason for machine in self.group.machines for reason in machine.rejected}
        raise RunError(
            f"waited {self._timeout:g} s for {TOPICS[kind].name} of vehicle {source}"
            + (f"; messages were rejected: {', '.join(sorted(reasons))}" if reasons else "")
        )

"""Lockstep rounds of message delivery, shared by the direct engine and the ROS engine.

Time stands still while any message is under way, then leaps to the earliest moment at which a
machine wants waking. In each round, every machine gets what was sent in the round before, in one
fixed order. So a run depends on its seed alone, and not on how its machines are spread out.
"""

import heapq
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any, cast

from mod_fusion.protocol.machine import Machine
from mod_fusion.protocol.messages import (
    Broadcasts,
    Message,
    OnboardMessage,
    RadioMessage,
    Survey,
    Usage,
)

EVERYONE = -1


def addressees(message: Message) -> Sequence[int]:
    """The vehicles that a message is for or about. Empty for all."""
    if isinstance(message, RadioMessage):
        return message.header.recipients
    return (message.vehicle,) if isinstance(message, OnboardMessage) else ()


class Group:
    """The state machines that one process runs in lockstep.

    The city's machine, if it is here, comes first. The rest are in order of vehicle.
    """

    def __init__(self, machines: Sequence[Machine]) -> None:
        self.machines = machines
        self._takers: dict[tuple[type, int], list[int]] = defaultdict(list)
        self._overhearers: dict[type, list[int]] = defaultdict(list)
        self._bundlers: dict[type, list[Machine]] = defaultdict(list)
        self._unbundled: dict[type, list[int]] = defaultdict(list)
        self._alarms = sorted((machine.wake_at, place) for place, machine in enumerate(machines))
        """A heap of (wake time, machine index). An entry is stale once that `wake_at` changes."""
        for place, machine in enumerate(machines):
            for kind in machine.takes:
                if issubclass(kind, RadioMessage):
                    self._takers[kind, EVERYONE].append(place)
                    if kind in machine.bundles and machine.radio.is_perfect:
                        self._bundlers[kind].append(machine)
                    else:
                        self._unbundled[kind].append(place)
                    self._takers[kind, machine.vehicle].append(place)
                elif machine.role == "city":
                    self._overhearers[kind].append(place)
                else:
                    self._takers[kind, machine.vehicle].append(place)
            if Usage in machine.gives:
                self._takers[Survey, EVERYONE].append(place)

    @property
    def wake_at(self) -> float:
        """The earliest time at which any machine of the group must be woken."""
        alarms = self._alarms
        while alarms and self.machines[alarms[0][1]].wake_at != alarms[0][0]:
            heapq.heappop(alarms)
        return alarms[0][0] if alarms else math.inf

    def takers(self, kind: type, vehicles: Sequence[int]) -> Sequence[int]:
        """The indices of the machines that receive this type of message for these vehicles."""
        if kind in self._overhearers:
            return self._overhearers[kind]
        takers = self._takers
        if len(vehicles) > 1:
            return [place for vehicle in vehicles for place in takers.get((kind, vehicle), ())]
        return takers.get((kind, vehicles[0] if vehicles else EVERYONE), ())

    def sort(self, mail: Iterable[Message]) -> dict[int, list[Message]]:
        """Sort messages into an inbox for each machine that has any, keyed by its index.

        Broadcasts that machines only overhear go under `EVERYONE`, as one `Broadcasts` for each
        type.
        """
        inboxes: dict[int, list[Message]] = defaultdict(list)
        bundled: dict[type, list[Any]] = defaultdict(list)
        takers = self._takers
        for kind, messages in groupby(mail, type):
            if issubclass(kind, OnboardMessage) and kind not in self._overhearers:
                for onboard in cast("Iterable[OnboardMessage]", messages):
                    for place in takers.get((kind, onboard.vehicle), ()):
                        inboxes[place].append(onboard)
                continue
            for vehicles, alike in groupby(messages, addressees):
                batch = list(alike)
                places = self.takers(kind, vehicles)
                if not vehicles and kind in self._bundlers:
                    bundled[kind] += batch
                    places = self._unbundled[kind]
                for place in places:
                    inboxes[place] += batch
        if bundled:
            inboxes[EVERYONE] = [Broadcasts(tuple(alike)) for alike in bundled.values()]
        return inboxes

    def play(
        self, now: float, inboxes: Mapping[int, list[Message]]
    ) -> list[tuple[int, list[Message]]]:
        """Step each machine that has messages or is due. Returns (index, outbox) pairs."""
        alarms, places, sent = self._alarms, set(inboxes), []
        if EVERYONE in places:
            places.remove(EVERYONE)
            for bundle in cast("list[Broadcasts]", inboxes[EVERYONE]):
                self._let_overhear(now, bundle)
        while alarms and alarms[0][0] <= now:
            places.add(heapq.heappop(alarms)[1])
        for place in sorted(places):
            machine, inbox = self.machines[place], inboxes.get(place, [])
            if inbox and isinstance(inbox[0], Survey):  # the city's mail always comes first
                sent.append((place, machine.answer(now, inbox[0])))
                del inbox[0]
            before = machine.wake_at
            if inbox or now >= before:
                if outbox := machine.step(now, inbox):
                    sent.append((place, outbox))
                if machine.wake_at != math.inf and (machine.wake_at != before or now >= before):
                    heapq.heappush(alarms, (machine.wake_at, place))
        return sent

    def _let_overhear(self, now: float, bundle: Broadcasts) -> None:
        machines = self._bundlers[type(bundle.messages[0])]
        started = time.thread_time()
        for machine in machines:
            machine.overhear(now, bundle)
        machines[0].seconds += time.thread_time() - started  # it reads for all of them

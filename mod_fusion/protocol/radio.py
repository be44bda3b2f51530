"""A machine's side of the radio: its headers, and the loss and range that a simulation adds."""

import math
from collections.abc import Iterable

import numpy as np

from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.messages import (
    NOWHERE,
    FleetHeader,
    Message,
    Pose,
    RadioMessage,
)


class Radio:
    """Makes a machine's message headers, and simulates packet loss and radio range.

    Both are applied on receipt, so that both engines lose exactly the same messages.
    """

    def __init__(self, fleet_model: FleetModel, sender: int, boot: int, channel: int) -> None:
        """Set up one machine's radio. `channel` seeds its losses apart from other machines'."""
        self.region = NOWHERE
        self.is_perfect = not (fleet_model.settings.loss or fleet_model.settings.radio_range)
        self._fleet_model = fleet_model
        self._sender = sender
        self._boot = boot
        self._sequence = 0
        self._random = np.random.default_rng([fleet_model.settings.seed, sender, channel])

    def header(self, *recipients: int) -> FleetHeader:
        """The header of the next message: a broadcast, unless it has recipients."""
        self._sequence += 1
        model = self._fleet_model.hash
        return FleetHeader(model, self._boot, self._sequence, self._sender, self.region, recipients)

    def receive(self, inbox: Iterable[Message]) -> list[Message]:
        """The messages of an inbox that survive the simulated loss and radio range."""
        heard: list[Message] = []
        for message in inbox:
            if isinstance(message, Pose):
                self.region = self._fleet_model.roads.nearest_region(message.x, message.y)
            if not isinstance(message, RadioMessage) or self._hears(message.header.region):
                heard.append(message)
        return heard

    def _hears(self, region: int) -> bool:
        settings = self._fleet_model.settings
        if settings.radio_range and self.region != NOWHERE:
            centre = self._fleet_model.roads.centre
            if region == NOWHERE:
                return False
            if math.dist(centre(region), centre(self.region)) > settings.radio_range:
                return False
        return not settings.loss or self._random.random() >= settings.loss

"""Requests as SUMO persons, who wait at a kerb for one ride."""

import math
from dataclasses import dataclass
from random import Random
from typing import Any

from mod_fusion.settings.sim import SimSettings
from mod_fusion.sim.worlds.sumo.exchange import NewUser
from mod_fusion.sim.worlds.sumo.routes import Approach
from mod_fusion.sim.worlds.sumo.streets import LanePlace, SumoStreets
from mod_fusion.sim.worlds.sumo.tripinfo import PERSON_PREFIX

DRIVING = 3
"""TraCI's number for a stage that is a ride."""
LINE_PREFIX = "taxi_"
"""The prefix of the SUMO line name that pairs a user with a taxi.

A line that starts with `taxi` is boarded wherever it goes. With `taxi:`, SUMO would dispatch.
"""
SHORTEST_RIDE = 30.0
"""The shortest ride along one edge, in metres. SUMO would end a shorter ride at once."""


@dataclass(eq=False, slots=True)
class Person:
    """A user in SUMO, who boards only the vehicle that shows the user's own line."""

    name: str
    number: int
    region: int
    """The region in which the user can hail a vacant taxi."""
    origin: LanePlace
    destination: LanePlace
    gives_up_at: float
    by_app: bool
    approach: Approach | None = None
    """The routes to the user's origin or, after boarding, destination. Computed on first use."""
    is_aboard: bool = False

    @property
    def line(self) -> str:
        return LINE_PREFIX + self.name

    @classmethod
    def add(cls, sumo: Any, streets: SumoStreets, settings: SimSettings, call: NewUser) -> "Person":
        """Add a user to SUMO, waiting at a kerb for one ride.

        The seed and the request alone decide both kerbs, so that every policy meets the same ones.
        """
        draws = Random(f"{settings.seed} {call.number}")
        x, y, end_x, end_y = call.points or [math.nan] * 4
        origin = streets.kerb(call.origin, draws.random(), (x, y))
        destination = streets.kerb(call.destination, draws.random(), (end_x, end_y))
        while (
            destination.stretch.edge is origin.stretch.edge
            and abs(destination.position - origin.position) < SHORTEST_RIDE
        ):
            destination = streets.kerb_after(destination.stretch)
        name = f"{PERSON_PREFIX}{call.number}"
        sumo.person.add(name, origin.stretch.edge.name, origin.position)
        ride = sumo.simulation.Stage(
            type=DRIVING,
            line=LINE_PREFIX + name,
            edges=[destination.stretch.edge.name],
            arrivalPos=destination.position,
        )
        sumo.person.appendStage(name, ride)
        region = call.origin if call.origin in streets.crossed else origin.stretch.region
        gives_up_at = call.time + call.patience
        return cls(name, call.number, region, origin, destination, gives_up_at, call.by_app)

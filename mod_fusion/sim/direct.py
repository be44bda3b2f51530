"""The direct engine: the whole fleet in one process, its messages handed over in memory."""

import gc
from collections.abc import Iterator

from mod_fusion.compiling import Compilable
from mod_fusion.protocol.messages import Message
from mod_fusion.sim.city_machine import CityMachine
from mod_fusion.sim.metrics import Run
from mod_fusion.sim.rounds import Group
from mod_fusion.sim.scenario import Scenario

YOUNG_OBJECTS_PER_MACHINE = 20
"""Raises the garbage collector's threshold by this many objects for each state machine.

Otherwise it would scan a large fleet's messages several times in each round.
"""
COMPILED_FROM = 5000
"""Vehicle-steps from which compiled loops repay the time that Numba takes to load."""


class DirectEngine:
    """Runs a whole simulation in this process, in lockstep and without ROS."""

    def __init__(self, scenario: Scenario, keep_frames: bool = False) -> None:
        settings = scenario.settings
        self.city = CityMachine(scenario, keep_frames=keep_frames)
        fleet = [
            scenario.machine(role, vehicle)
            for vehicle in range(settings.all_vehicles)
            for role in scenario.roles
        ]
        self.group = Group([self.city, *fleet])
        if settings.steps * settings.vehicles >= COMPILED_FROM:
            Compilable.is_wanted = True
        self.mail: list[Message] = []
        self.now = 0.0

    def play_round(self) -> None:
        """Deliver the pending messages or, if there are none, advance to the next timer."""
        if not self.mail:
            self.now = self.group.wake_at
        sent = self.group.play(self.now, self.group.sort(self.mail))
        self.mail = [message for _, outbox in sent for message in outbox]

    def steps(self) -> Iterator[int]:
        """Run the simulation to its end, yielding the number of each step as it begins."""
        usual = gc.get_threshold()
        gc.set_threshold(max(usual[0], YOUNG_OBJECTS_PER_MACHINE * len(self.group.machines)))
        try:
            while not self.city.finished:
                before = self.city.steps_done
                self.play_round()
                if self.city.steps_done > before:
                    yield self.city.steps_done
        except (Exception, KeyboardInterrupt):
            self.city.close()
            raise
        finally:
            gc.set_threshold(*usual)

    def run(self) -> Run:
        """Run the simulation to its end, and return its record."""
        for _ in self.steps():
            pass
        return self.city.run()

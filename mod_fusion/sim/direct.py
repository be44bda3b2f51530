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
"""Keeps the garbage collector from walking a large fleet's mail several times in each round."""
COMPILED_FROM = 5000
"""Vehicle-steps from which compiled loops repay the time that Numba takes to load."""


class DirectEngine:
    """Runs a scenario in lockstep."""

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
        """Deliver the mail or, if there is none, move on to the next thing due."""
        if not self.mail:
            self.now = self.group.wake_at
        sent = self.group.play(self.now, self.group.sort(self.mail))
        self.mail = [message for _, outbox in sent for message in outbox]

    def steps(self) -> Iterator[int]:
        """Run to the end, pausing as each step begins."""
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
        """Run to the end."""
        for _ in self.steps():
            pass
        return self.city.run()

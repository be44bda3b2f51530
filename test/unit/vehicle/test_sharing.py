"""Vehicles that share work give exactly the run of vehicles that share nothing."""

import pytest
from grids import grid_city, scenario
from numpy.testing import assert_array_equal

from mod_fusion.sim.direct import DirectEngine
from mod_fusion.sim.scenario import Scenario
from mod_fusion.vehicle.sharing import Shared


@pytest.mark.parametrize("booking", ["hail", "app"])
def test_sharing_changes_nothing(monkeypatch, booking):
    def run():
        settings = {"world": "trips", "requests_per_hour": 150, "step_seconds": 30, "steps": 80}
        town = scenario(
            grid_city(12, 9, 0.5), preset="adaptive", booking=booking, vehicles=7, **settings
        )
        return DirectEngine(town).run()

    shared = run()
    assert shared.metrics["served"] > 20

    def unbundled(town, *args):
        machine = build(town, *args)
        step = machine.step
        machine.step = lambda now, inbox=(): step(
            now, [one for message in inbox for one in getattr(message, "messages", [message])]
        )
        return machine

    build = Scenario.machine
    monkeypatch.setattr(Scenario, "machine", unbundled)
    monkeypatch.setattr(Shared, "__call__", lambda self, *args: self._function(*args))
    apart = run()
    assert_array_equal(apart.trajectory, shared.trajectory)
    assert apart.curves["rmse"] == shared.curves["rmse"]


def test_a_shared_function_tells_its_keyword_arguments_apart():
    calls = []

    def scaled(value, by=1, plus=0):
        calls.append(value)
        return value * by + plus

    shared = Shared(scaled)
    results = [shared(2, by=3), shared(2, by=3), shared(2, by=4), shared(2, plus=4), shared(2)]
    assert (results, len(calls)) == ([6, 6, 8, 6, 2], 4)

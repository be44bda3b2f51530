"""`--dispatch auction` in the trips world, on the direct engine."""

import re
import sys
from types import ModuleType

import pytest
from grids import scenario
from paths import ROOT

from mod_fusion.protocol.messages.calls import CALLERS, Bid, UnservedCall
from mod_fusion.protocol.radio import Radio
from mod_fusion.sim.direct import DirectEngine
from mod_fusion.vehicle.operations.dispatch.arbiter import CallOutcome, RideOrder
from mod_fusion.vehicle.operations.dispatch.device import CallerDevice

FLEET = {"world": "trips", "booking": "app", "planner": "stay", "vehicles": 4, "steps": 120}


def played(**settings):
    """A run, and all that was sent in it."""
    engine, sent = DirectEngine(scenario(**FLEET | settings)), []
    while not engine.city.finished:
        engine.play_round()
        sent += engine.mail
    return engine.city.run(), sent


@pytest.mark.slow
@pytest.mark.parametrize("radio", [{}, {"loss": 0.3}, {"radio_range": 800.0}])
def test_callers_wait_about_as_long_as_under_a_central_dispatcher(radio):
    batch, _ = played(dispatch="batch", requests_per_hour=100)
    auction, _ = played(dispatch="auction", requests_per_hour=100, **radio)
    assert auction.metrics["served_share"] == batch.metrics["served_share"] == 1
    wait = "mean_wait_all_seconds"
    assert auction.metrics[wait] < 1.15 * batch.metrics[wait]


def test_the_manuals_own_dispatcher_serves_callers(monkeypatch):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/dispatch.md").read_text(), re.DOTALL)
    monkeypatch.setitem(sys.modules, "own", module := ModuleType("own"))
    exec(code, vars(module))
    run, _ = played(dispatch="own:NewestFirst", requests_per_hour=100)
    assert run.metrics["served_share"] == 1


def test_with_no_radio_nobody_is_served():
    run, _ = played(dispatch="auction", requests_per_hour=400, loss=1.0, patience=5, steps=30)
    assert (run.metrics["served"], run.metrics["requests"] > 5) == (0, True)


@pytest.mark.slow
def test_each_call_that_is_lost_counts_as_demand_once():
    run, sent = played(dispatch="auction", requests_per_hour=400, patience=3, steps=40, loss=0.2)
    lost = [each for each in run.requests if each.left is not None and each.vehicle is None]
    counted = [message for message in sent if isinstance(message, UnservedCall)]
    assert 10 < sum(each.left < 38 for each in lost) <= len(counted) <= len(lost) + 3


@pytest.mark.parametrize("cancels", [False, True])
def test_a_real_device_can_call_a_simulated_fleet(cancels):
    town = scenario(**FLEET | {"dispatch": "auction", "requests_per_hour": 1e-3, "steps": 20})
    engine, roads = DirectEngine(town), town.city.roads
    device = CallerDevice(roads, town.settings, Radio(town.fleet_model, CALLERS, 1, 0))
    pickup = next(region for region in range(len(roads)) if region not in engine.city.world.regions)
    arbiter = device.place(0.0, RideOrder(2**40, 7, roads.centre(pickup), roads.centre(55), 900.0))
    while not engine.city.finished:
        if not engine.mail and device.wake_at < engine.group.wake_at:
            engine.now = device.wake_at
        else:
            engine.play_round()
        if cancels and arbiter.coming:
            arbiter.cancel(engine.now)
        engine.mail += device.step(engine.now, [m for m in engine.mail if isinstance(m, Bid)])
    (request,) = engine.city.run().requests
    assert (request.region, request.destination, request.left is None) == (pickup, 55, False)
    assert arbiter.outcome == (CallOutcome.CANCELLED if cancels else CallOutcome.SERVED)
    assert request.vehicle == arbiter.served_by

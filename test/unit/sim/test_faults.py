"""The `faults` setting, and what each kind of faulty vehicle does to a small fleet."""

import pytest
from grids import scenario

from mod_fusion.errors import InputError
from mod_fusion.settings.faults import Faults, parse_faults
from mod_fusion.sim.direct import DirectEngine

RUN = {"world": "trips", "preset": "adaptive", "step_seconds": 30, "vehicles": 4, "steps": 40}


def played(faults, **settings):
    """A run, and its machines by vehicle and role, without the faults around them."""
    engine = DirectEngine(scenario(**RUN | settings, faults=faults))
    run = engine.run()
    machines = (getattr(machine, "inner", machine) for machine in engine.group.machines)
    return run, {(machine.vehicle, machine.role): machine for machine in machines}


@pytest.mark.parametrize(
    "given",
    [
        "no-radio:1, wrong-clock : 1 never-moves:2",
        ["never-moves:1", "wrong-clock:1", "no-radio:1", "never-moves:1"],
        {"no-radio": 1, "wrong-clock": 1, "never-moves": 2},
    ],
)
def test_faults_are_read_from_a_text_a_list_or_a_mapping(given):
    settings = scenario(**RUN, faults=given).settings
    assert parse_faults(settings.faults) == Faults(("never-moves", "never-moves", "wrong-clock"), 1)
    assert settings.all_vehicles == 7


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"faults": "flat-tyre:1"}, "is not one of repeats-pickups"),
        ({"faults": "no-radio"}, "is not KIND:COUNT"),
        ({"faults": "no-radio:-1"}, "is not KIND:COUNT"),
        ({"faults": "no-radio:5"}, "more than 4 vehicles"),
        ({"faults": "never-moves:999999999"}, "limited to 2000"),
        ({"faults": "no-radio:1", "world": "paper"}, "needs the trips or sumo world"),
    ],
)
def test_bad_faults_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        scenario(**RUN | settings)


@pytest.mark.slow
def test_further_vehicles_leave_the_fleets_evidence_true_and_are_named():
    run, machines = played("repeats-pickups:1,never-moves:1,stray-fixes:1,wrong-clock:2")
    now, gossip = 40 * 30.0, machines[0, "gossip"]
    assert run.trajectory.shape == (41, 4)
    # A pickup joins the evidence a step later, when its beacon is read.
    boarded = [user.picked_up for user in run.requests if user.picked_up is not None]
    assert gossip.figures(now)["recent_pickups"] == sum(time < now for time in boarded) > 5
    assert gossip.faults(now) == [
        "disregarding impossible pickups from vehicle 4",
        "the clock of vehicles 7, 8 differs from the time kept here",
    ]
    for vehicle in range(9):
        assert bool(machines[vehicle, "planner"].faults(now)) == (vehicle >= 4)


@pytest.mark.slow
def test_a_vehicle_with_no_radio_hears_nobody_and_is_not_heard():
    _, machines = played("no-radio:1", steps=12)
    heard = [machines[k, "gossip"].figures(360.0)["peers_heard"] for k in range(4)]
    assert heard[0] == 0 < max(heard[1:]) <= 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{"preset": "service"}, {"planner": "central"}, {"booking": "mixed"}], ids=str
)
def test_every_fault_plays_with_other_presets_and_planners(settings):
    kinds = "repeats-pickups:1,never-moves:1,stray-fixes:1,wrong-clock:2,no-radio:1"
    run, _ = played(kinds, steps=6, **settings)
    assert run.trajectory.shape == (7, 4)

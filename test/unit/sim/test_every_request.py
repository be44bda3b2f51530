"""What must hold of every run, whatever its features, and of every message in it."""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
from grids import grid_city
from hypothesis import given, settings
from hypothesis import strategies as st
from replays import chargers_at, played, random_trips, replay, street, timed, trips_of

from mod_fusion.protocol.messages import Status
from mod_fusion.protocol.validation import Validator
from mod_fusion.sim.direct import DirectEngine

GRID = grid_city()
CITY = timed(GRID, np.random.default_rng(0).uniform(4, 35, len(GRID.roads.edges)))


def checked_run(scenario):
    """A run in which each message passes the checks that it would meet over DDS."""
    engine, check = DirectEngine(scenario), Validator(scenario.fleet_model).check
    while not engine.city.finished:
        engine.play_round()
        for message in engine.mail:
            check(message)
    return engine.city.run()


def assert_each_request_ends_once(run):
    step, rides = run.settings.step_seconds, defaultdict(list)
    end = step * run.settings.steps
    for request in run.requests:
        if request.picked_up is None:
            assert (request.vehicle, request.dropped_off) == (None, None)
            is_overdue = end - request.time > request.patience + step
            assert request.left is not None or not is_overdue
            assert request.left is None or request.left * step >= request.time + request.patience
        else:
            assert 0 <= request.picked_up - request.time <= request.patience + 1e-6
            rides[request.vehicle].append((request.picked_up, request.dropped_off or math.inf))
    for own in rides.values():
        assert all(before[1] <= after[0] + 1e-6 for before, after in pairwise(sorted(own)))
    assert len({id(request) for request in run.requests}) == len(run.requests)


@pytest.mark.slow
@settings(max_examples=25)
@given(
    seed=st.integers(0, 99),
    planner=st.sampled_from(["adaptive", "sweep", "central", "random-destination"]),
    booking=st.sampled_from(["hail", "app", "mixed"]),
    dispatch=st.sampled_from(["nearest", "batch", "auction"]),
    travel_times=st.sampled_from(["steps", "city"]),
    patience_spread=st.sampled_from([0, 0.7]),
    park=st.booleans(),
    is_electric=st.booleans(),
    has_shifts=st.booleans(),
)
def test_every_request_ends_once_and_nobody_is_stranded(
    tmp_path_factory, is_electric, has_shifts, **chosen
):
    folder = tmp_path_factory.mktemp("run")
    if chosen["planner"] == "adaptive":
        chosen["preset"] = "adaptive"
    if is_electric:
        chosen |= {"range_km": 5, "chargers": chargers_at(folder, CITY, (10, 1, 90), (45, 2, 60))}
    if has_shifts:
        (folder / "shifts.csv").write_text("time,vehicles\n08:00,5\n08:04,2\n08:10,6\n")
        chosen["shifts"] = str(folder / "shifts.csv")
    run = checked_run(replay(CITY, random_trips(150, 900), vehicles=6, patience=9, **chosen))
    assert_each_request_ends_once(run)
    assert run.metrics["served"] > 3
    assert run.metrics["stranded_vehicles"] == 0
    assert {change.status for change in run.findings.statuses} >= {Status.VACANT, Status.CARRYING}


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["paper", "service"])
def test_the_papers_presets_send_only_valid_messages(preset):
    run = checked_run(replay(GRID, random_trips(40, 200), preset=preset, vehicles=3, loss=0.2))
    assert_each_request_ends_once(run)


@pytest.mark.parametrize("dispatch", ["nearest", "batch", "auction"])
def test_two_callers_of_one_region_and_step_are_two(dispatch):
    trips = trips_of((1, 3, 5, 20), (2, 3, 6, 20))
    chosen = {"planner": "stay", "booking": "app", "dispatch": dispatch}
    run = played(street(), trips, vehicles=2, patience=9, steps=20, **chosen)
    assert {request.vehicle for request in run.requests} == {0, 1}

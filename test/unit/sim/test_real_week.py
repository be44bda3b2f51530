"""Travel times, real users, shifts, parking and charging, on cases whose answer is known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from grids import grid_city
from replays import EIGHT, chargers_at, played, random_trips, street, timed, trips_of

import mod_fusion
from mod_fusion.city.city import Slots
from mod_fusion.errors import InputError
from mod_fusion.protocol.messages import Status
from mod_fusion.sim.trips import Trips

CALLS = {"planner": "stay", "booking": "app"}


def statuses(run, vehicle=0):
    return [(c.time, c.status) for c in run.findings.statuses if c.vehicle == vehicle]


@pytest.mark.parametrize(("edge", "picked_up"), [(4, 30), (17, 95), (30, None)])
def test_a_caller_boards_after_the_citys_travel_time_and_never_too_late(edge, picked_up):
    city, trips = timed(street(), edge), trips_of((10, 5, 7, math.nan))
    run = played(city, trips, **CALLS, travel_times="city", vehicles=1, patience=12, steps=30)
    assert run.requests[0].picked_up == pytest.approx(picked_up)
    if picked_up:
        assert run.requests[0].dropped_off == pytest.approx(picked_up + 2 * edge)


def test_a_vehicle_that_crosses_a_region_within_a_step_is_still_hailed_there():
    city = replace(timed(street(), 2), demand=np.eye(12)[11])
    chosen = {"planner": "random-destination", "travel_times": "city", "vehicles": 1}
    assert played(city, trips_of((0, 7, 8, 10)), steps=4, **chosen).requests[0].vehicle == 0


def test_batch_dispatch_has_the_least_total_wait_where_the_nearest_vehicle_has_not():
    city, trips = street(12, supply=(2, 5)), trips_of((9, 4, 4, 10), (10, 7, 7, 10))
    seed = next(
        seed
        for seed in range(20)
        if set(played(city, trips, **CALLS, vehicles=2, steps=1, seed=seed).trajectory[0]) == {2, 5}
    )

    def boardings(dispatch):
        run = played(city, trips, **CALLS, vehicles=2, steps=12, seed=seed, dispatch=dispatch)
        return [request.picked_up for request in run.requests]

    assert (boardings("nearest"), boardings("batch")) == ([20, 60], [30, 30])


def test_batch_dispatch_gives_a_call_to_a_vehicle_that_is_about_to_drop_off():
    trips = trips_of((0, 0, 11, 40), (20, 10, 10, 10))
    run = played(street(), trips, **CALLS, dispatch="batch", vehicles=2, steps=20, patience=20)
    assert run.requests[1].vehicle == run.requests[0].vehicle
    assert run.requests[1].picked_up <= 60


def test_a_users_own_dispatcher_decides():
    class Farthest(mod_fusion.Dispatcher):
        def dispatch(self, desk):
            for call in desk.calls():
                if call.vehicle is None:
                    desk.assign(desk.seconds_to(call).argmax(), call)

    city, trips = street(supply=(2, 9)), trips_of((10, 3, 3, 10))
    run = played(city, trips, **CALLS, dispatch=Farthest, vehicles=8, steps=12)
    assert run.requests[0].picked_up == 70


def test_mixed_booking_and_patience_are_drawn_as_asked_and_change_no_request():
    trips, chosen = random_trips(2000, 100), {"planner": "stay", "vehicles": 1, "steps": 10}
    plain = played(grid_city(), trips, **chosen)
    run = played(grid_city(), trips, **chosen, booking="mixed", app_share=0.3, patience_spread=0.5)
    patience = np.array([request.patience for request in run.requests])
    assert np.mean([request.by_app for request in run.requests]) == pytest.approx(0.3, abs=0.03)
    assert (patience.mean(), patience.std()) == pytest.approx((600, 300), rel=0.06)
    assert [r.destination for r in run.requests] == [r.destination for r in plain.requests]


def test_after_a_ride_out_of_the_city_the_vehicle_comes_back_empty_by_the_nearest_way():
    points = np.array([[50.0, 60.0, 3150.0, 60.0]])
    trips = replace(trips_of((0, 0, -1, 370)), points=points, leaves=np.array([True]))
    run = played(street(), trips, planner="stay", outside="play", vehicles=1, steps=90)
    request, (back, status) = run.requests[0], statuses(run)[-1]
    # 2 km beyond the last region are 2.6 km by road, at the ride's own 10 m/s.
    assert (request.destination, request.dropped_off - request.picked_up) == (11, 370)
    assert (back - request.dropped_off, status) == (pytest.approx(260), Status.VACANT)
    assert run.metrics["empty_km"] == pytest.approx(2.6)


def test_a_shift_ends_only_after_the_ride_and_nobody_off_duty_is_hired(tmp_path):
    (tmp_path / "shifts.csv").write_text("time,vehicles\n08:00,1\n08:01,0\n08:05,1\n")
    trips = trips_of((10, 0, 0, 100), (150, 0, 0, 10), (290, 0, 0, 10))
    chosen = {"shifts": str(tmp_path / "shifts.csv"), "patience": 6, "steps": 40}
    run = played(street(), trips, planner="stay", **chosen)
    assert [(r.picked_up, r.dropped_off) for r in run.requests] == [
        (10, 110),
        (None, None),
        (300, 310),
    ]
    assert (110, Status.OFF_DUTY) in statuses(run)


@pytest.mark.slow
@pytest.mark.parametrize("arm", [{"preset": "adaptive"}, {"planner": "sweep"}])
def test_a_fleet_parks_when_few_users_come_and_the_weight_on_km_trades_the_two(arm):
    slots = Slots(60, np.tile(grid_city().demand / 40, (24, 1)), grid_city().model, 24)
    city = replace(grid_city(), slots=slots, about={"slots_start": "2024-03-14 00:00:00"})
    km = [
        played(city, random_trips(6, 2400), vehicles=8, **arm, **chosen).metrics["empty_km"]
        for chosen in ({}, {"park": True, "empty_km_weight": 5}, {"park": True})
    ]
    assert km[0] > km[1] > km[2]
    assert km[2] < 0.7 * km[0]


def test_a_ride_beyond_the_range_is_not_taken(tmp_path):
    city = timed(street(30), 10)
    electric = {"range_km": 4, "chargers": chargers_at(tmp_path, city, (0, 1, 100))}
    trips = trips_of((0, 0, 29, 290), (1, 0, 5, 50))
    run = played(city, trips, planner="stay", vehicles=1, patience=3, steps=40, **electric)
    assert [request.vehicle for request in run.requests] == [None, 0]


def test_vehicles_queue_for_a_plug_and_charge_at_its_speed(tmp_path):
    city = timed(street(), 10)
    chargers = chargers_at(tmp_path, city, (0, 1, 36))
    chosen = {"range_km": 5, "chargers": chargers, "charge_below": 0.9, "vehicles": 2, "steps": 90}
    run = played(city, trips_of((0, 0, 10, 100), (1, 0, 10, 100)), planner="stay", **chosen)
    done = sorted(statuses(run, vehicle)[-1] for vehicle in (0, 1))
    assert [status for _, status in done] == [Status.VACANT] * 2
    assert done[1][0] - done[0][0] == pytest.approx(200, abs=10)  # 2 km at 36 km an hour
    assert run.findings.statuses[-1].range_km == 5


def test_a_range_that_reaches_no_charger_is_refused(tmp_path):
    city = timed(street(30), 10)
    with pytest.raises(InputError, match="range_km: 2 is too short to reach a charger"):
        played(city, steps=1, range_km=2, chargers=chargers_at(tmp_path, city, (0, 1, 100)))


def test_hours_add_up_to_the_run_and_the_target_counts_all_requests():
    trips = trips_of((10, 2, 2, 10), (3590, 9, 9, 10), (3700, 0, 0, 10), (3701, 11, 11, 10))
    chosen = {"vehicles": 1, "patience": 10, "steps": 400, "wait_target": 30}
    run = played(street(), trips, **CALLS, **chosen)
    first, second = run.findings.hours
    assert (first.time, second.time) == ("2024-03-15T08:00", "2024-03-15T09:00")
    assert (first.requests, first.served, first.served_within_target) == (2, 2, 1)
    assert (second.requests, second.served, second.served_within_target) == (2, 1, 0)
    assert first.mean_wait_seconds == (20 + 70) / 2
    assert run.metrics["served_within_target_share"] == 0.25
    assert first.empty_km + second.empty_km == pytest.approx(run.metrics["empty_km"])


@pytest.mark.parametrize(("came", "counted"), [(15, 0), (16, 16)])
def test_a_crowd_exceeds_history_by_three_deviations(came, counted):
    """History expects 6 in each square of six regions, and 6 + 3 √9 is 15."""
    slots = Slots(60, np.ones((24, 12)), street().model, 24)
    city = replace(street(), slots=slots, about={"slots_start": "2024-03-14 00:00:00"})
    origins = np.array([8] * came + [0] * 6)
    trips = Trips(EIGHT + np.arange(came + 6.0), origins, origins, np.full(came + 6, 10.0))
    run = played(city, trips, planner="stay", vehicles=1, patience=2, steps=10)
    assert run.metrics["crowd_requests"] == counted


@pytest.mark.slow
def test_with_a_dead_radio_callers_wait_no_longer_than_under_random_destinations():
    city = grid_city(14, 14)
    city = replace(city, demand=np.ones(196))
    trips, chosen = random_trips(300, 9000, 196), {"booking": "app", "vehicles": 12, "patience": 60}
    deaf, baseline = (
        played(city, trips, **chosen, **arm).metrics["mean_wait_all_seconds"]
        for arm in ({"preset": "adaptive", "loss": 1}, {"planner": "random-destination"})
    )
    assert deaf < 1.08 * baseline

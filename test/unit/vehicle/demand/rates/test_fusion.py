"""The map that the planner gets, and the same model from Python."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from grids import grid_city, scenario
from numpy.testing import assert_allclose

import mod_fusion
from mod_fusion.city.city import Slots
from mod_fusion.city.week import Week
from mod_fusion.protocol import messages as m
from mod_fusion.protocol.messages.rates import LatestExposure
from mod_fusion.settings.nodes import NodeSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.vehicle.assembly import Vehicle

CITY = grid_city()


def predicted(machine, now, *inbox):
    request = m.PredictionRequest(0, 1, True, np.empty(0, int))
    return machine.step(now, [*inbox, request])[0].map_demand


@pytest.mark.parametrize(("hour", "offset", "busy"), [(8, 0, 3), (20, 0, 50), (14, -6, 3)])
def test_it_starts_from_the_history_of_this_time_of_day_and_never_of_later_slots(
    hour, offset, busy
):
    slots = np.ones((48, 56))
    slots[7:10, 3] = slots[19:22, 50] = 60
    slots[24:, 30] = 900
    city = replace(CITY, slots=Slots(60, slots, CITY.model, 24), about={"slots_start": "00:00:00"})
    fusion = scenario(city, preset="adaptive", clock_offset=3600 * offset).machine("fusion", 0)
    assert predicted(fusion, 3600.0 * (240 + hour)).argmax() == busy


def test_with_no_history_the_citys_demand_is_not_read():
    maps = [
        predicted(scenario(city, preset="adaptive", history=False).machine("fusion", 0), 0.0)
        for city in (CITY, replace(CITY, demand=CITY.demand[::-1], supply=CITY.demand))
    ]
    assert_allclose(*maps)


def test_earlier_days_are_the_prior_of_today():
    fusion = scenario(preset="adaptive", history=False).machine("fusion", 0)
    none, past = np.zeros(56), np.where(np.arange(56) == 40, 50.0, 2.0)
    rate = predicted(fusion, 0.0, m.Exposure(0, 0.0, none, none, past, np.full(56, 10.0)))
    assert (rate.argmax(), rate.sum()) == (40, pytest.approx(past.sum() / 10, rel=0.1))


@pytest.mark.parametrize("history", [True, False])
def test_fit_rates_gives_what_a_vehicle_would_believe(history):
    pickups, hours, none = (CITY.demand > 9) * 2.0, np.full(56, 3.0), np.zeros(56)
    fusion = scenario(preset="adaptive", history=history).machine("fusion", 0)
    forecast = mod_fusion.fit_rates(CITY, pickups.tolist(), 3, history=history)
    assert_allclose(
        forecast.rate, predicted(fusion, 0.0, m.Exposure(0, 0.0, pickups, hours, none, none))
    )
    low, high = forecast.interval()
    assert ((low < forecast.rate) & (forecast.rate < high)).all()


@pytest.mark.parametrize(
    ("pickups", "hours", "cause"),
    [
        ([1, 2], 1, "pickups: expected a number for each of 56 regions"),
        ("many", 1, "pickups: expected a number"),
        (1, -1, "hours: -1 in region 0"),
        (np.nan, 1, "pickups: nan in region 0"),
        (1, 0, "hours: region 0 has pickups, but no exposure"),
    ],
)
def test_fit_rates_names_what_is_wrong(pickups, hours, cause):
    with pytest.raises(mod_fusion.InputError, match=cause):
        mod_fusion.fit_rates(CITY, pickups, hours)


def two_peaks():
    slots = np.ones((24, 56))
    slots[7:10, 3] = slots[19:22, 50] = 60
    about = {"slots_start": "00:00:00"}
    return replace(CITY, slots=Slots(60, slots, CITY.model, 12), supply=slots.sum(0), about=about)


def test_a_deployed_vehicle_knows_all_slots_and_its_earlier_days_keep_the_time_of_day():
    settings = resolve(NodeSettings, ("", {"preset": "adaptive"}))
    none, day = np.zeros(56), (two_peaks().supply, np.full(56, 24.0))
    fusion = Vehicle(two_peaks(), settings).machine("fusion", 0)
    for hour, busy, quiet in ((8, 3, 50), (20, 50, 3)):
        rate = predicted(fusion, 0.0, m.Exposure(0, 3600.0 * hour, none, none, *day))
        assert rate[busy] > 5 * rate[quiet]


def test_drop_offs_tell_a_simulated_vehicle_nothing_of_slots_that_are_yet_to_be_played():
    rate = predicted(scenario(two_peaks(), preset="adaptive").machine("fusion", 0), 3600.0 * 20)
    assert rate[50] < np.median(rate) * 1.2


def on_board(city, **settings):
    chosen = resolve(NodeSettings, ("", {"preset": "adaptive", **settings}))
    return Vehicle(city, chosen).machine("fusion", 0)


def new_york(*moment):
    return datetime(*moment, tzinfo=ZoneInfo("America/New_York")).timestamp()


@pytest.mark.parametrize("month", [1, 7])
def test_a_vehicle_reads_history_by_the_citys_clock_in_winter_and_in_summer(month):
    slots = np.ones((24, 56))
    slots[np.arange(24), np.arange(24)] = 500
    about = {"slots_start": "00:00:00", "timezone": "America/New_York"}
    city = replace(CITY, slots=Slots(60, slots, CITY.model, 24), about=about)
    assert predicted(on_board(city), new_york(2024, month, 15, 8, 30)).argmax() == 8


def test_a_saturday_is_forecast_as_weekends_were_in_place_and_in_number():
    pickups = np.full((168, 2, 1), 100.0)
    pickups[:120, 0], pickups[120:, 1] = 900, 400
    about = {"slots_start": "00:00:00", "timezone": "America/New_York"}
    slots, week = Slots(60, np.ones((24, 56)), CITY.model, 24), Week(7, pickups, np.ones(168))
    city = replace(CITY, slots=slots, week=week, about=about, supply=np.ones(56))
    friday, saturday = (
        predicted(on_board(city, learn=False), new_york(2024, 3, day, 12)) for day in (15, 16)
    )
    assert (friday.sum(), saturday.sum()) == pytest.approx((1000, 500), rel=0.03)
    assert saturday[49:].sum() / saturday.sum() > 1.2 * friday[49:].sum() / friday.sum()


def crowd_forecast(latest, **settings):
    """The rates of a wide city after four even hours, and then a half hour of `latest`."""
    fusion = scenario(grid_city(20, 20), preset="adaptive", history=False, **settings).machine(
        "fusion", 0
    )
    none, even = np.zeros(400), np.full(400, 0.1)
    slow = m.Exposure(0, 0.0, 4 * even, np.full(400, 4.0), none, none)
    return predicted(fusion, 0.0, slow, LatestExposure(0, 0.0, latest, np.full(400, 0.5)))


def test_a_crowd_raises_the_forecast_around_it_to_most_of_its_true_rate():
    usual, block = np.full(400, 0.05), [189, 190, 209, 210]
    crowd = usual + 6 * np.isin(np.arange(400), block)
    quiet, busy = crowd_forecast(usual), crowd_forecast(crowd)
    assert_allclose(quiet, 0.1, rtol=0.05)
    assert busy.argmax() in block
    assert busy[block].mean() > 5 * quiet[block].mean()
    assert busy[0] < 1.7 * quiet[0]
    assert 0.7 * 88 < busy.sum() < 88 * 1.1


def test_with_learn_false_no_evidence_changes_the_forecast():
    assert_allclose(*(crowd_forecast(np.eye(400)[at] * 50, learn=False) for at in (0, 399)))

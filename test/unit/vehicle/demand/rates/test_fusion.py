"""The map that the planner gets, and the same model from Python."""

from dataclasses import replace

import numpy as np
import pytest
from grids import grid_city, scenario
from numpy.testing import assert_allclose

import mod_fusion
from mod_fusion.city.city import Slots
from mod_fusion.protocol import messages as m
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

"""A scenario's clock against the run's, and the settings that SUMO cannot play."""

from dataclasses import replace

import pytest
from replays import trips_of

from mod_fusion.errors import InputError
from mod_fusion.settings.sim import SimSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.sim.worlds.sumo.clock import aligned_begin, clock_warnings, traffic_warnings
from mod_fusion.sim.worlds.sumo.simulator import check_setup

AT_EIGHT = trips_of((0, 0, 1, 60))


@pytest.fixture
def scenario(tmp_path):
    """The settings of an hour's run in a scenario with these options."""

    def make(options="", **given):
        path = tmp_path / "town.sumocfg"
        path.write_text(f"<configuration><time>{options}</time></configuration>")
        hour = {"sumo_config": str(path), "trips": "unread.csv", "steps": 60, "step_seconds": 60}
        return resolve(SimSettings, ("", hour | given))

    return make


def test_traffic_of_another_time_of_day_is_warned_of_and_can_be_aligned(scenario):
    (warning,) = clock_warnings(scenario('<begin value="15:00:00"/>'), AT_EIGHT)
    assert "starts at 08:00, but meets the scenario's traffic of 15:00; --sumo-align" in warning
    assert warning.endswith("so better replay trips from 15:00 with --start")
    assert clock_warnings(scenario(), AT_EIGHT)[0].endswith("at the run's time of day")
    assert clock_warnings(scenario('<b v="28500"/><end value="-1"/>'), AT_EIGHT) == []
    aligned = scenario(sumo_align=True)
    assert (aligned_begin(aligned, AT_EIGHT), clock_warnings(aligned, AT_EIGHT)) == (28_800, [])
    assert aligned_begin(replace(aligned, sumo_align=False), AT_EIGHT) is None


def test_aligning_finds_the_day_that_the_scenario_covers(scenario):
    overnight = scenario('<begin value="79200"/><end value="1:10:00:00"/>', sumo_align=True)
    assert aligned_begin(overnight, AT_EIGHT) == 86_400 + 28_800
    afternoon = scenario('<begin value="54000"/><end value="60000"/>', sumo_align=True)
    assert "scenario begins at 15:00" in clock_warnings(afternoon, AT_EIGHT)[0]


def test_a_scenario_or_its_traffic_that_ends_early_is_warned_of(scenario):
    settings = scenario('<begin value="28800"/><end value="30600"/>')
    assert "ends at 08:30, so the last 50%" in clock_warnings(settings, AT_EIGHT)[0]
    assert "last 75% was driven in empty streets" in traffic_warnings(settings, 900, 3600)[0]
    assert "no traffic" in traffic_warnings(settings, None, 3600)[0]
    assert traffic_warnings(settings, 3500, 3600) == []


@pytest.mark.parametrize(
    "given",
    [{"travel_times": "city"}, {"outside": "play"}, {"range_km": 200, "chargers": "unread.csv"}],
)
def test_what_sumo_cannot_play_is_refused_by_name(scenario, given):
    with pytest.raises(InputError, match=f"^{next(iter(given))}: not supported in the sumo world"):
        check_setup(scenario(**given))

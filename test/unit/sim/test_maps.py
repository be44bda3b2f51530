from pathlib import Path

import numpy as np
import pytest
from grids import grid_city

from mod_fusion.errors import InputError
from mod_fusion.sim import maps

CITY = grid_city()
REGIONS = len(CITY.roads)


def stored(log):
    return maps.StoredMaps(Path("maps.npz"), log.to_bytes())


def test_a_forecast_comes_back_to_three_digits_at_any_size():
    demand = np.geomspace(1e-9, 1e9, REGIONS)
    variance = np.append([0.0, np.inf], np.linspace(0.1, 3, REGIONS - 2))
    log = maps.MapLog(CITY)
    log.add(7, demand, variance)
    read = stored(log)
    assert read.steps == [7]
    np.testing.assert_allclose(read.forecast(7), [demand, variance], rtol=2.5e-4)
    assert (read.places.positions == CITY.roads.positions).all()


@pytest.mark.parametrize("count", [8, 9, 10, 37, 64, 65])
def test_a_run_past_the_limit_keeps_evenly_spaced_forecasts_and_the_last(monkeypatch, count):
    monkeypatch.setattr(maps, "MAX_VALUES", 8 * REGIONS)
    log = maps.MapLog(CITY)
    for step in range(count):
        log.add(step, np.full(REGIONS, float(step)), np.ones(REGIONS))
    read = stored(log)
    assert 4 < len(read.steps) <= 8
    assert (read.steps[0], read.steps[-1]) == (0, count - 1)
    assert len(set(np.diff(read.steps[:-1]))) == 1
    assert [read.forecast(step)[0, 0] for step in read.steps] == read.steps


def test_a_file_that_was_cut_short_is_named():
    with pytest.raises(InputError, match=r"maps\.npz: is damaged"):
        maps.StoredMaps(Path("maps.npz"), maps.MapLog(CITY).to_bytes()[:-30])

import numpy as np
import pytest
import town
from town import GRID, build, on_grid, place, table

from mod_fusion.errors import InputError


def trace(write, name, values, encoding="utf-8", cols=range(6)):
    rows = [
        ["cab", 1_700_000_000 + 60 * n, *place(col, 0), value]
        for n, (col, value) in enumerate(zip(cols, values, strict=True))
    ]
    return write(table(rows, ["taxi", "time", "lon", "lat", name]).encode(encoding))


@pytest.mark.parametrize(
    ("name", "values", "options"),
    [
        ("is_vacant", "1 0 0 1 0 1", {}),
        ("Empty", "TRUE FALSE FALSE TRUE FALSE TRUE", {}),
        ("for hire", "Y N N Y N Y", {}),
        ("roof_light_free", "1 0 0 1 0 1", {"columns": "occupied=5"}),
        ("빈차", "1 0 0 1 0 1", {"columns": "occupied=5"}),
        ("available", "free hired hired free hired free", {}),
        ("passenger_count", "0 3 1 0 2.0 0", {}),
        ("status", "ONCALL POB STC BUSY POB FREE", {}),
        ("vehicle_state", "reserved on_trip on_trip available on_trip removed", {}),
        ("状态", "空车 重车 重车 空车 重车 空车", {"encoding": "gbk"}),
        ("status", "1 2 3 1 02 4", {"occupied": "2, 3"}),
        ("status", "1 0 0 1 0 1", {"occupied": "0"}),
        ("vacant", "0 1 1 0 1 0", {"occupied": "1"}),
    ],
)
@pytest.mark.slow
def test_ways_to_say_who_is_on_board(write, name, values, options):
    path = trace(write, name, values.split(), options.pop("encoding", "utf-8"))
    rides = town.replay(traces=[path], **options)
    assert (rides.origins.tolist(), rides.destinations.tolist()) == ([1, 4], [3, 5])


@pytest.mark.parametrize(
    ("name", "values", "options"),
    [
        ("status", "1 2 2 1 2 1", {}),
        ("status", "0 1 2 0 1 0", {}),
        ("occupied", "0 1 2 0 2 0", {}),
        ("free_seats", "4 1 1 4 0 4", {"columns": "occupied=free_seats"}),
        ("not_empty", "0 1 1 0 1 0", {"columns": "occupied=not_empty"}),
        ("空重车状态", "0 1 1 0 1 0", {}),
        ("roof_light", "0 1 1 0 1 0", {"columns": "occupied=roof_light"}),
        ("no_passengers", "0 1 1 0 1 0", {}),
        ("status", "FREE POB XYZ FREE POB FREE", {}),
        ("status", "0 1 1 0 1 0", {"occupied": "7"}),
    ],
)
def test_unclear_values_are_shown(write, name, values, options):
    with pytest.raises(InputError, match=f"{name}.*--occupied") as error:
        town.replay(traces=[trace(write, name, values.split())], **options)
    assert all(f"'{value}' (" in str(error.value) for value in values.split())


def test_a_taxi_that_is_not_for_hire_is_no_supply(write):
    path = trace(write, "status", ["FREE", "BREAK", "ONCALL", "POB", "PAYMENT", "FREE"])
    city = build("--traces", path, *GRID)
    assert on_grid(city, city.demand)[:, 0].tolist() == [0, 0, 0, 1, 0, 0]
    assert on_grid(city, city.supply)[:, 0].tolist() == [1, 0, 0, 0, 0, 1]
    assert any("'PAYMENT', 'POB' as a passenger on board" in n for n in city.about["notes"])


@pytest.mark.slow
def test_a_status_of_1_for_taxis_that_stand_still_is_questioned(write):
    flags = np.arange(400) // 10 % 2
    cols = np.cumsum(1 - flags) % 6
    with pytest.raises(InputError, match="so 1 may mean vacant"):
        town.replay(traces=[trace(write, "status", flags, cols=cols)])
    assert len(town.replay(traces=[trace(write, "status", 1 - flags, cols=cols)])) == 19


@pytest.mark.slow
def test_a_trace_given_as_trips_is_not_one_trip_for_each_fix(write):
    rides = town.replay(trips=[trace(write, "occupied", [0, 1, 1, 0, 1, 0])])
    assert rides.origins.tolist() == [1, 4]
    assert len(town.replay(trips=[trace(write, "passengers", [1, 1, 2, 0, 1, 3])])) == 6

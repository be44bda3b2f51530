"""Times with units, and settings that have no effect."""

import pytest
from grids import scenario

from mod_fusion.errors import InputError


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        ("patience", "10m", 20),
        ("patience", "1s", 1),
        ("warmup", "1h30m", 180),
        ("steps", "2 days", 5760),
        ("wait_target", "2.5min", 150),
        ("wait_target", 90, 90),
    ],
)
def test_a_time_takes_a_unit(name, given, value):
    town = scenario(world="trips", step_seconds="30s", planner="stay", **{name: given})
    assert getattr(town.settings, name) == value


@pytest.mark.parametrize("given", ["10 parsecs", "m", "1e3m", "ten"])
def test_a_time_with_no_known_unit_is_refused(given):
    with pytest.raises(InputError, match=r"patience: .* nor a time such as"):
        scenario(world="trips", patience=given)


@pytest.mark.parametrize(
    "ignored",
    [
        {"context": True},
        {"keep_data": True},
        {"max_observations": 9},
        {"ask_peers": 3},
        {"ageing": False},
        {"memory_slots": 2},
        {"max_age": 999},
        {"max_peers": 500},
        {"app_share": 0.2},
        {"dispatch": "batch"},
        {"charge_below": 0.5},
    ],
    ids=str,
)
def test_a_setting_without_effect_is_named(ignored):
    (name,) = ignored
    warnings = scenario(preset="adaptive", world="trips", **ignored).warnings()
    assert [w.split(":")[0] for w in warnings if "has no effect" in w] == [name]


@pytest.mark.parametrize("preset", ["paper", "service", "adaptive"])
@pytest.mark.parametrize("world", ["paper", "trips"])
def test_a_preset_alone_has_no_such_warning(preset, world):
    assert not [w for w in scenario(preset=preset, world=world).warnings() if "no effect" in w]

from types import SimpleNamespace

import pytest

from mod_fusion.nodes.lockstep.lag import LagDetector
from mod_fusion.protocol.messages import Survey, Usage

SURVEY = (23.0, 2, [Survey(2, (0,))])


def usage(vehicle, role="planner", missed=0):
    return Usage(vehicle, 2, role, 0.0, 0, 0, 0, 0, missed)


@pytest.mark.parametrize(
    ("moments", "sign"),
    [
        ([(11.0, 1, []), SURVEY, (24.0, 2, [usage(0), usage(1)]), (41.0, 4, [])], None),
        ([SURVEY, (24.0, 2, [usage(0, "fusion", 5), usage(1)]), (41.0, 4, [])], None),
        ([(21.0, 1, []), (35.0, 2, [])], "step 1 (the city was a whole step late)"),
        ([SURVEY, (24.0, 2, [usage(0)]), (41.0, 4, [])], "vehicle 1 took more than a step"),
        ([SURVEY, (24.0, 2, [usage(1, missed=1)])], "vehicle 1 had no forecast in time"),
    ],
)
def test_lag_is_told_once_and_a_poor_radio_is_not_lag(moments, sign):
    settings = SimpleNamespace(step_seconds=10.0, vehicles=2)
    world, warnings = SimpleNamespace(start=0.0, step=0, settings=settings), []
    detector = LagDetector(lambda: world, warnings.append)
    for now, world.step, messages in moments:
        detector.observe(now, messages)
    assert [sign in warning for warning in warnings] == ([True] if sign else [])

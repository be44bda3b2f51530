"""The last errand on the latched topic is one that a driver may still obey."""

import pytest

from mod_fusion.nodes.ros.errand_latch import ErrandLatch
from mod_fusion.protocol.messages import Errand, Purpose, Walk

NONE, PARK, CHARGE = (Errand(0, purpose, 0.0, 0.0, 0.0, "") for purpose in Purpose)
DRIVE, STAND, PAUSE = Walk(0, (1, 2)), Walk(0, (1, 1)), Walk(0, (1,))


@pytest.mark.parametrize(
    ("planned", "sent"),
    [
        ([DRIVE, DRIVE], [NONE, DRIVE, DRIVE]),
        ([PARK, STAND, STAND, DRIVE], [PARK, STAND, STAND, NONE, DRIVE]),
        ([PARK, STAND, NONE, DRIVE], [PARK, STAND, NONE, DRIVE]),
        ([CHARGE, PAUSE, STAND], [CHARGE, PAUSE, NONE, STAND]),
    ],
)
def test_an_errand_is_ended_once_before_the_first_walk_that_contradicts_it(planned, sent):
    assert ErrandLatch().amend(planned) == sent

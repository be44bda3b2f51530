"""One of each of the auction's messages."""

from mod_fusion.protocol.messages import FleetHeader
from mod_fusion.protocol.messages.calls import CALLERS, Award, Bid, Call, Readiness, UnservedCall


def header(sender, *recipients):
    return FleetHeader(0, 1, 2, sender, 3, recipients)


SAMPLES = [
    Call(header(CALLERS), 2**53, 11, 1, 4, 9, 60.0, 600.0, False, 1, (5, 6), (7,)),
    Bid(header(7, 5), 2**53, 7, 1, 1, 12.5, 30.0, 36.0, 0.0, (5,)),
    Award(header(CALLERS, 7), 2**53, 11, 7, 1, 0, 12.5, 40.0, 9.0, 1.0, 1.0, 2.0, 3.0, 4.0, ()),
    Readiness(1, False),
    UnservedCall(1, 2.0, 3.0, 4.0),
]

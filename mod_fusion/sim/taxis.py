"""The city's other taxis, which hold the recorded pickups and gossip about them."""

from mod_fusion.arrays import Floats
from mod_fusion.vehicle.messages import MAX_VEHICLE_ID, Gossip
from mod_fusion.vehicle.radio import Radio

FIRST_TAXI = MAX_VEHICLE_ID + 1
TAXIS_PER_REGION = 3


def taxi_reply(push: Gossip, demand: Floats, slot: int, radio: Radio) -> Gossip:
    """One of the region's taxis answers a push with the counters of them all."""
    total = float(demand[push.region])
    even = float(total // TAXIS_PER_REGION)
    shares = (even,) * (TAXIS_PER_REGION - 1) + (total - even * (TAXIS_PER_REGION - 1),)
    header = radio.header(push.header.sender)
    header.region = push.region
    origins = tuple(range(FIRST_TAXI, FIRST_TAXI + TAXIS_PER_REGION))
    return Gossip(header, push.region, (slot,) * TAXIS_PER_REGION, origins, shares)

"""The headers of the auction's messages."""

from mod_fusion.city.roads import RoadMap
from mod_fusion.protocol.messages import FleetHeader
from mod_fusion.protocol.messages.calls import map_hash
from mod_fusion.protocol.radio import Radio


def auction_header(radio: Radio, roads: RoadMap, *recipients: int) -> FleetHeader:
    """The radio's next header, naming the map in place of the fleet's model."""
    header = radio.header(*recipients)
    header.model = map_hash(roads)
    return header

"""SUMO's own record of the rides, `tripinfo.xml`."""

import io
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

PERSON_PREFIX = "request_"
"""A SUMO person's id is this prefix followed by the number of the request."""

_END = b"</tripinfos>"


class RideTimes(NamedTuple):
    """The times of one ride, in seconds from the run's start. What never happened is None."""

    request: int
    appeared: float
    picked_up: float | None
    dropped_off: float | None


def completed(content: bytes) -> bytes:
    """A well-formed `tripinfo.xml`: cut at its last whole entry if SUMO died while writing it."""
    if content.rstrip().endswith(_END):
        return content
    root = content.find(b"<tripinfos")
    opened = content.find(b">", root) + 1
    if root < 0 or not opened:
        return b"<tripinfos>\n" + _END + b"\n"
    ends = (content.rfind(tag) + len(tag) for tag in (b"</personinfo>", b"</tripinfo>"))
    return content[: max(opened, *ends)] + b"\n" + _END + b"\n"


def read_rides(content: bytes, requests: int, begin: float) -> Iterator[RideTimes]:
    """The rides of the fleet's users. A scenario's own persons are passed over."""

    def since_begin(text: str) -> float | None:
        return round(float(text) - begin, 3) if float(text) >= 0 else None

    numbers = {f"{PERSON_PREFIX}{number}": number for number in range(requests)}
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        ride = element.find("ride")
        if ride is not None and (number := numbers.get(element.get("id", ""))) is not None:
            picked_up, arrival = since_begin(ride.attrib["depart"]), ride.attrib["arrival"]
            # A user who gave up has an arrival too.
            dropped_off = None if picked_up is None else since_begin(arrival)
            appeared = since_begin(element.attrib["depart"])
            if appeared is not None:
                yield RideTimes(number, appeared, picked_up, dropped_off)
        if element.tag in ("personinfo", "tripinfo"):
            element.clear()

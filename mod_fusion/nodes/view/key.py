"""The monitor's part of the panel: the city's name, and how the fleet stands."""

import textwrap
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from visualization_msgs.msg import MarkerArray

from mod_fusion.city.calendar import Calendar
from mod_fusion.city.clock import DAY
from mod_fusion.nodes.view.canvas import Canvas
from mod_fusion.nodes.view.painter import DISC_SIDES
from mod_fusion.nodes.view.palette import AMBER, SILVER, STATUS_COLOURS, WHITE
from mod_fusion.nodes.view.panel import LARGE, LINE, TINY, PanelWriter, Row
from mod_fusion.nodes.view.shapes import replacing
from mod_fusion.protocol.messages import Status

_STATUS_WORDS = {
    Status.VACANT: "vacant",
    Status.FETCHING: "fetching a caller",
    Status.CARRYING: "carrying a user",
    Status.PARKED: "parked",
    Status.CHARGING: "charging",
    Status.OFF_DUTY: "off duty",
}
_MAX_NAME_LETTERS = 26
_MAX_LOST_NAMED = 3


@dataclass(frozen=True)
class FleetKey:
    """The contents of the monitor's legend in rviz, which is redrawn when any of them changes."""

    city: str
    credits: object
    """The sources of the city's data, as its `city.yaml` lists them."""
    clock: str
    """The time to show. It is empty in a simulation, whose city node shows its own clock."""
    statuses: Counter[Status]
    lost: tuple[int, ...]
    hears_another_model: bool

    def draw(self, canvas: Canvas) -> MarkerArray:
        """The rviz markers that draw this legend."""
        panel, heard = PanelWriter(canvas), self.statuses.total()
        panel.write(Row.CITY, self.city[:_MAX_NAME_LETTERS].strip() or "City", LARGE)
        if self.clock:
            panel.write(Row.CLOCK, self.clock, LARGE)
        if heard:
            panel.write(Row.FLEET, f"{heard} vehicle{'s' * (heard > 1)}")
        else:
            text = "Lost contact with every vehicle" if self.lost else "Waiting for vehicles..."
            panel.write(Row.FLEET, text, colour=AMBER)
        if self.hears_another_model:
            panel.write(Row.FLEET + LINE, "The fleet has another city or preset", colour=AMBER)
        elif heard and self.lost:
            panel.write(Row.FLEET + LINE, f"Lost contact with {_listed(self.lost)}", colour=AMBER)
        for line, (status, words) in enumerate(_STATUS_WORDS.items()):
            row, text = Row.STATUSES + line * LINE, f"{self.statuses[status]} {words}"
            panel.explain_symbol(row, DISC_SIDES, 9, STATUS_COLOURS[status], text)
        panel.explain_line(Row.STATUSES + len(Status) * LINE, WHITE, "where a vacant one cruises")
        sources = self.credits if isinstance(self.credits, list) else [self.credits or ""]
        text = ". ".join(map(str, sources)).replace("©", "(c)")
        for line, part in enumerate(textwrap.wrap(text, 48, max_lines=3, placeholder="...")):
            panel.write(Row.CREDITS + line * TINY, part, TINY, SILVER)
        return replacing(panel.markers)


def clock_face(calendar: Calendar, now: float) -> str:
    """The city's date and time of day. A simulation with no date counts its days."""
    local = calendar.local_seconds(now)
    day = f"Day {max(int(local // DAY), 0) + 1}" if calendar.weekday(now) is None else "%a %d %b %Y"
    return time.strftime(f"{day}, %H:%M", time.gmtime(local))


def _listed(vehicles: Iterable[int]) -> str:
    names = [str(vehicle) for vehicle in vehicles]
    return ", ".join(names) if len(names) <= _MAX_LOST_NAMED else f"{len(names)} more"

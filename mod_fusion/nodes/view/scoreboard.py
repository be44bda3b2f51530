"""A simulation's part of the panel: the city's clock, its users, and how the run goes."""

from typing import NamedTuple

from visualization_msgs.msg import Marker

from mod_fusion.nodes.view.canvas import Canvas
from mod_fusion.nodes.view.key import clock_face
from mod_fusion.nodes.view.palette import AMBER, SILVER
from mod_fusion.nodes.view.panel import LARGE, LINE, SMALL, PanelWriter, Row
from mod_fusion.sim.worlds.base import World

_HINTS = (
    "To add a user: Publish Point, then click.",
    "To add a crowd: 2D Goal Pose, then click.",
)


class RunNews(NamedTuple):
    """How a run goes, in words that fit the panel."""

    progress: str
    warnings: tuple[str, ...] = ()
    takes_clicks: bool = True


def scoreboard(canvas: Canvas, world: World, news: RunNews) -> list[Marker]:
    """Markers for the clock, progress and user counts, which include users that go unscored."""
    panel, settings = PanelWriter(canvas), world.settings
    waiting = sum(user.left is None for user in world.users)
    served = sum(user.vehicle is not None for user in world.users)
    panel.write(Row.CLOCK, clock_face(world.calendar, world.step * settings.step_seconds), LARGE)
    panel.write(Row.COUNTS, f"{served:,} users served, {waiting:,} waiting")
    if settings.patience:
        panel.write(Row.COUNTS + LINE, f"{len(world.users) - served - waiting:,} gave up")
    panel.write(Row.PROGRESS, news.progress, SMALL, SILVER)
    for line, warning in enumerate(news.warnings, 1):
        panel.write(Row.PROGRESS + line * LINE, warning, SMALL, AMBER)
    for line, hint in enumerate(_HINTS if news.takes_clicks else ()):
        panel.write(Row.HINTS + line * LINE, hint, SMALL, SILVER)
    return panel.markers

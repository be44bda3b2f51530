"""The layers that only a simulated city can draw."""

import array
from collections.abc import Callable

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from std_msgs.msg import UInt8MultiArray
from visualization_msgs.msg import MarkerArray

from mod_fusion.nodes.view.canvas import Canvas
from mod_fusion.nodes.view.clicks import Clicks
from mod_fusion.nodes.view.grids import OccupancyGrids
from mod_fusion.nodes.view.heat import RATE_UNIT, HeatMaps, count_unit
from mod_fusion.nodes.view.layers import MAP_PERIOD, STATUSES, ViewLayer, every_tick
from mod_fusion.nodes.view.painter import Painter
from mod_fusion.nodes.view.scoreboard import RunNews, scoreboard
from mod_fusion.nodes.view.shapes import replacing
from mod_fusion.sim.records import Request
from mod_fusion.sim.scenario import Scenario
from mod_fusion.sim.worlds.base import World


class CityLayers:
    """Publishes the rviz layers of a simulation's ground truth: users, calls, demand and scores."""

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        world: Callable[[], World],
        clicks: Clicks,
        news: Callable[[], RunNews],
    ) -> None:
        self._scenario, self._world, self._clicks, self._news = scenario, world, clicks, news
        self._canvas = canvas = Canvas(scenario.city.roads)
        self._painter, self._heat = Painter(canvas), HeatMaps(canvas)
        painter, grids = self._painter, OccupancyGrids(canvas, scenario.fleet_model)

        def step() -> object:
            return world().step, clicks.added

        def slot() -> object:
            return world().slot

        self._layers = [
            ViewLayer(node, STATUSES, self._statuses, step, kind=UInt8MultiArray),
            ViewLayer(node, "users", lambda: painter.users(world().waiting_regions()), step),
            ViewLayer(node, "calls", self._calls, step),
            ViewLayer(
                node, "scoreboard", self._scoreboard, lambda: (step(), news(), clicks.recent())
            ),
            ViewLayer(node, "truth", self._truth, slot, MAP_PERIOD),
            ViewLayer(
                node,
                "true_demand",
                lambda: grids.demand(world().demand),
                slot,
                MAP_PERIOD,
                OccupancyGrid,
            ),
        ]
        every_tick(node, self._refresh)

    @property
    def is_watched(self) -> bool:
        """Whether any layer but `statuses`, which the monitor reads, has a subscriber."""
        return any(layer.is_watched for layer in self._layers[1:])

    def _refresh(self) -> None:
        for layer in self._layers:
            layer.refresh()

    def _statuses(self) -> UInt8MultiArray:
        return UInt8MultiArray(data=array.array("B", self._world().statuses))

    def _calls(self) -> MarkerArray:
        world = self._world()
        if not world.settings.share_by_app:
            return replacing([])
        pairs = [
            (world.regions[user.taken_by], user.region)
            for user in world.users
            if user.left is None and isinstance(user, Request) and user.taken_by is not None
        ]
        return self._painter.calls(pairs)

    def _scoreboard(self) -> MarkerArray:
        rings = self._painter.rings(self._clicks.recent())
        return replacing(scoreboard(self._canvas, self._world(), self._news()) + rings)

    def _truth(self) -> MarkerArray:
        scenario, world = self._scenario, self._world()
        settings = scenario.settings
        if not settings.has_requests:
            return self._heat.truth(world.demand, count_unit(settings))
        # The world's own `demand` is rescaled for scoring, so that night would look like noon.
        rates = world.told_demand(scenario.city, settings, scenario.trips)
        return self._heat.truth(rates(world.step * settings.step_seconds), RATE_UNIT)

"""The monitor node: listens to a fleet, simulated or deployed, and draws it for rviz."""

import sys
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.city.folder import load_city
from mod_fusion.nodes.recording.geojson import GeoJsonFile
from mod_fusion.nodes.ros.diagnostics import LOG_PERIOD
from mod_fusion.nodes.ros.parameters import declare_parameters, read_parameters
from mod_fusion.nodes.ros.runtime import Runtime, run_process
from mod_fusion.nodes.view.canvas import Canvas
from mod_fusion.nodes.view.frame import announce_frame
from mod_fusion.nodes.view.grids import OccupancyGrids
from mod_fusion.nodes.view.heat import RATE_UNIT, HeatMaps, count_unit
from mod_fusion.nodes.view.key import FleetKey, clock_face
from mod_fusion.nodes.view.layers import MAP_PERIOD, ViewLayer, every_tick
from mod_fusion.nodes.view.listener import Listener
from mod_fusion.nodes.view.painter import Painter
from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.settings.nodes import MONITOR_PARAMETERS, NodeSettings
from mod_fusion.vehicle.assembly import Vehicle

EXPORT_PERIOD = 10.0
"""The least wall seconds between two writes of the GeoJSON file, but for the last."""


class Monitor:
    """Publishes a fleet's rviz layers, except those that only a simulated city can draw."""

    def __init__(
        self, node: Node, city: City, fleet_model: FleetModel, settings: NodeSettings
    ) -> None:
        self._node = node
        self._file = GeoJsonFile(settings.geojson, city, fleet_model) if settings.geojson else None
        self._exported, self._next_export = 0, 0.0
        streets = city.streets  # read now, so that a bad file is refused at the start
        self._city, self._settings = city, settings
        self._calendar = fleet_model.geography.calendar
        self._other_model_until = 0.0
        self._listener = listener = Listener(node, fleet_model, settings)
        canvas = Canvas(city.roads)
        painter, poses, walks = Painter(canvas), listener.poses, listener.walks
        grids = OccupancyGrids(canvas, fleet_model)
        self._maps = self._map_layers(HeatMaps(canvas), grids, fleet_model)

        def vehicles() -> MarkerArray:
            regions = {vehicle: walk.regions for vehicle, walk in walks.items.items()}
            return painter.vehicles(poses.items, regions, listener.statuses)

        self._fleet_layers = [
            ViewLayer(
                node,
                "vehicles",
                vehicles,
                lambda: (poses.version, walks.version, listener.statuses),
            ),
            ViewLayer(node, "key", lambda: self._key().draw(canvas), self._key),
        ]
        # The rate model has no support set: the city's belongs to the model of counts.
        support = () if fleet_model.has_rates else fleet_model.prior.model.support
        charging_map = fleet_model.geography.charging_map
        chargers = [charger.region for charger in charging_map.chargers] if charging_map else []
        self._fixed = [
            ViewLayer(node, "chargers", lambda: painter.chargers(chargers)),
            ViewLayer(node, "legend", grids.legend),
            ViewLayer(node, "support", lambda: painter.support(support)),
            ViewLayer(node, "roads", lambda: painter.roads(streets)),
        ]
        announce_frame(node)

    def refresh(self) -> None:
        """Listen to what the watched layers need, and publish those with news."""
        listener = self._listener
        listener.follow_vehicles(any(layer.is_watched for layer in self._fleet_layers))
        # A simulation's last map is kept even while no map is ticked, since none will follow it.
        listener.follow_beliefs(
            bool(self._file)
            or listener.is_simulated
            or any(layer.is_watched for layer in self._maps)
        )
        for layer in (*self._fleet_layers, *self._maps, *self._fixed):
            layer.refresh()
        if time.monotonic() >= self._next_export:
            self.export()
        if rejected := listener.rejected:
            text = f"rejected messages: {', '.join(sorted(rejected))}"
            if "another model" in rejected:
                text += "; give the monitor the vehicles' city and params_file"
                self._other_model_until = time.monotonic() + LOG_PERIOD
            if self._node.get_logger().warning(text, throttle_duration_sec=LOG_PERIOD):
                rejected.clear()

    def export(self) -> None:
        """Write the GeoJSON file, if there is news. Once the fleet is gone, its last map stays."""
        fleet = self._listener.fleet
        if self._file and fleet.map and fleet.owner is not None and fleet.version != self._exported:
            self._exported, self._next_export = fleet.version, time.monotonic() + EXPORT_PERIOD
            try:
                self._file.write(fleet.map, fleet.owner)
            except OSError as error:
                self._node.get_logger().warning(f"{self._file.path}: {error.strerror}")

    def _map_layers(
        self, heat: HeatMaps, grids: OccupancyGrids, fleet_model: FleetModel
    ) -> list[ViewLayer]:
        fleet = self._listener.fleet
        unit = RATE_UNIT if fleet_model.has_rates else count_unit(self._settings)

        def demand() -> Floats | None:
            return fleet.map.demand if fleet.map else None

        def variance() -> Floats | None:
            return fleet.map.log_variance if fleet.map else None

        def layer(name: str, draw: Callable[[], object], kind: type = MarkerArray) -> ViewLayer:
            return ViewLayer(self._node, name, draw, lambda: fleet.version, MAP_PERIOD, kind)

        return [
            layer("forecast", lambda: heat.forecast(demand(), unit)),
            layer("forecast_uncertainty", lambda: heat.uncertainty(variance())),
            layer("owners", lambda: heat.owners(fleet.owner)),
            layer("demand", lambda: grids.demand(demand()), OccupancyGrid),
            layer("uncertainty", lambda: grids.uncertainty(variance()), OccupancyGrid),
        ]

    def _key(self) -> FleetKey:
        listener = self._listener
        return FleetKey(
            self._city.name,
            self._city.about.get("credits"),
            # Until a vehicle is heard, a simulation's city node may yet turn up with its own clock.
            self._clock_text() if listener.poses.items and not listener.is_simulated else "",
            Counter(listener.statuses.values()),
            listener.lost,
            time.monotonic() < self._other_model_until,
        )

    def _clock_text(self) -> str:
        """The city's date and time of day now, as a deployed vehicle reckons it."""
        now = self._node.get_clock().now().nanoseconds / 1e9
        text = clock_face(self._calendar, now)
        return text if self._settings.clock_offset or self._city.timezone else f"{text} UTC"


def _run(runtime: Runtime) -> None:
    node = runtime.node("monitor")
    settings = read_parameters(node)
    city = load_city(settings.city)
    settings = settings.fitted_to(city)
    declare_parameters(node, settings, MONITOR_PARAMETERS)
    # The fleet's planner decides nothing of its model, and may not be installed here.
    fleet_model = Vehicle(city, replace(settings, planner="random")).fleet_model
    monitor = Monitor(node, city, fleet_model, settings)
    node.get_logger().info(f"preset {settings.preset}, city {city.name} ({settings.city})")
    every_tick(node, monitor.refresh)
    while not runtime.stopping:
        runtime.spin_once()
    monitor.export()


def main() -> None:
    sys.exit(run_process("monitor", _run))


if __name__ == "__main__":
    main()

"""What goes into a run's bag: the hardware's topics, the requests, and the view's layers."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import IO, Any

import numpy as np

from mod_fusion.arrays import Ints
from mod_fusion.nodes.recording.bag import Bag, message
from mod_fusion.nodes.view.canvas import Canvas
from mod_fusion.nodes.view.palette import GREY, YELLOW, Colour, Scales, vehicle_colour
from mod_fusion.protocol.messages import Message, Occupancy, Pose, Walk
from mod_fusion.sim.scenario import Scenario
from mod_fusion.sim.worlds.base import World
from mod_fusion.vehicle.demand.counts.fusion.prediction import DemandMap

FORMAT = 1
_LINE_LIST, _CUBE_LIST = 5, 6
_ADD, _DELETE = 0, 2

_Places = Iterable[Sequence[float]]


class Recorder:
    """Writes a run's bag. Times are seconds from the run's start, and places are in `map`."""

    def __init__(self, scenario: Scenario, file: IO[bytes]) -> None:
        self._bag = Bag(file)
        self._canvas = Canvas(scenario.city.roads)
        self._scales = Scales.of(scenario.fleet_model)
        self._centres: list[list[float]] = scenario.city.roads.positions.tolist()
        self._places: dict[int, tuple[float, float]] = {}
        self._users = 0
        self._step = self._slot = -1
        self._nanoseconds = 0
        self.set_time(0.0)
        settings = json.dumps(asdict(scenario.settings))
        self._bag.note("mod_fusion", {"format": str(FORMAT), "settings": settings})
        ends = self._canvas.street_segments(scenario.city.streets).reshape(-1, 2).tolist()
        self._markers("roads", _LINE_LIST, ends, 1.0, (0.1 * self._canvas.unit, 0, 0), [GREY])

    def set_time(self, seconds: float) -> None:
        """Set the stamp of the messages that follow. It never goes back."""
        self._nanoseconds = max(round(seconds * 1e9), self._nanoseconds)
        sec, nanosec = divmod(self._nanoseconds, 10**9)
        stamp = message("builtin_interfaces/Time", sec=sec, nanosec=nanosec)
        self._header = message("std_msgs/Header", stamp=stamp, frame_id="map")

    def hear(self, told: Message) -> None:
        """Record a message between a vehicle and its hardware. Any other is passed over."""
        if isinstance(told, Pose):
            self._places[told.vehicle] = place = told.x, told.y
            self._write(f"vehicle_{told.vehicle}/pose", self._stamped(place))
        elif isinstance(told, Occupancy):
            occupied = message("std_msgs/Bool", data=told.occupied)
            self._write(f"vehicle_{told.vehicle}/occupied", occupied)
        elif isinstance(told, Walk):
            poses = [self._stamped(self._centres[region]) for region in told.regions]
            walk = message("nav_msgs/Path", header=self._header, poses=poses)
            self._write(f"vehicle_{told.vehicle}/walk", walk)

    def look_at(self, world: World) -> None:
        """Record the requests, waiting users, vehicles and true demand, once for each step."""
        if world.step == self._step:
            return
        self._step, unit, centres = world.step, self._canvas.unit, self._centres
        if poses := [_pose(centres[user.region]) for user in world.users[self._users :]]:
            self._users += len(poses)
            requests = message("geometry_msgs/PoseArray", header=self._header, poses=poses)
            self._write("requests", requests)
        waiting = [centres[region] for region in sorted(set(world.waiting_regions()))]
        # Cubes, since rviz squashes a list of spheres when its camera looks straight down.
        self._markers("users", _CUBE_LIST, waiting, 2.0, (unit, unit, 1), [YELLOW])
        colours, size = list(map(vehicle_colour, self._places)), (2 * unit, 2 * unit, 1)
        self._markers("vehicles", _CUBE_LIST, self._places.values(), 3.0, size, colours)
        if world.slot != self._slot:
            self._slot = world.slot
            self._heat("true_demand", self._scales.demand_levels(world.demand))

    def show_map(self, believed: DemandMap, owner: Ints) -> None:
        """Record the layers of the fleet's map."""
        self._heat("demand", self._scales.demand_levels(believed.demand))
        self._heat("uncertainty", self._scales.uncertainty_levels(believed.log_variance))
        colours = [vehicle_colour(vehicle, 0.6) for vehicle in owner.tolist()]
        self._markers("owners", _CUBE_LIST, self._centres, 0.5, (*self._canvas.cell, 0.1), colours)

    def finish(self) -> None:
        self._bag.finish()

    def _write(self, topic: str, content: Any) -> None:
        self._bag.write(f"/{topic}", content, self._nanoseconds)

    def _stamped(self, place: Sequence[float]) -> Any:
        return message("geometry_msgs/PoseStamped", header=self._header, pose=_pose(place))

    def _heat(self, layer: str, levels: Ints) -> None:
        canvas = self._canvas
        info = message(
            "nav_msgs/MapMetaData",
            resolution=canvas.resolution,
            width=canvas.width,
            height=canvas.height,
            origin=_pose(canvas.grid_origin.tolist()),
        )
        data = canvas.rasterize(levels).astype(np.int8)
        grid = message("nav_msgs/OccupancyGrid", header=self._header, info=info, data=data)
        self._write(f"view/{layer}", grid)

    def _markers(
        self,
        layer: str,
        kind: int,
        places: _Places,
        z: float,
        size: Sequence[float],
        colours: Sequence[Colour],
    ) -> None:
        """Record a layer as one marker of many shapes, with one colour for all or one each."""
        paints = {
            (r, g, b): message("std_msgs/ColorRGBA", r=r, g=g, b=b, a=1.0)
            for r, g, b in {GREY, *colours}
        }
        points = [message("geometry_msgs/Point", x=x, y=y, z=z) for x, y in places]
        marker = message(
            "visualization_msgs/Marker",
            header=self._header,
            ns=layer,
            type=kind,
            action=_ADD if points else _DELETE,
            scale=message("geometry_msgs/Vector3", x=size[0], y=size[1], z=size[2]),
            color=paints[colours[0] if colours else GREY],
            points=points,
            colors=[paints[colour] for colour in colours] if len(colours) > 1 else [],
        )
        self._write(f"view/{layer}", message("visualization_msgs/MarkerArray", markers=[marker]))


def _pose(place: Sequence[float]) -> Any:
    position = message("geometry_msgs/Point", x=place[0], y=place[1])
    return message("geometry_msgs/Pose", position=position)

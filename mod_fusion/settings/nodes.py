"""The parameters of the nodes: a simulation's settings, and how one process takes part."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted
from mod_fusion.settings.fields import Condition, setting
from mod_fusion.settings.sim import SimSettings
from mod_fusion.settings.vehicle import MAX_VEHICLE_ID, VehicleSettings, usual_patience

_TF = Condition(lambda s: s.pose_source == "tf", "pose_source tf")
_NAV2 = Condition(lambda s: s.nav2, "nav2")


@dataclass(frozen=True)
class NodeSettings(SimSettings):
    """The parameters of all ROS nodes. Each node declares only its own, so one file serves all."""

    vehicle_id: int = setting(0, "This vehicle's id, unique in its fleet.", (0, MAX_VEHICLE_ID))
    state_dir: str = setting("", "Where state outlives a crash; empty for $ROS_HOME/mod_fusion.")
    belief_period: float = setting(
        2.0, "Wall seconds between two maps for a monitor, while one listens.", (0.1, 3600)
    )

    diagnostics_period: float = setting(
        1.0, "Wall seconds between two reports on /diagnostics.", (0.1, 3600)
    )
    parameter_services: bool = setting(
        True, "Serve `ros2 param`. Without, a vehicle is cheaper for its peers to discover."
    )
    fleet_namespace: str = setting(
        "", "Where the fleet's topics are; empty for the namespace above the vehicle's."
    )

    pose_source: str = setting(
        "pose",
        "The topic, and so the type, of the vehicle's position.",
        choices=("pose", "pose_with_covariance", "odom", "fix", "tf"),
    )
    base_frame: str = setting("base_link", "The robot's own frame in its transforms.", only=_TF)
    map_frame: str = setting("map", "The name of the frame of poses, pickups, routes and goals.")
    frame_origin: str = setting(
        "",
        "That frame's origin, as longitude,latitude, or with utm_zone as easting,northing. "
        "With neither setting, the frame is the city's own.",
    )
    frame_heading: float = setting(
        0.0, "The direction of its x axis, in radians anticlockwise from east.", (-6.3, 6.3)
    )
    utm_zone: str = setting("", "The UTM zone, such as 18N, whose grid that frame follows.")

    nav2: bool = setting(False, "Drive the Nav2 in the vehicle's namespace, through an adapter.")
    boarding_seconds: float = setting(
        10.0,
        "How long a Nav2 robot stands at a pickup and at a drop-off.",
        (0, 3600),
        unit="seconds",
        only=_NAV2,
    )

    lockstep: bool = setting(False, "Keep in step with the city node, for a repeatable run.")
    speed: float = setting(1.0, "Without lockstep: how fast time runs, against real.", (1e-3, 1e3))
    timeout: float = setting(
        60.0, "Wall seconds to wait for a simulation's node before naming it.", (0.1, 1e6)
    )

    out: str = setting("runs/sim", "The folder for the results.")
    host_fleet: bool = setting(False, "In lockstep: run every vehicle in the city's process.")
    wait_for_fleet: bool = setting(True, "Without lockstep: start once every vehicle is there.")
    start_paused: bool = setting(False, "Stand at step 0 until the city's step or resume service.")
    watched: bool = setting(False, "Wait for rviz before the first step, and stay until it closes.")
    progress_fd: int = setting(
        0, "Internal: the pipe on which mod-fusion sim follows the run; 0 for none.", (0, 2**31)
    )

    @classmethod
    def implied(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """Add the nodes' implied defaults: a finite patience for `adaptive`, and tf for Nav2."""
        values = super().implied(given)
        if given.get("preset") == "adaptive" and not given.get("lockstep"):
            values["patience"] = usual_patience(given.get("step_seconds", cls.step_seconds))
        if given.get("nav2") is True:
            values["pose_source"] = "tf"
        return values

    def __post_init__(self) -> None:
        if isinstance(self.frame_origin, list | tuple):  # as YAML and ROS read [-73.9, 40.7]
            object.__setattr__(self, "frame_origin", ",".join(map(str, self.frame_origin)))
        if isinstance(self.utm_zone, int):
            object.__setattr__(self, "utm_zone", str(self.utm_zone))
        super().__post_init__()
        for name in ("map_frame", "base_frame"):
            if not getattr(self, name).strip("/ "):
                raise InputError(f"{name}: must name a frame")
        if (not self.origin or self.utm_zone) and self.frame_heading:
            raise InputError("frame_heading: needs frame_origin, and no utm_zone")
        if self.host_fleet and not self.lockstep:
            raise InputError("layout: a single process needs lockstep, so no speed")

    @property
    def plays_slots(self) -> bool:
        """Whether the city's time slots are played as demand. A deployed vehicle plays none."""
        return super().plays_slots and (self.lockstep or self.has_requests)

    @property
    def origin(self) -> tuple[float, float] | None:
        """The two numbers of `frame_origin`, if it is given."""
        if not self.frame_origin:
            return None
        try:
            first, second = map(float, re.split(r"[,\s]+", self.frame_origin.strip("[]() ")))
        except ValueError:
            first = second = math.nan
        if not math.isfinite(first + second):
            form = "easting,northing" if self.utm_zone else "longitude,latitude"
            raise InputError(f"frame_origin: {quoted(self.frame_origin)} is not {form}")
        return first, second


def _names(kind: type) -> list[str]:
    return [item.name for item in fields(kind)]


_TIMING = ["lockstep", "speed", "timeout"]
VEHICLE_PARAMETERS = [
    *_names(VehicleSettings),
    "vehicle_id",
    "state_dir",
    "belief_period",
    "diagnostics_period",
    "parameter_services",
    "fleet_namespace",
    "pose_source",
    "base_frame",
    "nav2",
    "boarding_seconds",
    "map_frame",
    "frame_origin",
    "frame_heading",
    "utm_zone",
    *_TIMING,
]
CITY_PARAMETERS = [
    *_names(SimSettings),
    *_TIMING,
    "out",
    "host_fleet",
    "wait_for_fleet",
    "start_paused",
    "watched",
    "progress_fd",
]
MONITOR_PARAMETERS = [
    "preset",
    "city",
    "context",
    "slot_seconds",
    "step_seconds",
    "clock_offset",
    "belief_period",
    "fleet_namespace",
    "geojson",
    "lockstep",
    "speed",
]

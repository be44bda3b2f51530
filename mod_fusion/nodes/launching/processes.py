"""The processes of a simulation: one list, for `mod-fusion sim` and `ros2 launch` alike."""

import json
import socket
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from mod_fusion.blas import ONE_THREAD
from mod_fusion.errors import InputError
from mod_fusion.nodes.launching.dds import simulation_environment
from mod_fusion.nodes.launching.equipment import check_planner
from mod_fusion.nodes.launching.parameter_files import SETTING_NAMES
from mod_fusion.settings.nodes import NodeSettings
from mod_fusion.settings.sim import SimSettings

LAYOUTS = ("processes", "single")
MAX_HOSTED_VEHICLES = 64


def check_real_time(settings: NodeSettings) -> None:
    """Refuse, in a real-time simulation, the settings that only lockstep can play."""
    if settings.pace and not settings.lockstep:
        raise InputError("pace: slows a lockstep run, so it cannot be given with speed")
    if settings.faults and not settings.lockstep:
        raise InputError("faults: need a lockstep run, so they cannot be given with speed")


def vehicle_namespace(fleet: str, vehicle: int) -> str:
    """The ROS namespace of a vehicle's nodes and topics."""
    return f"{fleet.rstrip('/')}/vehicle_{vehicle}"


def copies_namespace(fleet: str, vehicle: int) -> str:
    """The namespace in which a vehicle republishes its pose and walk in `map`, for a monitor."""
    return f"{fleet.rstrip('/')}/fleet/vehicle_{vehicle}"


@dataclass(frozen=True)
class NodeProcess:
    """One executable of the package, and what to start it with."""

    name: str
    executable: str
    namespace: str
    parameter_file: Path | None
    parameters: dict[str, Any]
    environment: dict[str, str]

    def command(self) -> list[str]:
        """The command line that starts the node without `ros2 run`."""
        command = [sys.executable, "-m", f"mod_fusion.nodes.{self.executable}", "--ros-args"]
        command += ["-r", f"__ns:={self.namespace}"]
        if self.parameter_file:
            command += ["--params-file", str(self.parameter_file)]
        for name, value in self.parameters.items():
            command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return command


def vehicle_process(
    fleet: str, vehicle: int, file: Path | None, parameters: dict[str, Any], dds: dict[str, str]
) -> NodeProcess:
    """One vehicle's process, in a simulation or on its own computer."""
    space, parameters = vehicle_namespace(fleet, vehicle), {**parameters, "vehicle_id": vehicle}
    return NodeProcess(space, "vehicle", space, file, parameters, {**dds, **ONE_THREAD})


@dataclass(frozen=True)
class Deployment:
    """A simulation on the ros engine."""

    settings: SimSettings
    out: Path
    layout: str = LAYOUTS[0]
    speed: float | None = None
    """How many times faster than real time the fleet runs; None for lockstep."""
    monitor: bool = False
    options: dict[str, Any] = field(default_factory=dict)
    """Further parameters of the nodes."""
    namespace: str = "/"
    """The fleet's namespace. If another simulation has it, one beneath it is used."""

    def __post_init__(self) -> None:
        if self.layout not in LAYOUTS:
            raise InputError(f"layout: {self.layout!r} is not one of {', '.join(LAYOUTS)}")
        if self.layout == "single" and self.settings.all_vehicles > MAX_HOSTED_VEHICLES:
            raise InputError(
                f"vehicles: one process hosts at most {MAX_HOSTED_VEHICLES}; "
                "use --layout processes or --engine direct"
            )
        parameters = self._parameters()
        check_real_time(NodeSettings(**{k: v for k, v in parameters.items() if k in SETTING_NAMES}))
        if self.speed is not None:
            check_planner(self.settings.planner)

    @contextmanager
    def processes(self) -> Iterator[list[NodeProcess]]:
        """Yield the run's processes, the city's first.

        Their domain, namespace and files stay reserved until the block ends.
        """
        vehicles = range(0 if self.layout == "single" else self.settings.all_vehicles)
        with ExitStack() as stack:
            dds = stack.enter_context(simulation_environment(1 + len(vehicles) + self.monitor))
            fleet = stack.enter_context(_free_namespace(dds["ROS_DOMAIN_ID"], self.namespace))
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="mod_fusion-"))
            file = Path(scratch, "parameters.yaml")
            _write_parameters(file, {**self._parameters(), "state_dir": scratch})
            # Only the city writes the map of a simulation.
            own: dict[str, dict[str, Any]] = {"city": {}, "monitor": {"geojson": ""}}
            observers = [
                NodeProcess(
                    f"{fleet.rstrip('/')}/{name}", name, fleet, file, values, dds | ONE_THREAD
                )
                for name, values in own.items()
                if name == "city" or self.monitor
            ]
            yield observers + [vehicle_process(fleet, k, file, {}, dds) for k in vehicles]

    def _parameters(self) -> dict[str, Any]:
        return {
            **asdict(self.settings),
            "out": str(self.out.absolute()),
            "host_fleet": self.layout == "single",
            "lockstep": self.speed is None,
            "speed": 1.0 if self.speed is None else self.speed,
            **self.options,
        }


class _Quoting(yaml.SafeDumper):
    """A YAML dumper that quotes every string, or ROS would read a city called 2024 as a number."""


_Quoting.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)


def _write_parameters(path: Path, parameters: dict[str, Any]) -> None:
    document = {"/**": {"ros__parameters": parameters}}
    path.write_text(yaml.dump(document, Dumper=_Quoting), encoding="utf-8")


@contextmanager
def _free_namespace(domain: str, base: str) -> Iterator[str]:
    """`base` for the first simulation there in a domain, then `sim_2` under it, and so on."""
    place = domain if base == "/" else f"{domain}/{zlib.crc32(base.encode())}"
    for number in count(1):
        with socket.socket(socket.AF_UNIX) as lock:
            try:
                lock.bind(f"\0mod_fusion/{place}/{number}")  # freed by the kernel on any exit
            except FileNotFoundError:  # only Linux has such sockets
                yield base
                return
            except OSError:
                continue
            yield base if number == 1 else f"{base.rstrip('/')}/sim_{number}"
            return

"""Turns this package's processes into `ros2 launch` actions."""

import atexit
from contextlib import ExitStack
from typing import Any

from launch import LaunchContext
from launch.actions import LogInfo, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mod_fusion.errors import RunError
from mod_fusion.nodes.launching.processes import Deployment, NodeProcess
from mod_fusion.nodes.launching.supervisor import SAVE_SECONDS


def reserve(deployment: Deployment) -> list[NodeProcess]:
    """A simulation's processes, whose domain and files stay reserved until launch exits."""
    stack = ExitStack()
    atexit.register(stack.close)
    return stack.enter_context(deployment.processes())


def as_action(process: NodeProcess, **options: Any) -> Node:
    """The launch action of one process. It sets no node name, since a vehicle has several nodes."""
    # Typed, since launch would otherwise read a city called 2024 as a number.
    values = {k: ParameterValue(v, value_type=type(v)) for k, v in process.parameters.items()}
    files = [str(process.parameter_file)] if process.parameter_file else []
    if process.executable == "city":  # launch would kill it after 10 s, while it saves a long run
        options = {"sigkill_timeout": f"{SAVE_SECONDS:g}", **options}
    return Node(
        package="mod_fusion",
        executable=process.executable,
        namespace=process.namespace,
        parameters=[*files, values] if values else files,
        additional_env=process.environment,
        output="screen",
        **options,
    )


def ending_the_run(process: NodeProcess) -> Any:
    """An `on_exit` that ends the launch when the city ends, or when any process fails."""

    def on_exit(event: Any, context: LaunchContext) -> list[Any]:
        if context.is_shutdown or (event.returncode == 0 and process.executable != "city"):
            return []
        if event.returncode:
            raise RunError(f"{process.name} died with status {event.returncode}")
        return [LogInfo(msg="the run is over"), Shutdown()]

    return on_exit

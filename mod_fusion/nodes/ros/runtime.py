"""The life of a node's process: start, spin, and a quiet end on Ctrl-C or bad input."""

import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from mod_fusion.errors import InputError, RunError
from mod_fusion.nodes.ros.fastdds import prepare_dds
from mod_fusion.nodes.ros.names import renames_every_node
from mod_fusion.nodes.ros.parameters import make_node

LONGEST_WAIT = 0.2
"""The longest that one spin may block, in seconds, so that a loop soon sees a request to stop."""


def make_executor() -> Any:
    """The events executor, which is several times faster, where this rclpy has it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return rclpy.executors.SingleThreadedExecutor()
    return EventsExecutor()


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())


class Runtime:
    """The nodes and the executor of this process."""

    def __init__(self) -> None:
        self.stopping = False
        """Whether the process has been asked to stop, by SIGINT or SIGTERM."""
        self.nodes: list[Node] = []
        self._executor: Any = None

    def node(self, name: str, namespace: str | None = None) -> Node:
        """Create a ROS node, and add it to those that this process spins."""
        try:
            self.nodes.append(make_node(name, namespace))
        except RuntimeError as error:  # such as keys for a DDS that was built without security
            raise RunError(f"cannot join the ROS graph: {_one_line(error)}") from None
        return self.nodes[-1]

    def nodes_for(self, roles: Sequence[str]) -> list[Node]:
        """Create a node for each role. A name remapped for all nodes gets each role as a suffix."""
        if len(roles) == 1 or not renames_every_node():
            return [self.node(role) for role in roles]
        named = self.node(roles[0])
        given = list(named.get_parameters_by_prefix("").values())
        nodes = [make_node(f"{named.get_name()}_{role}", inherited=given) for role in roles]
        self.nodes.pop().destroy_node()
        self.nodes += nodes
        return nodes

    def spin_once(self, seconds: float = LONGEST_WAIT) -> None:
        """Handle one message, or wait this long for one. All nodes must exist by now."""
        if self._executor is None:
            self._executor = make_executor()
            for node in self.nodes:
                self._executor.add_node(node)
        self._executor.spin_once(timeout_sec=min(max(seconds, 0.0), LONGEST_WAIT))

    def close(self) -> None:
        """Leave the ROS graph."""
        if self._executor is not None:
            self._executor.shutdown()
        for node in self.nodes:
            node.destroy_node()
        rclpy.try_shutdown()


def run_process(name: str, body: Callable[[Runtime], None]) -> int:
    """Run `body` between rclpy's start and end. Returns the exit status."""
    runtime = Runtime()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: setattr(runtime, "stopping", True))
    try:
        for warning in prepare_dds(rclpy.get_rmw_implementation_identifier()):
            print(f"{name}: {warning}", file=sys.stderr)
        # ROS's own log file would stop a vehicle whose disk is full from starting.
        arguments = [*sys.argv, "--ros-args", "--disable-external-lib-logs"]
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except (InputError, RuntimeError) as error:
        print(f"{name}: {_one_line(error)}", file=sys.stderr)
        return 2
    try:
        body(runtime)
    except (InputError, RunError, OSError) as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    finally:
        runtime.close()
        # Python drops its handlers as it exits, and launch's SIGINT would then look like a crash.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    return 0

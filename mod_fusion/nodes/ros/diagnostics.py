"""A node's health, on `/diagnostics` and, at a bounded rate, in its log."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from mod_fusion.nodes.ros.endpoints import Endpoints
from mod_fusion.nodes.ros.qos import qos
from mod_fusion.protocol.machine import Machine

LOG_PERIOD = 5.0
"""Wall seconds between two log lines of one kind, and for which a passing warning stands."""


class Diagnostics:
    """Publishes and logs the health of one machine."""

    def __init__(self, node: Node, endpoints: Endpoints) -> None:
        self._node = node
        self._publisher = endpoints.publisher(DiagnosticArray, "/diagnostics", qos(4))
        self._logged: Counter[str] = Counter()
        self._lately: Counter[str] = Counter()
        self._next_log = 0.0
        self._shown_until: dict[str, float] = {}
        self._lasting: set[str] = set()

    def warn(self, text: str) -> None:
        """Log a warning and show it for `LOG_PERIOD`, unless it is already shown.

        Each distinct text is remembered, so callers must use only a few.
        """
        if time.monotonic() >= self._shown_until.get(text, 0.0):
            self._shown_until[text] = time.monotonic() + LOG_PERIOD
            self._node.get_logger().warning(text)

    def report(
        self,
        machine: Machine,
        now: float,
        warnings: Sequence[str],
        error: str,
        figures: Mapping[str, object] | None = None,
    ) -> None:
        """Publish the machine's figures, with the lasting faults and figures of its host."""
        if time.monotonic() >= self._next_log:
            self._lately, self._logged = machine.rejected - self._logged, machine.rejected.copy()
            if self._lately:
                self._next_log = time.monotonic() + LOG_PERIOD
                self._node.get_logger().warning(f"rejected messages: {_listed(self._lately)}")
        level, message = self._health(warnings, error)
        values = _figures(machine, now) | dict(figures or {})
        status = DiagnosticStatus(
            level=level,
            name=self._node.get_fully_qualified_name(),
            message=message,
            hardware_id=f"vehicle_{machine.vehicle}",
            values=[KeyValue(key=k, value=str(v)) for k, v in values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)

    def log_new(self, faults: Sequence[str]) -> None:
        """Log each lasting fault when it begins."""
        for fault in faults:
            if fault not in self._lasting:
                self._node.get_logger().warning(fault)
        self._lasting = set(faults)

    def _health(self, warnings: Sequence[str], error: str) -> tuple[bytes, str]:
        if "duplicate id" in self._lately:
            return DiagnosticStatus.ERROR, "two vehicles have one id"
        if error:
            self._node.get_logger().error(error, throttle_duration_sec=12 * LOG_PERIOD)
            return DiagnosticStatus.ERROR, error
        faults = list(warnings)
        faults += [text for text, until in self._shown_until.items() if time.monotonic() < until]
        if self._lately:
            faults.append(f"rejecting messages: {_listed(self._lately)}")
        return (DiagnosticStatus.WARN, "; ".join(faults)) if faults else (DiagnosticStatus.OK, "ok")


def _listed(rejected: Counter[str]) -> str:
    return ", ".join(f"{reason} ({count})" for reason, count in sorted(rejected.items()))


def _figures(machine: Machine, now: float) -> dict[str, object]:
    return machine.figures(now) | {
        "rejected_messages": machine.rejected.total(),
        "rejected_reasons": _listed(machine.rejected),
    }

"""Conversion, quality of service, parameters and diagnostics: what hosts a machine in rclpy."""

from mod_fusion.nodes.distribution import unsupported_ros

# On Humble this package's modules would fail as they are imported, with a traceback.
if _reason := unsupported_ros():
    raise SystemExit(f"mod_fusion: {_reason}")

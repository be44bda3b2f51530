"""Detects a ROS distribution that is too old, without importing rclpy."""

import importlib.util
from pathlib import Path


def unsupported_ros() -> str:
    """Why the nodes cannot run on the installed rclpy. Empty if they can, or if there is none."""
    spec = importlib.util.find_spec("rclpy")
    if spec and spec.origin and not Path(spec.origin).with_name("event_handler.py").exists():
        return "the nodes need ROS 2 Jazzy or later, and this rclpy is from Humble or earlier"
    return ""

"""Thin rclpy nodes around the state machines. The only part that knows ROS."""

"""A driver for a robot that runs Nav2. Only `node` and `client` import ROS."""

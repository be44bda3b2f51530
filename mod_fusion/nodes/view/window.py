"""rviz2 as a launch action."""

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch_ros.actions import Node

from mod_fusion.city.roads import RoadMap
from mod_fusion.errors import InputError
from mod_fusion.nodes.view.camera import fitted_config


def rviz_action(roads: RoadMap, fleet: str, environment: dict[str, str]) -> Node:
    """The view of the fleet in this namespace, with the camera on its city."""
    try:  # launch would find out only after starting the other processes, and leave them behind
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        raise InputError("use_rviz: rviz2 is not installed") from None
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=fleet,
        arguments=["-d", str(fitted_config(roads))],
        additional_env=environment,
    )

"""Three Nav2 robots on the loopback simulator, which cruise a small town and take its calls."""

import atexit
import os
import tempfile
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, LogInfo, SetEnvironmentVariable
from launch_ros.actions import ComposableNodeContainer, Node
from launch_ros.descriptions import ComposableNode

from mod_fusion.city.folder import save_city
from mod_fusion.errors import InputError
from mod_fusion.nodes.launching.arguments import Arguments, description
from mod_fusion.nodes.nav2_adapter.town import MARKET, STARTS, example_town, write_occupancy_map
from mod_fusion.resources import config_path

ARGUMENTS = {
    "call_period": ("60", "Seconds between two calls; 0 for none."),
    "use_rviz": ("false", "true to watch the fleet in rviz."),
}
SERVERS = {
    "controller_server": ("nav2_controller", "nav2_controller::ControllerServer"),
    "planner_server": ("nav2_planner", "nav2_planner::PlannerServer"),
    "behavior_server": ("nav2_behaviors", "behavior_server::BehaviorServer"),
    "bt_navigator": ("nav2_bt_navigator", "nav2_bt_navigator::BtNavigator"),
}
"""Each robot's Nav2 nodes, with their packages and components, in the order of their start."""
PACKAGES = {
    *(package for package, _ in SERVERS.values()),
    *("nav2_lifecycle_manager", "nav2_loopback_sim", "nav2_map_server"),
    *("nav2_navfn_planner", "nav2_regulated_pure_pursuit_controller"),
}
FLEET = {
    "preset": "adaptive",
    "booking": "mixed",
    "dispatch": "auction",
    "step_seconds": 10.0,
    "fleet_namespace": "/",
}
"""With `mixed` the robots cruise between calls. With `app` they would mostly stand."""
RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
OWN_TF = [("/tf", "tf"), ("/tf_static", "tf_static")]


def start(arguments: Arguments) -> list[Any]:
    if missing := sorted(PACKAGES - get_packages_with_prefixes().keys()):
        raise InputError(f"this example needs Nav2, and these are missing: {', '.join(missing)}")
    try:
        call_period = float(arguments.text("call_period"))
    except ValueError:
        raise InputError("call_period: must be a number of seconds") from None
    scratch = tempfile.TemporaryDirectory(prefix="mod_fusion-")
    atexit.register(scratch.cleanup)
    folder, town = Path(scratch.name), example_town()
    save_city(town, folder / "city")
    map_file = write_occupancy_map(folder / "map", town, closures=[MARKET])
    fleet = FLEET | {"city": str(folder / "city")}

    map_server = ComposableNode(
        package="nav2_map_server",
        plugin="nav2_map_server::MapServer",
        name="map_server",
        parameters=[{"yaml_filename": str(map_file)}],
    )
    # These robots stay off the network, unless a DDS profile has been left to decide.
    is_left = os.environ.get(RANGE) == "SYSTEM_DEFAULT"
    actions = [
        SetEnvironmentVariable(RANGE, "SYSTEM_DEFAULT" if is_left else "LOCALHOST"),
        LogInfo(msg=f"the town's city folder is {folder / 'city'}"),
        managed("/", {"map_server": map_server}),
        Node(package="mod_fusion", executable="caller", parameters=[fleet], output="screen"),
        Node(
            package="mod_fusion",
            executable="nav2_town",
            parameters=[{"call_period": call_period}],
            output="screen",
        ),
    ]
    for number in range(len(STARTS)):
        space = f"/robot{number}"
        own = {"vehicle_id": number, "namespace": space, "nav2": True, "state_dir": folder}
        actions += [*nav2_robot(space), include("vehicle", fleet | own)]
    if arguments.value("use_rviz"):
        actions.append(include("monitor", {"preset": "adaptive", "city": fleet["city"]}))
    return actions


def nav2_robot(space: str) -> list[Any]:
    """A simulated base and its Nav2, as a robot would have them with no fleet."""
    file = str(config_path("nav2_town.yaml"))
    # Launch matches no wildcard for a component. Only the costmaps read the container's file.
    sections = yaml.safe_load(Path(file).read_text())
    servers = {
        name: ComposableNode(
            package=package,
            plugin=plugin,
            name=name,
            namespace=space,
            parameters=[sections[f"/*/{name}"]["ros__parameters"]],
            remappings=OWN_TF,
        )
        for name, (package, plugin) in SERVERS.items()
    }
    base = Node(
        package="nav2_loopback_sim",
        executable="loopback_simulator",
        namespace=space,
        parameters=[file],
        remappings=OWN_TF,
    )
    return [base, managed(space, servers, parameters=[file], remappings=OWN_TF)]


def managed(space: str, nodes: dict[str, ComposableNode], **options: Any) -> Any:
    """One process of Nav2 nodes, with the lifecycle manager that activates them."""
    manager = ComposableNode(
        package="nav2_lifecycle_manager",
        plugin="nav2_lifecycle_manager::LifecycleManager",
        name="lifecycle_manager",
        namespace=space,
        parameters=[{"autostart": True, "node_names": list(nodes), "bond_timeout": 0.0}],
    )
    return ComposableNodeContainer(
        package="rclcpp_components",
        executable="component_container_isolated",
        name="nav2_container",
        namespace=space,
        composable_node_descriptions=[*nodes.values(), manager],
        output="log",
        **options,
    )


def include(name: str, values: dict[str, Any]) -> Any:
    """One of this package's launch files, whose arguments do not reach the next."""
    file = Path(get_package_share_directory("mod_fusion"), "launch", f"{name}.launch.py")
    given = [(key, str(value)) for key, value in values.items()]
    return GroupAction([IncludeLaunchDescription(str(file), launch_arguments=given)])


def generate_launch_description() -> LaunchDescription:
    return description(start, ARGUMENTS, ())

"""The planner node's end of its topics with the Nav2 adapter. It needs no Nav2 itself."""

from collections.abc import Callable

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from mod_fusion.nodes.ros.hardware import HardwarePorts
from mod_fusion.nodes.ros.names import TARGET, UNREACHABLE
from mod_fusion.nodes.ros.qos import qos


class Nav2Link:
    """Tells the Nav2 adapter where to cruise and when to stop, which `goal_pose` cannot express."""

    def __init__(self, ports: HardwarePorts, avoid: Callable[[PoseStamped], None]) -> None:
        """Open the adapter's topics. `avoid` is called with each target that Nav2 cannot reach."""
        endpoints, latched = ports.endpoints, qos(1, latched=True)
        self.targets = endpoints.publisher(Path, ports.own_name(TARGET), latched)
        endpoints.subscribe(PoseStamped, ports.own_name(UNREACHABLE), avoid, qos(4), raw=False)
        self._target: PoseStamped | None = None
        self.targets.publish(Path())  # whatever the vehicle's last run wanted is over

    def aim(self, target: PoseStamped | None) -> None:
        """Send a target, or None to stand, unless it is the one that was sent last."""
        if target is not self._target:
            self._target = target
            self.targets.publish(Path(header=target.header, poses=[target]) if target else Path())

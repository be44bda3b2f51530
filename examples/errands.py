"""A driver's side of `errand`, `status` and `battery`. Put your own battery in place of the toy."""

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import BatteryState

from mod_fusion.msg import Errand, StatusReport


class ErrandFollower:
    """Holds the vehicle's last errand, and reports what the driver is doing and its charge.

    The toy battery lasts `range_km`, starts at `charge`, and fills in `charging_seconds`.
    """

    def __init__(self, node: Node) -> None:
        self._range_metres = 1000 * node.declare_parameter("range_km", 200.0).value
        self._charge = node.declare_parameter("charge", 1.0).value
        self._charging_seconds = node.declare_parameter("charging_seconds", 1800.0).value
        self._errand = Errand()
        self._statuses = node.create_publisher(StatusReport, "status", 10)
        self._batteries = node.create_publisher(BatteryState, "battery", 10)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(Errand, "errand", self._take, latched)

    @property
    def charger(self) -> tuple[float, float] | None:
        """Where the driver should go to charge, once it has no user. It takes none meanwhile."""
        return (self._errand.x, self._errand.y) if self._errand.purpose == Errand.CHARGE else None

    def drain(self, metres: float) -> None:
        """The vehicle has driven so far."""
        self._charge = max(self._charge - metres / self._range_metres, 0.0)

    def plug_in(self, seconds: float) -> None:
        """The vehicle has been plugged in for so long. Enough charge ends the errand."""
        self._charge = min(self._charge + seconds / self._charging_seconds, 1.0)
        if self._charge >= self._errand.charge:
            self._errand = Errand()

    def report(self, is_fetching: bool, is_carrying: bool) -> None:
        """Call this with every pose, so that a vehicle that has restarted hears it too."""
        status = StatusReport.VACANT
        if is_carrying:
            status = StatusReport.CARRYING
        elif is_fetching:
            status = StatusReport.FETCHING
        elif self.charger:
            status = StatusReport.CHARGING
        elif self._errand.purpose == Errand.PARK:
            status = StatusReport.PARKED  # the walk and the goal stand still too
        self._statuses.publish(StatusReport(status=status))
        self._batteries.publish(BatteryState(percentage=self._charge, present=True))

    def _take(self, errand: Errand) -> None:
        self._errand = errand

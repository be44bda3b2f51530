"""The settings of a vehicle's operations: planning, booking, dispatch and charging."""

from dataclasses import dataclass

from mod_fusion.errors import InputError
from mod_fusion.settings.classes import name_of
from mod_fusion.settings.fields import Condition, Part, setting

_CALLS = Condition(lambda s: s.booking != "hail", "booking app or mixed")
_MIXED = Condition(lambda s: s.booking == "mixed", "booking mixed")


def _unless_planner(*names: str) -> Condition:
    """Marks a setting that these bundled planners ignore. A user's own may read any setting."""
    return Condition(lambda s: s.planner not in names, "a planner that uses it")


_CENTRAL = ("central", "mpc", "sweep")
_BASELINES = ("stay", "random-destination", "mdp", *_CENTRAL)


@dataclass(frozen=True)
class PlanningSettings(Part):
    """How a vacant vehicle chooses where to go."""

    title = "planning"

    planner: str = setting(
        "das", "das, service, adaptive, a baseline such as sweep or central, or module:Class."
    )
    horizon: int = setting(4, "Edges in a walk (H).", (1, 32), only=_unless_planner(*_BASELINES))
    replan_every: int = setting(
        0,
        "Edges after which a walk is planned again; 0 for when it ends.",
        (0, 1_000_000),
        only=_unless_planner(*_CENTRAL),
    )
    coordinate: bool = setting(False, "Announce walks, and plan around those of peers.")
    curiosity: float = setting(
        0.5,
        "A planner's weight on information, against pickups.",
        (0, 1000),
        only=_unless_planner("das", "random", *_BASELINES),
    )
    park: bool = setting(False, "Stand still when cruising is not worth the km.")
    empty_km_weight: float = setting(
        50.0,
        "For app calls and for parking: the seconds of waiting that one empty km must spare.",
        (0, 1e6),
        only=Condition(lambda s: s.park or _CALLS.holds(s), "park, or booking app or mixed"),
    )
    travel_times: str = setting(
        "steps",
        "How long an edge takes: one step, or the city's time for the place and hour.",
        choices=("steps", "city"),
    )
    stall_seconds: float = setting(
        0.0,
        "Seconds with no progress after which a walk is planned again; 0 for 2.5 steps.",
        (0, 1e6),
        unit="seconds",
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "planner", name_of(self.planner))
        super().__post_init__()


@dataclass(frozen=True)
class BookingSettings(Part):
    """How users get a vehicle, as far as a vehicle knows it."""

    title = "booking and dispatch"

    booking: str = setting(
        "hail",
        "How users get a vehicle: in the street, by app, or both.",
        choices=("hail", "app", "mixed"),
    )
    app_share: float = setting(
        0.5, "The share of users who book by app.", (0, 1), metavar="FRACTION", only=_MIXED
    )
    dispatch: str = setting(
        "nearest",
        "Who takes an app call: nearest or batch, which need a server, auction, or module:Class.",
        only=_CALLS,
    )
    patience: int = setting(
        0,
        "Steps after which a user gives up; 0 for never. With requests, ten minutes unless given.",
        (0, 10_000_000),
        unit="steps",
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "dispatch", name_of(self.dispatch))
        super().__post_init__()

    @property
    def share_by_app(self) -> float:
        """The share of users who book by app, under any `booking`."""
        return {"hail": 0.0, "app": 1.0}.get(self.booking, self.app_share)

    @property
    def strategy(self) -> str:
        """The planner's strategy: "app" if all users book by app, and "hail" otherwise."""
        return "app" if self.share_by_app == 1 else "hail"

    @property
    def bids(self) -> bool:
        """Whether vehicles bid for app calls among themselves."""
        return self.dispatch == "auction" and self.booking != "hail"


@dataclass(frozen=True)
class ChargingSettings(Part):
    """An electric vehicle's battery, and where it can charge."""

    title = "charging"

    range_km: float = setting(
        0.0, "The km that a full battery lasts; 0 for no need to charge.", (0, 1e5), metavar="KM"
    )
    chargers: str = setting("", "A table of name,lon,lat,plugs,km_per_hour.", metavar="FILE")
    charge_below: float = setting(
        0.0,
        "Charge at the nearest charger below this share of the battery. With 0, adaptive "
        "chooses for itself, and other planners use 0.2.",
        (0, 0.9),
        metavar="FRACTION",
        only=Condition(lambda s: s.range_km, "range_km"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.range_km and not self.chargers:
            raise InputError("range_km: needs chargers")
        if self.chargers and not self.range_km:
            raise InputError("chargers: needs range_km")

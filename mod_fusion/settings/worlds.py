"""The settings of the simulated worlds: their users, their demand, and the fleet's shifts."""

from dataclasses import dataclass

from mod_fusion.settings.fields import Condition, Part, setting

MAX_STEPS = 10_000_000

REQUESTS = Condition(lambda s: s.has_requests, "the trips or sumo world", is_strict=True)
_PAPER = Condition(lambda s: not s.has_requests, "the paper's world")
_DRAWN = Condition(lambda s: not s.trips, "drawn requests, so no trips", is_strict=True)
_SURGE = Condition(lambda s: s.surge_share, "surge_share")


@dataclass(frozen=True)
class RequestSettings(Part):
    """Users who come at their own times, and the fleet that is on duty for them."""

    title = "the trips and sumo worlds"

    share: float = setting(
        1.0,
        "The share of the trips that are the fleet's requests.",
        (0, 1),
        metavar="FRACTION",
        only=REQUESTS,
    )
    warmup: int = setting(
        0, "Steps before requests are scored.", (0, MAX_STEPS), unit="steps", only=REQUESTS
    )
    patience_spread: float = setting(
        0.0,
        "The standard deviation of users' patience, as a share of patience.",
        (0, 2),
        metavar="FRACTION",
        only=REQUESTS,
    )
    wait_target: float = setting(
        300.0,
        "The wait within which a user counts as served in time.",
        (0, 1e6),
        unit="seconds",
        only=REQUESTS,
    )
    shifts: str = setting(
        "",
        "A table of time,vehicles: how many are on duty from then on.",
        metavar="FILE",
        only=REQUESTS,
    )
    faults: str = setting(
        "",
        "Faulty vehicles: repeats-pickups, never-moves, stray-fixes, wrong-clock or no-radio.",
        metavar="KIND:COUNT",
        only=REQUESTS,
    )

    def __post_init__(self) -> None:
        if isinstance(self.faults, list | tuple):
            object.__setattr__(self, "faults", ",".join(map(str, self.faults)))
        elif isinstance(self.faults, dict):
            pairs = (f"{kind}:{count}" for kind, count in self.faults.items())
            object.__setattr__(self, "faults", ",".join(pairs))
        super().__post_init__()


@dataclass(frozen=True)
class DrawnDemandSettings(Part):
    """Demand that is drawn from the city's, where no trips are replayed."""

    title = "drawn demand"

    requests_per_hour: float = setting(
        100.0,
        "The usual rate of drawn requests.",
        (0, 1e7),
        only=Condition(
            lambda s: s.has_requests and not s.trips,
            "drawn requests, so the trips or sumo world and no trips",
            is_strict=True,
        ),
    )
    first_slot: int = setting(
        0, "The slot at which a city with time slots starts.", (0, 1e6), only=_DRAWN
    )
    surge_share: float = setting(
        0.0, "A surge's pickups, as a share of the usual total.", (0, 100), only=_DRAWN
    )
    surge_region: int = setting(
        -1, "The surge's centre; -1 draws it by the seed.", (-1, 1e9), only=_SURGE
    )
    surge_radius: float = setting(300.0, "The surge's radius in metres.", (0, 1e6), only=_SURGE)
    surge_slot: int = setting(
        4, "The slot of the run in which the surge starts.", (0, 1e6), only=_SURGE
    )
    surge_slots: int = setting(2, "How many slots the surge lasts.", (1, 1e6), only=_SURGE)


@dataclass(frozen=True)
class PaperWorldSettings(Part):
    """The world of the paper's experiments."""

    title = "the paper's world"

    users: int = setting(200, "Users waiting at any time (C).", (0, 1_000_000), only=_PAPER)
    rides: bool = setting(
        False, "Carry each user to a destination, in place of a replacement.", only=_PAPER
    )
    count_fleet_pickups: bool = setting(
        False,
        "Add the fleet's pickups to the counts, which already hold the recorded demand.",
        only=_PAPER,
    )

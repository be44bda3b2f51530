"""The settings of the demand models, which estimate where users are."""

from dataclasses import dataclass

from mod_fusion.gp.methods import METHODS
from mod_fusion.gp.rate.estimators import ESTIMATORS
from mod_fusion.settings.fields import Condition, Part, setting

MAX_OBSERVATIONS = 4096

_COUNTS = Condition(lambda s: s.demand_model == "log-count", "demand_model log-count")
_RATES = Condition(lambda s: s.demand_model == "rate", "demand_model rate")
# Requests that are drawn follow the slots too.
_SLOTS = Condition(lambda s: _COUNTS.holds(s) or s.plays_slots, _COUNTS.needs)


@dataclass(frozen=True)
class DemandSettings(Part):
    """Which demand model a vehicle runs."""

    title = "the demand model"

    demand_model: str = setting(
        "log-count",
        "What is observed: whole counts, or pickups over exposure.",
        choices=("log-count", "rate"),
    )
    fusion: str = setting("gp-ddf+", "The fusion method.", choices=tuple(METHODS | ESTIMATORS))


@dataclass(frozen=True)
class RateSettings(Part):
    """The settings of the rate model, which the `adaptive` preset uses."""

    title = "the rate model (adaptive)"

    history: bool = setting(True, "Start from the city's past demand.", only=_RATES)
    learn: bool = setting(
        True, "Correct the city's history for the hour by the fleet's own pickups.", only=_RATES
    )


@dataclass(frozen=True)
class CountSettings(Part):
    """The settings of the paper's model of log counts."""

    title = "the model of log counts (paper, service)"

    context: bool = setting(
        False, "Use the city's model with road features, if it has one.", only=_COUNTS
    )
    keep_data: bool = setting(False, "Keep observations after a pickup.", only=_COUNTS)
    max_observations: int = setting(
        512,
        "Regions in one vehicle's summary; the oldest give way.",
        (1, MAX_OBSERVATIONS),
        only=_COUNTS,
    )
    ask_peers: int = setting(
        32,
        "Peers with the nearest data that may own a planned region; 0 for all.",
        (0, 1024),
        only=_COUNTS,
    )
    slot_seconds: float = setting(
        0.0,
        "Length of a time slot of pickup counts; 0 for counts that never end.",
        (0, 1e7),
        unit="seconds",
        only=_SLOTS,
    )
    ageing: bool = setting(
        True, "Discount counts of earlier slots, and then forget them.", only=_COUNTS
    )
    memory_slots: int = setting(
        8, "Slots for which an aged count is kept.", (1, 10_000), only=_COUNTS
    )
    trailing_counts: bool = setting(
        False,
        "Count over the last slot_seconds, for slots that fill as time passes.",
        only=_COUNTS,
    )
    trust_silence: bool = setting(
        False,
        "When gossip gets no answer, take the vehicle's own counters as the count.",
        only=_COUNTS,
    )
    max_age: float = setting(
        1800.0,
        "Seconds without news after which a peer's summary is dropped.",
        (0.1, 1e9),
        unit="seconds",
        only=_COUNTS,
    )
    max_peers: int = setting(256, "Peers remembered at once.", (1, 10_000), only=_COUNTS)

    def slot(self, now: float) -> int:
        """The time slot that a moment falls in."""
        return max(int(now // self.slot_seconds), 0) if self.slot_seconds else 0

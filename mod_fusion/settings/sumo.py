"""The settings of the sumo world."""

from dataclasses import dataclass

from mod_fusion.settings.fields import Condition, Part, setting

_SUMO = Condition(lambda s: s.world == "sumo", "the sumo world", is_strict=True)


@dataclass(frozen=True)
class SumoSettings(Part):
    """The network or scenario that SUMO loads, and whether it opens its window."""

    title = "SUMO"

    sumo_net: str = setting("", "The SUMO network to drive on.", metavar="FILE", only=_SUMO)
    sumo_config: str = setting(
        "", "A SUMO scenario to drive in, with its own traffic.", metavar="FILE", only=_SUMO
    )
    sumo_align: bool = setting(
        False,
        "Start the scenario at the run's time of day, and not at its own beginning.",
        only=Condition(lambda s: s.sumo_config, "sumo_config", is_strict=True),
    )
    sumo_gui: bool = setting(False, "Show the run in SUMO's window.", only=_SUMO)

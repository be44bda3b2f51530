"""The settings of a vehicle's radio."""

from dataclasses import dataclass

from mod_fusion.settings.fields import Part, setting


@dataclass(frozen=True)
class RadioSettings(Part):
    """The radio's reply deadline, and the packet loss and range that a simulation imposes."""

    title = "the radio"

    deadline: float = setting(
        1.0, "Seconds to wait for each exchange.", (0.001, 600), unit="seconds"
    )
    loss: float = setting(
        0.0, "Drop this share of the radio messages received.", (0, 1), metavar="FRACTION"
    )
    radio_range: float = setting(
        0.0, "Hear only within this many metres; 0 for all.", (0, 1e8), metavar="METRES"
    )

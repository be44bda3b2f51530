"""How a run goes: the city node's lines to `mod-fusion sim`, and the figures at the end."""

import os
from collections.abc import Mapping
from enum import Enum
from typing import Any

from mod_fusion.report.results import results_table

FEW_RIDES = 20
"""The number of scored rides below which a run warns that its figures are mostly chance."""


class ProgressLine(Enum):
    """The kinds of progress line that the city node sends. Each value is a line's first word."""

    STARTING = "starting"
    STEP = "step"
    WARNING = "warning"
    SAVED = "saved"

    def send(self, pipe: int, text: object = "") -> None:
        """Write a progress line of this kind to the file descriptor `pipe`."""
        os.write(pipe, f"{self.value} {text}".strip().encode() + b"\n")


def results_text(metrics: Mapping[str, Any]) -> str:
    """A run's headline figures, with a warning if they rest on too few rides."""
    table = results_table(metrics)
    if metrics.get("served", FEW_RIDES) >= FEW_RIDES:  # the paper's world scores no rides
        return table
    return (
        f"{table}\n\nWarning: the scored rides ({metrics['served']}) are too few to judge waits or "
        "empty km a ride. Play more steps."
    )

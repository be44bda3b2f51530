"""The lines in which the city node tells `mod-fusion sim` how a run goes."""

import os
from enum import Enum


class ProgressLine(Enum):
    """The word that starts a line. The rest of the line is its text."""

    STARTING = "starting"
    STEP = "step"
    WARNING = "warning"
    SAVED = "saved"

    def send(self, pipe: int, text: object = "") -> None:
        """Write one line."""
        os.write(pipe, f"{self.value} {text}".strip().encode() + b"\n")

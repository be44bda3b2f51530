"""The calls that a robot has accepted, kept on disk so that a restart strands no user."""

import json
import math
from collections.abc import Sequence
from pathlib import Path

from mod_fusion.errors import InputError
from mod_fusion.files.atomic import write_atomically
from mod_fusion.nodes.nav2_adapter.goals import Goal
from mod_fusion.nodes.nav2_adapter.pilot import AcceptedCall

FORMAT = 1


def save_calls(path: Path, calls: Sequence[AcceptedCall]) -> None:
    """Write the accepted calls to a file atomically. Raises `OSError` if that fails."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps({"format": FORMAT, "calls": calls}))


def load_calls(path: Path) -> list[AcceptedCall]:
    """The saved calls, if any. Raises `InputError` for a file that cannot be used."""
    try:
        saved = json.loads(path.read_bytes())
        if saved["format"] != FORMAT:
            raise InputError(f"{path}: is of another format than {FORMAT}")
        return [_call(*entry) for entry in saved["calls"]]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise InputError(f"{path}: is damaged") from None


def _call(
    number: int, pickup: list[float], destination: list[float], boarded: bool
) -> AcceptedCall:
    call = AcceptedCall(
        int(number), Goal(*map(float, pickup)), Goal(*map(float, destination)), boarded
    )
    if not (0 <= call.number < 2**64 and math.isfinite(sum(call.pickup + call.destination))):
        raise ValueError(call)
    return call

"""Reading settings from a file."""

import json
from pathlib import Path
from typing import Any

from mod_fusion.errors import InputError
from mod_fusion.files import read_yaml
from mod_fusion.files.text import read_text


def read_settings(path: Path) -> dict[str, Any]:
    """The values in a plain settings file, a ROS parameter file, or a run's `metrics.json`."""
    values = _json_object(path) or read_yaml(path)
    if "format" in values and isinstance(values.get("settings"), dict):
        return dict(values["settings"])
    for key in ("/**", "ros__parameters") if "/**" in values else ():
        for stray in values.keys() - {key}:
            raise InputError(f"{path}: {stray}: must stand under /** and ros__parameters")
        if not isinstance(values.get(key), dict):
            raise InputError(f"{path}: {key}: must hold settings, one on each line")
        values = values[key]
    return values


def _json_object(path: Path) -> dict[str, Any]:
    """The content of a run's `metrics.json`, or an empty dict for any other file.

    It is read as JSON because a long run's curves exceed the YAML reader's limits.
    """
    if path.suffix != ".json":
        return {}
    text = read_text(path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) and "curves" in content else {}

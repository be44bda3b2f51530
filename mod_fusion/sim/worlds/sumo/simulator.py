"""Starts SUMO: within this process through libsumo or, for its window, beside it through TraCI."""

import importlib
import os
import socket
import subprocess
import time
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mod_fusion.errors import InputError
from mod_fusion.settings.sim import SimSettings

LOOPBACK = "127.0.0.1"
WINDOW_DELAY = 20
"""The initial delay between steps in SUMO's window, in milliseconds. A slider changes it."""
INSTALL = "pip install 'mod_fusion[sumo]'"
INSTALL_LIBRARIES = "apt-get install libgl1 libx11-6 libxext6 libxrender1 libatomic1"

_UNSUPPORTED = {
    "travel_times": "where SUMO's own streets and traffic decide them",
    "outside": "where a ride needs streets to its end",
    "range_km": "whose taxis have no batteries",
    "chargers": "whose taxis have no batteries",
}
"""The settings that the SUMO world does not support, each with the reason."""

_FIXED = {
    # With validation, SUMO fetches the schemas that it does not have.
    "xml-validation": "never",
    "xml-validation.net": "never",
    "xml-validation.routes": "never",
    "random": "false",
    "end": "-1",
    "mesosim": "false",
    "time-to-teleport.ride": "-1",  # it would take away a user whose taxi is on its way
    "tripinfo-output.write-unfinished": "true",
    "output.format": "xml",
    "output-prefix": "",
    "output-suffix": "",
    "human-readable-time": "false",
    "precision": "3",
    "no-step-log": "true",
    "aggregate-warnings": "100",
}
"""The SUMO options that are always set, overriding those of a scenario's configuration."""


def scenario_file(settings: SimSettings) -> tuple[str, Path]:
    """The name of the setting, `sumo_config` or `sumo_net`, that SUMO loads, and its path."""
    name = "sumo_config" if settings.sumo_config else "sumo_net"
    return name, Path(getattr(settings, name)).expanduser()


def check_setup(settings: SimSettings) -> None:
    """Refuse settings that SUMO cannot start with or play, without loading SUMO."""
    for name, reason in _UNSUPPORTED.items():
        if getattr(settings, name) != getattr(SimSettings, name):
            raise InputError(
                f"{name}: not supported in the sumo world, {reason}; use the trips world"
            )
    if bool(settings.sumo_net) == bool(settings.sumo_config):
        raise InputError("world: sumo needs either sumo_net or sumo_config; see docs/sumo.md")
    if not all(map(find_spec, ("traci", "sumo") if settings.sumo_gui else ("libsumo",))):
        raise InputError(f"world: SUMO is not installed; run {INSTALL}")
    name, path = scenario_file(settings)
    if not path.is_file():
        raise InputError(f"{name}: {path}: {'not a file' if path.exists() else 'no such file'}")
    if settings.sumo_gui and not os.environ.get("DISPLAY"):
        raise InputError("sumo_gui: there is no display to open SUMO's window on")


def start_sumo(settings: SimSettings, tripinfo: Path, begin: float | None) -> Any:
    """Start SUMO, and return the module that commands it. This changes the working folder."""
    name, path = scenario_file(settings)
    # In a path, SUMO takes a comma for a list and a percent sign for an escape.
    os.chdir(path.parent)
    loaded = Path(path.name)
    if settings.sumo_net and {",", "%"} & set(path.name):
        loaded = tripinfo.with_name("streets.net.xml")
        loaded.symlink_to(Path(path.name).resolve())
    options = {
        "configuration-file" if settings.sumo_config else "net-file": loaded,
        "seed": settings.seed % 2**31,
        "tripinfo-output": tripinfo,
        "personinfo-output": tripinfo,
        **({} if begin is None else {"begin": begin}),
        **_FIXED,
    }
    arguments = [text for key, value in options.items() for text in (f"--{key}", str(value))]
    sumo = _load("traci" if settings.sumo_gui else "libsumo")
    try:
        if settings.sumo_gui:
            _open_window(sumo, arguments)
        else:
            sumo.start(["sumo", *arguments, "--remote-port", "0"])
    except (sumo.TraCIException, sumo.FatalTraCIError) as error:
        cause = f": {error}".removesuffix(": Process Error")  # that leaves the cause to the log
        raise InputError(f"{name}: {path}: SUMO cannot load it{cause}") from None
    return sumo


def _load(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        cure = INSTALL if isinstance(error, ModuleNotFoundError) else INSTALL_LIBRARIES
        raise InputError(f"world: SUMO does not load ({error}); run {cure}") from None


def _open_window(traci: Any, arguments: list[str]) -> None:
    """Start sumo-gui and connect. `traci.start` would look for a port on every interface."""
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        port = probe.getsockname()[1]
    program = Path(_load("sumo").SUMO_HOME, "bin", "sumo-gui")
    served = ["--remote-port", str(port), "--num-clients", "1", "--start", "--quit-on-end"]
    window = subprocess.Popen([program, *arguments, *served, "--delay", str(WINDOW_DELAY)])
    while window.poll() is None:
        try:
            traci.init(port, numRetries=0, host=LOOPBACK, proc=window)
        except (traci.TraCIException, traci.FatalTraCIError):
            time.sleep(0.1)
        else:
            return
    if window.returncode == 127:  # the loader's status
        raise InputError(f"sumo_gui: a system library is missing; run {INSTALL_LIBRARIES}")
    raise traci.FatalTraCIError("its window closed")

"""The program of SUMO's process. It plays each step that it is sent, until the pipe closes."""

import shutil
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from mod_fusion.errors import InputError, RunError
from mod_fusion.sim.worlds.sumo.exchange import Enquiry, Setup
from mod_fusion.sim.worlds.sumo.fleet import SumoFleet
from mod_fusion.sim.worlds.sumo.network import read_streets
from mod_fusion.sim.worlds.sumo.simulator import start_sumo
from mod_fusion.sim.worlds.sumo.taxi import add_taxi_type


def serve(pipe: Connection, sumo: Any, setup: Setup, loading_seconds: float) -> None:
    """Serve the world's requests over the pipe until it sends None.

    The setup and each `Step` get a `Report`, and each `Enquiry` gets `ArrivalTimes`.
    """
    loaded = time.process_time()
    streets, vehicle_class = read_streets(sumo, setup)
    add_taxi_type(sumo, vehicle_class)
    fleet = SumoFleet(sumo, streets, setup)
    report = fleet.report()
    while True:
        if not setup.settings.sumo_gui:
            report.counts["sumo_cpu_seconds"] = loading_seconds + fleet.sumo_seconds
            report.counts["bridge_cpu_seconds"] = time.process_time() - loaded - fleet.sumo_seconds
        pipe.send(report)
        while isinstance(order := pipe.recv(), Enquiry):
            pipe.send(fleet.estimate(order))
        if order is None:
            return
        report = fleet.play(order)


def run(pipe: Connection, setup: Setup) -> None:
    """Start SUMO, serve the world, and close SUMO so that it finishes its files."""
    started = time.process_time()
    sumo = start_sumo(setup.settings, setup.tripinfo, setup.begin)
    try:
        serve(pipe, sumo, setup, time.process_time() - started)
    except (sumo.TraCIException, sumo.FatalTraCIError) as error:
        raise RunError(f"SUMO stopped: {error}") from None
    finally:
        with suppress(sumo.TraCIException, sumo.FatalTraCIError, OSError):
            sumo.close()


def main(descriptor: int) -> None:
    pipe = Connection(descriptor)
    setup = pipe.recv()
    try:
        run(pipe, setup)
    except (InputError, RunError) as error:
        pipe.send(error)
    except (EOFError, ConnectionError):
        # The world has died, and nobody will come for the files.
        shutil.rmtree(setup.tripinfo.parent, ignore_errors=True)


if __name__ == "__main__":
    main(int(sys.argv[1]))

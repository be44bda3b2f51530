"""Forecasts and simulations from Python, with no ROS."""

import math
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mod_fusion.arrays import Floats
from mod_fusion.city.city import City
from mod_fusion.city.folder import load_city
from mod_fusion.city.limits import MAX_COUNT
from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted
from mod_fusion.gp.forecast import Forecast
from mod_fusion.gp.methods import METHODS
from mod_fusion.gp.prior import Prior
from mod_fusion.gp.rate.chain import Chain
from mod_fusion.gp.rate.estimators import GaussianProcess
from mod_fusion.gp.rate.forecast import RateForecast
from mod_fusion.nodes.recording.session import recording
from mod_fusion.settings.sim import SimSettings
from mod_fusion.settings.vehicle import resolve
from mod_fusion.sim.direct import DirectEngine
from mod_fusion.sim.output import describe
from mod_fusion.sim.scenario import Scenario

MAX_VEHICLE_ID = 2**53


def predict(
    city: City | str | Path,
    observations: Iterable[tuple[int, int, float]],
    fusion: str = "gp-ddf+",
) -> Forecast:
    """Forecast every region from (vehicle, region, count) observations.

    A vehicle's later count of a region replaces its earlier one. Where two vehicles saw a
    region, the lower id keeps it.

    Args:
        city: A city, a bundled city's name, or a city's folder.
        observations: Rows of (vehicle, region, count).
        fusion: The fusion method, as for the setting of that name.
    """
    if fusion not in METHODS:
        raise InputError(f"fusion: {fusion!r} is not one of {', '.join(METHODS)}")
    if not isinstance(city, City):
        city = load_city(city)
    seen: dict[int, dict[int, float]] = {}
    last = len(city.roads) - 1
    for number, observation in enumerate(observations, start=1):
        row = tuple(observation) if isinstance(observation, Iterable) else ()
        if len(row) != 3 or not all(isinstance(value, Real) for value in row):
            raise InputError(
                f"observation {number}: {quoted(observation)} is not three numbers: "
                "vehicle, region, count"
            )
        vehicle, region, count = row
        for name, value, most in (("vehicle", vehicle, MAX_VEHICLE_ID), ("region", region, last)):
            if not (0 <= value <= most and value == int(value)):
                raise InputError(f"observation {number}: {name}: {value} is not from 0 to {most}")
        if not 0 <= count < math.inf:
            raise InputError(f"observation {number}: count: {count} is negative or not finite")
        seen.setdefault(int(vehicle), {})[int(region)] = float(count)
    return Forecast(Prior(city.model, city.roads.positions, city.roads.features), seen, fusion)


def fit_rates(
    city: City | str | Path, pickups: ArrayLike, hours: ArrayLike, history: bool = True
) -> RateForecast:
    """Estimate each region's requests an hour, as the `adaptive` preset does on board.

    Args:
        city: A city, a bundled city's name, or a city's folder.
        pickups: A count for each region.
        hours: The exposure in which they were made: one for each region, or one number for all.
        history: Whether the city's past demand is the prior.
    """
    if not isinstance(city, City):
        city = load_city(city)
    counts, exposure = _by_region("pickups", pickups, city), _by_region("hours", hours, city)
    for region in np.flatnonzero((counts > 0) & (exposure == 0))[:1]:
        raise InputError(f"hours: region {region} has pickups, but no exposure")
    chain = Chain(GaussianProcess(city.roads))
    prior = chain.after_history(city.demand, city.supply) if history else chain.from_roads
    return RateForecast.of(chain.today(prior, counts, exposure, None))


def _by_region(name: str, values: ArrayLike, city: City) -> Floats:
    try:
        array = np.broadcast_to(np.asarray(values, dtype=np.float64), len(city.roads))
    except (TypeError, ValueError):
        raise InputError(
            f"{name}: expected a number for each of {len(city.roads)} regions"
        ) from None
    for region in np.flatnonzero(~((array >= 0) & (array <= MAX_COUNT)))[:1]:
        raise InputError(
            f"{name}: {array[region]:g} in region {region} is not from 0 to {MAX_COUNT:g}"
        )
    return array


def simulate(**settings: Any) -> dict[str, Any]:
    """Run a fleet on the direct engine. Returns what `mod-fusion sim` puts in `metrics.json`.

    Args:
        **settings: Any settings of a simulation. `planner` and `dispatch` also take a class.
    """
    scenario = Scenario.of(resolve(SimSettings, ("", settings)))
    engine = DirectEngine(scenario)
    with recording(scenario, lambda: engine.city):
        return describe(engine.run())

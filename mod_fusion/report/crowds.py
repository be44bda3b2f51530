"""The report's section on crowds (bursts of demand): forecast beside actual requests."""

from typing import Any

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.city import City
from mod_fusion.errors import InputError
from mod_fusion.report.by_district import Compass
from mod_fusion.report.chart import TimeChart, column_edges
from mod_fusion.report.clock import HOUR, MINUTE, PageClock
from mod_fusion.report.outcomes import RequestOutcomes
from mod_fusion.report.packing import spread_over
from mod_fusion.report.words import counted, duration, number
from mod_fusion.sim.crowds import WATCHED_SECONDS
from mod_fusion.sim.metrics import Run
from mod_fusion.sim.records import Crowd

UNFOLDED = 6
MAX_CROWDS = 400
MAX_FORECASTS = 100
"""The most points in the line that shows one crowd's forecast."""


def crowd_section(
    run: Run, city: City, outcomes: RequestOutcomes, clock: PageClock
) -> dict[str, Any] | None:
    """The data for the page's section on crowds, largest excess over the usual demand first.

    None if no crowd has a scored request.
    """
    found = []
    for crowd in run.findings.crowds:
        first, last = outcomes.times.searchsorted([crowd.start, crowd.end])
        waits = outcomes.waits[first:last][np.isin(outcomes.regions[first:last], crowd.regions)]
        if len(waits):
            found.append((crowd, waits))
    if not found:
        return None
    found.sort(key=lambda pair: pair[0].usual - len(pair[1]))
    # The charts reach into the warm-up and the last minutes, so they count all requests.
    times = np.array([request.time for request in run.requests or ()])
    regions = np.array([request.region for request in run.requests or ()])
    seconds = run.steps * run.settings.step_seconds
    compass = Compass(city.roads.positions)
    cards = [
        {
            "place": _place(crowd.regions, city, compass),
            "story": _story(crowd, waits),
            "chart": _chart(crowd, times, regions, seconds, clock),
        }
        for crowd, waits in found[:MAX_CROWDS]
    ]
    all_waits = np.concatenate([waits for _, waits in found])
    return {
        "summary": f"This run had {counted(len(found), 'crowd')}. {_service(all_waits)}",
        "has_forecast": any(crowd.forecast for crowd, _ in found),
        "greatest": cards[:UNFOLDED],
        "others": cards[UNFOLDED:],
        "left_out": len(found) - len(cards),
    }


def _service(waits: Floats) -> str:
    served = waits[~np.isnan(waits)]
    after = f", after {duration(served.mean())} on average" if len(served) else ""
    return f"The fleet picked up {len(served):,} of {counted(len(waits), 'request')} there{after}."


def _story(crowd: Crowd, waits: Floats) -> str:
    during = [rate for seconds, rate in crowd.forecast if crowd.start <= seconds < crowd.end]
    forecast = f", and the forecast was {number(float(np.mean(during)), 1)}" if during else ""
    return f"The usual rate is {number(crowd.usual, 1)} an hour{forecast}. {_service(waits)}"


def _place(regions: Ints, city: City, compass: Compass) -> str:
    """A crowd's side of the city, with its latitude and longitude if the city has them."""
    centre = city.roads.positions[regions].mean(axis=0)
    side = compass.side_of(regions).capitalize()
    try:
        longitude, latitude = city.georeference.to_lonlat(*centre)
    except InputError:
        return side
    return f"{side}, near {latitude:.3f}, {longitude:.3f}"


def _chart(
    crowd: Crowd, times: Floats, regions: Ints, run_seconds: float, clock: PageClock
) -> TimeChart:
    """A chart of the requests and the forecast in the hours around a crowd.

    `times`, which must be sorted, and `regions` are those of all the run's requests.
    """
    start = max(crowd.start - WATCHED_SECONDS, 0.0)
    end = min(crowd.end + WATCHED_SECONDS, run_seconds)
    near = slice(*times.searchsorted([start, end]))
    came = times[near][np.isin(regions[near], crowd.regions)]
    edges = column_edges(clock, start, end, 30 * MINUTE, 12)
    rates = np.histogram(came, edges)[0] * HOUR / np.maximum(np.diff(edges), 15 * MINUTE)
    forecast = np.reshape([pair for pair in crowd.forecast if start <= pair[0] <= end], (-1, 2))
    made_at, expected = forecast[spread_over(len(forecast), MAX_FORECASTS)].T
    top = max(rates.max(), expected.max(initial=0), crowd.usual)
    chart = TimeChart(clock.span(crowd.start, crowd.end), clock, (start, end), top)
    hour = np.clip([crowd.start, crowd.end], start, end)
    chart.add_band("", *hour)
    chart.add_stack(edges, [("", "came", rates)])
    chart.add_line("", "usual", hour, np.full(2, crowd.usual))
    chart.add_line("", "forecast", made_at, expected)
    return chart

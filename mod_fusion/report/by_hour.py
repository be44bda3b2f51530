"""A run's service hour by hour."""

from typing import Any

import numpy as np

from mod_fusion.report.chart import TimeChart, column_edges
from mod_fusion.report.clock import HOUR, MINUTE, PageClock
from mod_fusion.report.outcomes import RequestOutcomes
from mod_fusion.report.words import duration

MAX_COLUMNS = 750
"""The most columns in the hourly chart: about a month. A longer run gets wider columns."""
MIN_HOURS = 3
"""A run of at most this many hours is charted by the quarter of an hour."""


def service_by_hour(outcomes: RequestOutcomes, clock: PageClock) -> dict[str, Any]:
    """Charts of the requests and of the share served in time by hour, and a table of both."""
    start, end = outcomes.span
    least = HOUR if end - start > MIN_HOURS * HOUR else 15 * MINUTE
    edges = column_edges(clock, start, end, least, MAX_COLUMNS)
    service, target = outcomes.between(edges), duration(outcomes.target)
    rows = [
        [clock.span(*edges[column : column + 2]), *service.cells(column)]
        for column in range(len(edges) - 1)
    ]
    hints = [
        f"{when}: {requests} requests, {served} picked up, {in_time} within {target}"
        for when, requests, served, in_time, _ in rows
    ]

    # A very short first or last column is not scaled up in full, or it could dwarf the rest.
    per_hour = HOUR / np.maximum(np.diff(edges), min(least, end - start) / 4)
    requests, served, in_time = (counts * per_hour for counts in service[:3])
    amounts = TimeChart("Requests an hour", clock, outcomes.span, requests.max())
    layers = [
        (f"Picked up within {target}", "in-time", in_time),
        ("Picked up later", "late", served - in_time),
        ("Not picked up", "lost", requests - served),
    ]
    amounts.add_stack(edges, layers)
    shares = TimeChart(f"Share picked up within {target}", clock, outcomes.span, 100, "%")
    shares.add_line("", "in-time", (edges[:-1] + edges[1:]) / 2, 100 * service.in_time_share)
    for chart in (amounts, shares):
        chart.add_hints(edges, hints)
    return {"charts": [amounts, shares], "header": ["Time", *outcomes.header], "rows": rows}

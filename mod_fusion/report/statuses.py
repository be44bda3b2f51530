"""What a run's vehicles were doing, at given steps and over time."""

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.protocol.messages import Status
from mod_fusion.report.chart import TimeChart, column_edges
from mod_fusion.report.clock import PageClock
from mod_fusion.sim.metrics import Run

MAX_COLUMNS = 200
STATUS_NAMES = {
    Status.CARRYING: "With a passenger",
    Status.FETCHING: "Fetching a caller",
    Status.VACANT: "Vacant",
    Status.PARKED: "Parked",
    Status.CHARGING: "Charging",
    Status.OFF_DUTY: "Off duty",
}
"""Each status's name on the page, in the order in which a chart stacks them from the bottom."""


def style_of(status: Status) -> str:
    """A status's class in the style sheet."""
    return status.name.lower().replace("_", "-")


def statuses_at(run: Run, steps: Ints) -> Ints:
    """(steps, vehicles): each vehicle's status once each of these steps is played."""
    if not run.findings.statuses:  # the paper's world has only vacant and occupied vehicles
        return np.where(run.occupied[steps], Status.CARRYING, Status.VACANT)
    moments = steps * run.settings.step_seconds + 1e-6
    return np.column_stack(
        [
            statuses[(np.searchsorted(times, moments, side="right") - 1).clip(0)]
            for times, statuses in _histories(run)
        ]
    )


def mean_vehicles(run: Run, edges: Floats) -> Floats:
    """(statuses, columns): the mean number of vehicles in each status between each two edges."""
    seconds_so_far = np.zeros((len(Status), len(edges)))
    for times, statuses in _histories(run):
        bounds = np.append(times, max(times[-1], edges[-1]))
        for status in np.unique(statuses):
            spent = np.cumsum(np.diff(bounds) * (statuses == status))
            seconds_so_far[status] += np.interp(edges, bounds, [0.0, *spent])
    means: Floats = np.diff(seconds_so_far) / np.diff(edges)
    return means


def fleet_chart(run: Run, clock: PageClock) -> TimeChart | None:
    """A chart of the number of vehicles in each status over time; None if none was recorded."""
    seconds = run.steps * run.settings.step_seconds
    if not (run.findings.statuses and seconds):
        return None
    edges = column_edges(clock, 0, seconds, run.settings.step_seconds, MAX_COLUMNS)
    means = mean_vehicles(run, edges)
    layers = [
        (name, style_of(status), means[status])
        for status, name in STATUS_NAMES.items()
        if means[status].any()
    ]
    chart = TimeChart("Vehicles", clock, (0, seconds), run.settings.vehicles)
    chart.add_stack(edges, layers)
    hints = [
        f"{clock.span(*edges[column : column + 2])}: "
        + ", ".join(f"{values[column]:,.0f} {name.lower()}" for name, _, values in layers)
        for column in range(len(edges) - 1)
    ]
    chart.add_hints(edges, hints)
    return chart


def _histories(run: Run) -> list[tuple[Floats, Ints]]:
    """For each vehicle, the times at which its status changed, and the statuses from then on."""
    times, vehicles, statuses = np.array([change[:3] for change in run.findings.statuses], float).T
    order = np.lexsort((times, vehicles))
    starts = np.searchsorted(vehicles[order], np.arange(1, run.trajectory.shape[1]))
    return [(times[own], statuses[own].astype(np.int64)) for own in np.split(order, starts)]

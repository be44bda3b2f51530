"""The charts beside the replay, whose cursors follow it."""

from collections.abc import Sequence

import numpy as np

from mod_fusion.report.chart import TimeChart
from mod_fusion.report.clock import MINUTE, PageClock
from mod_fusion.report.packing import spread_over
from mod_fusion.report.words import number
from mod_fusion.sim.metrics import Run

MAX_POINTS = 500
_PAPER_CURVES = {
    "pickups": "Pickups so far",
    "mean_wait": "Mean wait so far (min)",
    "mean_cruise": "Mean search so far (min)",
    "observed": "Regions with a known count",
    "rmse": "Forecast's error (pickups)",
    "kld": "Fleet imbalance (KLD)",
}
_IN_STEPS = ("mean_wait", "mean_cruise")


def request_curves(run: Run, clock: PageClock) -> list[TimeChart]:
    """Charts of users waiting, picked up and given up, and of vehicles taken, warm-up included."""
    steps = spread_over(run.steps + 1, MAX_POINTS)
    left = [(user.left, user.vehicle is not None) for user in run.users if user.left is not None]
    appeared, served, gave_up = (
        np.searchsorted(sorted(times), steps, side="right")
        for times in (
            [user.appeared for user in run.users],
            [step for step, boarded in left if boarded],
            [step for step, boarded in left if not boarded],
        )
    )
    curves = {
        "Users waiting": appeared - served - gave_up,
        "Vehicles taken": run.occupied[steps].sum(axis=1),
        "Picked up so far": served,
        "Gave up so far": gave_up,
    }
    return [
        _curve(run, clock, title, steps.tolist(), values.tolist())
        for title, values in curves.items()
    ]


def paper_curves(run: Run, clock: PageClock) -> list[TimeChart]:
    """Charts of the paper's metrics, at each step at which the fleet's map was scored."""
    curves, charts = run.curves, []
    shown = spread_over(len(curves["step"]), MAX_POINTS)
    for name, title in _PAPER_CURVES.items():
        scale = run.settings.step_seconds / MINUTE if name in _IN_STEPS else 1
        defined = [index for index in shown if curves[name][index] is not None]
        values = [scale * curves[name][index] for index in defined]
        charts.append(_curve(run, clock, title, [curves["step"][i] for i in defined], values))
    return charts


def _curve(
    run: Run, clock: PageClock, title: str, steps: Sequence[int], values: Sequence[float]
) -> TimeChart:
    step_seconds = run.settings.step_seconds
    chart = TimeChart(title, clock, (0, run.steps * step_seconds), max(values, default=0))
    chart.add_line("", "plain", np.array(steps) * step_seconds, np.array(values, dtype=float))
    chart.readings = [(step, number(value)) for step, value in zip(steps, values, strict=True)]
    return chart

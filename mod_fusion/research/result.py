"""A run as pandas frames, with local times and coordinates."""

import math
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mod_fusion.city.clock import HOUR
from mod_fusion.errors import InputError
from mod_fusion.research.folder import RunFolder
from mod_fusion.sim.maps import Places
from mod_fusion.sim.service import scored_seconds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Moment = int | str | datetime | timedelta | None
"""A moment of a run: a step, a local time, or None for the run's end."""


class RunResult:
    """What happened in one simulation. `mod_fusion.run` and `mod_fusion.load_run` make it.

    Times are on the city's clocks, in its time zone if that is known. A run with no date, such
    as one of drawn requests, has timedeltas from its first midnight instead.
    Coordinates are the centres of regions: `x` and `y` in metres, and `lon` and `lat` in degrees.

    Attributes:
        metrics: The contents of `metrics.json`, with the run's `settings`.
        started: The time of step 0.
    """

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._settings = settings = folder.settings
        self.metrics: dict[str, Any] = folder.metrics
        self.started: pd.Timestamp | pd.Timedelta = pd.Timedelta(seconds=settings.clock_offset)
        zone = self.metrics.get("timezone") or None
        if started := self.metrics.get("started") or settings.start:
            try:
                self.started = _in_zone(pd.Timestamp(started), zone)
            except (TypeError, ValueError, KeyError):
                raise InputError(
                    f"metrics.json: started: {started!r} is no time in {zone!r}"
                ) from None

    @cached_property
    def trajectory(self) -> pd.DataFrame:
        """A row for each step and vehicle: time, step, vehicle, region, x, y, lon and lat."""
        table = self._folder.tables["trajectory.csv"]
        times = self._times(table["step"] * self._settings.step_seconds).rename("time")
        return pd.concat([times, table, self._coordinates(table["region"])], axis=1)

    @cached_property
    def requests(self) -> pd.DataFrame:
        """A row for each request, or for each user of the paper's world.

        `appeared`, `picked_up` and `dropped_off` are times. `wait_seconds` is NaN unless the
        request was `served`. The metrics count those that are `scored`. `origin` and
        `destination` are regions, with coordinates such as `origin_lon`.
        """
        table, times = self._request_seconds, ("appeared", "picked_up", "dropped_off")
        frame = table.assign(**{name: self._times(table[name]) for name in times})
        ends = [self._coordinates(table[end], f"{end}_") for end in ("origin", "destination")]
        return pd.concat([frame, *ends], axis=1)

    @cached_property
    def hours(self) -> pd.DataFrame:
        """A row for each clock hour, as in `hours.csv`.

        For a run that wrote no such file, it is worked out from the scored requests, with NaN
        for `empty_km`.
        """
        settings = self._settings
        into_hour = self._time_of_day().total_seconds() % HOUR
        if (table := self._folder.tables.get("hours.csv")) is not None:
            return table.assign(time=self._times(table.index.to_series() * HOUR - into_hour))
        requests = self._request_seconds[self._request_seconds["scored"]]
        end, waits = self.metrics["steps_done"] * settings.step_seconds, requests["wait_seconds"]
        counted = pd.DataFrame(
            {
                "requests": 1,
                "served": requests["served"],
                "served_within_target": waits <= settings.wait_target,
                "mean_wait_seconds": waits.fillna(
                    (end - requests["appeared"]).clip(
                        upper=settings.patience * settings.step_seconds or None
                    )
                ),
            }
        )
        hour = ((requests["appeared"] + into_hour) // HOUR).astype("int64")
        count = max(math.ceil((end + into_hour) / HOUR), hour.to_numpy().max(initial=0) + 1)
        frame = counted.groupby(hour).sum().reindex(range(count), fill_value=0).rename_axis(None)
        frame["mean_wait_seconds"] /= frame["requests"]
        frame.insert(0, "time", self._times(frame.index.to_series() * HOUR - into_hour))
        return frame.assign(vehicles_on_duty=float(settings.vehicles), empty_km=np.nan)

    @cached_property
    def status(self) -> pd.DataFrame:
        """A row for each change of a vehicle's status, as in `status.csv`, but with local times."""
        if (table := self._folder.tables.get("status.csv")) is None:
            raise InputError("status: is not kept in the paper's world, or before release 0.3")
        return table.assign(time=self._times(table["time"]))

    @cached_property
    def forecast_times(self) -> "pd.Series[Any]":
        """The time of each stored forecast, by step. The setting `evaluate_every` spaces them."""
        maps = self._folder.maps
        steps = pd.Index(np.array(maps.steps if maps else [], dtype=np.int64), name="step")
        return self._times(pd.Series(steps * self._settings.step_seconds, steps)).rename("time")

    def forecast(self, at: Moment = None) -> pd.DataFrame:
        """The fleet's forecast of each region: its demand, log_variance and coordinates.

        `demand` is in requests an hour under the rate model, and otherwise in pickups a slot.
        The frame's `attrs` hold the forecast's own `step` and `time`.

        Args:
            at: A step, a date and time, or a time of day such as "08:30". The forecast is the
                last one scored at or before it. By default it is the run's last.
        """
        times, maps = self.forecast_times, self._folder.maps
        if maps is None:
            raise InputError("forecast: this run is from before release 0.3, which stored none")
        if times.empty:
            raise InputError(f"forecast: with planner {self._settings.planner} none was made")
        later = int(np.searchsorted(times.index, self._step_at(at), "right"))
        step = int(times.index[max(later - 1, 0)])
        demand, log_variance = maps.forecast(step)
        regions = pd.Series(np.arange(len(demand)), name="region")
        frame = pd.DataFrame({"region": regions, "demand": demand, "log_variance": log_variance})
        frame = frame.join(self._coordinates(regions))
        frame.attrs = {"step": step, "time": times.loc[step]}
        return frame

    def plot_forecast(self, at: Moment = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the fleet's forecast as a map.

        Args:
            at: The moment, as for `forecast`.
            ax: The Matplotlib axis to draw on and return. By default a new figure is made.
        """
        from mod_fusion.research import plots

        unit = "requests an hour" if self._settings.demand_model == "rate" else "pickups a slot"
        return plots.forecast(self.forecast(at), self._places(), unit, ax)

    def plot_trajectory(self, vehicles: Any = None, ax: "Axes | None" = None) -> "Axes":
        """Draw where some vehicles drove.

        Args:
            vehicles: One id or several. By default they are the first five.
            ax: The Matplotlib axis to draw on and return. By default a new figure is made.
        """
        from mod_fusion.research import plots

        fleet = range(self._settings.vehicles)
        chosen = fleet[:5] if vehicles is None else np.ravel(vehicles).tolist()
        if not chosen or not all(vehicle in fleet for vehicle in chosen):
            raise InputError(f"vehicles: expected ids from 0 to {fleet[-1]}, not {vehicles!r}")
        rows = self.trajectory[self.trajectory["vehicle"].isin(chosen)]
        return plots.trajectory(rows, self._places(), ax)

    def plot_waits(self, ax: "Axes | None" = None, label: str | None = None) -> "Axes":
        """Draw the share of the scored requests that were picked up within each wait.

        Args:
            ax: The Matplotlib axis to draw on and return. Several runs can share one.
            label: The curve's name in a legend. By default it is the planner's.
        """
        from mod_fusion.research import plots

        waits = self.requests["wait_seconds"][self.requests["scored"]]
        return plots.waits(waits, label or self._settings.planner.rpartition(":")[2], ax)

    def __repr__(self) -> str:
        return f"<RunResult: {self._description()}>"

    def _repr_html_(self) -> str:
        from mod_fusion.research import plots

        drawings: list[Callable[..., Axes]] = [self.plot_waits]
        if self._folder.places:
            has_forecast = len(self.forecast_times) > 0
            drawings.append(self.plot_forecast if has_forecast else self.plot_trajectory)
        return plots.overview(self._description(), self.metrics, drawings)

    def _description(self) -> str:
        settings, done = self._settings, self.metrics["steps_done"]
        steps = f"{done:,}" if done == settings.steps else f"{done:,} of {settings.steps:,}"
        return (
            f"{settings.vehicles:,} vehicles in {settings.city}, planner {settings.planner}, "
            f"{steps} steps, seed {settings.seed}"
        )

    @cached_property
    def _request_seconds(self) -> pd.DataFrame:
        """The requests, with their times still in seconds from the run's start."""
        settings, tables = self._settings, self._folder.tables
        if (table := tables.get("requests.csv")) is not None:
            scored = table["appeared"].between(
                *scored_seconds(settings, self.metrics["steps_done"])
            )
        else:
            users = tables["users.csv"]
            boarded = users["left"].astype("float64").where(users["vehicle"].notna())
            columns = {
                "request": np.arange(len(users)),
                "appeared": users["appeared"] * settings.step_seconds,
                "origin": users["region"],
                "destination": pd.Series(pd.NA, users.index, "Int64"),
                "vehicle": users["vehicle"],
                "picked_up": boarded * settings.step_seconds,
                "dropped_off": np.nan,
            }
            table, scored = pd.DataFrame(columns), pd.Series(True, users.index)
        waits = table["picked_up"] - table["appeared"]
        return table.assign(wait_seconds=waits, served=waits.notna(), scored=scored)

    def _times(self, seconds: "pd.Series[Any]") -> "pd.Series[Any]":
        return pd.to_timedelta((1000 * seconds).round(), unit="ms") + self.started

    def _coordinates(self, regions: "pd.Series[Any]", prefix: str = "") -> pd.DataFrame:
        places, columns = self._folder.places, [prefix + name for name in ("x", "y", "lon", "lat")]
        known = np.hstack([places.positions, places.degrees]) if places else np.empty((0, 4))
        rows = pd.DataFrame(known, columns=columns).reindex(regions.fillna(-1).to_numpy("int64"))
        return rows.set_axis(regions.index)

    def _places(self) -> Places:
        if self._folder.places is None:
            raise InputError("city: a map of this run needs its city; give it to load_run")
        return self._folder.places

    def _step_at(self, at: Moment) -> float:
        """The step, perhaps with a fraction, that a moment within the run stands for."""
        last, started = self.metrics["steps_done"], self.started
        if at is None or isinstance(at, Integral):
            step = float(last if at is None else at)
        else:
            step = self._since_start(at).total_seconds() / self._settings.step_seconds
        if not 0 <= step <= last:
            end = started + pd.Timedelta(seconds=last * self._settings.step_seconds)
            raise InputError(f"at: {at} is outside the run: steps 0 to {last}, {started} to {end}")
        return step

    def _since_start(self, at: Any) -> pd.Timedelta:
        started = self.started
        if isinstance(at, str) and ":" in at[1:3]:  # a time of day stands for its first occurrence
            with suppress(ValueError):
                clock = pd.Timedelta(at if at.count(":") > 1 else f"{at}:00")
                since = (clock - self._time_of_day()) % pd.Timedelta(days=1)
                if isinstance(started, pd.Timedelta):
                    return since
                at = started.tz_localize(None) + since
        if isinstance(at, str | datetime | timedelta | np.datetime64 | np.timedelta64):
            with suppress(TypeError, ValueError):
                if isinstance(started, pd.Timedelta):
                    return pd.Timedelta(at) - started  # type: ignore[arg-type]
                return _in_zone(pd.Timestamp(at), started.tz) - started  # type: ignore[arg-type]
        raise InputError(f"at: {at!r} is not a step, nor a local time such as {started}")

    def _time_of_day(self) -> pd.Timedelta:
        """The local time of day at step 0."""
        if isinstance(self.started, pd.Timedelta):
            return self.started % pd.Timedelta(days=1)
        return pd.Timedelta(self.started.time().isoformat())


def _in_zone(moment: pd.Timestamp, zone: Any) -> pd.Timestamp:
    """A local time with its zone attached. An hour that the clocks repeat is read as the first."""
    if moment.tz is not None:
        return moment.tz_convert(zone) if zone else moment
    return moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")

"""The facts about a city, as `city build` and `city info` print them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mod_fusion.city.city import City
from mod_fusion.files.yaml_file import unquoted
from mod_fusion.gp.model import Model

DROP_REASONS = {
    "zero_position": "at 0/0",
    "outside_box": "outside the box",
    "off_roads": "off the roads",
    "unreadable": "unreadable",
    "outside_time": "outside the time selected",
    "unknown_zone": "in an unknown zone",
}
_ALWAYS_SHOWN = ("zero_position", "outside_box", "off_roads", "unreadable")


def describe_city(city: City) -> str:
    """A city's facts as text, with one labelled fact to a line."""
    lines = (f"{label:<14}{fact}" for label, fact in _facts(city))
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def _facts(city: City) -> Iterator[tuple[str, str]]:
    roads, grid, about = city.roads, city.roads.grid, city.about
    yield "city", city.name
    if "bbox" in about:
        yield "box", ",".join(map(str, _listed(about["bbox"]))) + " (west,south,east,north)"
    cell = f"{grid.cell_width:.0f} by {grid.cell_height:.0f} m"
    yield "grid", f"{grid.cols} columns by {grid.rows} rows, cells of {cell}"
    yield "roads", f"{len(roads):,} regions, {len(roads.edges):,} edges"
    if streets := city.streets:
        km = np.hypot(*(streets.ends - streets.starts).T) / 1e3
        yield "streets", f"{km.sum():,.1f} km, of which {km[~streets.two_way].sum():,.1f} one-way"
    yield from (("road file", str(text)) for text in _listed(about.get("road_files") or []))
    if isinstance(rows := about.get("rows"), Mapping):
        counts = {key: unquoted(n) for key, n in rows.items()}
        yield from _row_facts({key: n for key, n in counts.items() if isinstance(n, int)})
    yield (
        "demand",
        f"{city.demand.sum():,.0f} pickups; {(city.demand == 0).mean():.0%} of regions have none",
    )
    yield "supply", f"{city.supply.sum():,.0f} vacant vehicles"
    if "first_pickup" in about:
        span = f"{about['first_pickup']} to {about.get('last_pickup', '')}"
        yield "time", f"{span} {about.get('timezone', '')}".strip()
    yield from _travel_facts(city)
    yield "model", _model(city.model)
    if city.context_model:
        yield "context model", _model(city.context_model)
    if slots := city.slots:
        start = f" from {about['slots_start']}" if "slots_start" in about else ""
        fit = f"fitted on the first {slots.fitted}, persistence {slots.model.persistence:.2f}"
        yield "slots", f"{len(slots.demand):,} of {slots.minutes:g} minutes{start}; {fit}"
    for key, label in (("credits", "credit"), ("notes", "note")):
        yield from ((label, str(text)) for text in _listed(about.get(key) or []))


def _travel_facts(city: City) -> Iterator[tuple[str, str]]:
    if not len(city.roads.edges):
        return
    times = city.travel_times
    if times is None:
        seconds = np.median(city.edge_seconds(0))
        yield "travel times", f"{seconds:.0f} s for a typical edge, assumed from length and class"
        return
    fast, slow = int(times.congestion.argmin()), int(times.congestion.argmax())
    least, most = (np.median(times.at(hour)) for hour in (fast, slow))
    span = f"{least:.0f} s at {fast:02}:00 to {most:.0f} s at {slow:02}:00"
    typical = span if fast != slow else f"{least:.0f} s"
    stops = f"a ride adds {times.stop_seconds:.0f} s that is not driving"
    yield "travel times", f"{typical} for a typical edge; {stops}"
    if errors := times.held_out:
        ours = f"a median of {errors.median_error:.0f} s on {errors.rides:,} held-out rides"
        single = f"the best single time an edge ({errors.single_edge_seconds:.0f} s)"
        yield "  error", f"{ours}; {errors.single_median_error:.0f} s with {single}"


def _row_facts(rows: dict[str, int]) -> Iterator[tuple[str, str]]:
    width = len(f"{rows.get('read', 0):,}")
    yield "rows read", f"{rows.get('read', 0):>{width},}"
    yield "  used", f"{rows.get('used', 0):>{width},}"
    for reason, label in DROP_REASONS.items():
        if rows.get(reason) or reason in _ALWAYS_SHOWN:
            yield "  dropped", f"{rows.get(reason, 0):>{width},} {label}"


def _model(model: Model) -> str:
    scales = " by ".join(f"{scale:,.0f}" for scale in model.length_scales[:2])
    noise = model.noise_variance / (model.noise_variance + model.signal_variance)
    names = dict.fromkeys([*model.features, *(name for name, _ in model.trend)])
    context = f", with {', '.join(names)}" if names else ""
    return f"{model.kernel}, {scales} m, {noise:.0%} noise, support {len(model.support)}{context}"


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]

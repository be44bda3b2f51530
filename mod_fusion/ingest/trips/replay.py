"""Recorded trips, placed in a city for a simulation to play. Importing this needs no extra."""

from collections.abc import Callable
from dataclasses import replace

from mod_fusion.city.city import City
from mod_fusion.errors import InputError
from mod_fusion.ingest.frame import Box, GridFrame
from mod_fusion.ingest.options import TripOptions, city_extra, replay_recipe
from mod_fusion.ingest.roads.shift import shift_notice
from mod_fusion.ingest.trips.recorded import RecordedTrips

__all__ = ["TripOptions", "read_trips"]


def read_trips(
    city: City, options: TripOptions, progress: Callable[[str], None] = lambda _: None
) -> RecordedTrips:
    """Read trip files as `city build` does, and place each trip's ends on the city's roads."""
    frame = _frame(city)
    zone = options.timezone or str(city.about.get("timezone") or "")
    recipe = replay_recipe(replace(options, timezone=zone), frame.box)
    with city_extra("--trips"):
        from mod_fusion.ingest.trips.placing import place_trips

        trips = place_trips(recipe, frame, city.roads, progress)
    notice = shift_notice(city.streets, trips.origin_points)
    return replace(trips, notes=(*trips.notes, notice)) if notice else trips


def _frame(city: City) -> GridFrame:
    try:
        box = Box.from_edges(*map(float, city.about["bbox"]))
    except (KeyError, TypeError, ValueError):
        box = None
    if box is None or not (box.low < box.high).all():
        raise InputError(
            f"{city.name}: the city does not say where on Earth it lies, so trips cannot be placed "
            "in it; add `bbox: [west, south, east, north]` under `about` in its city.yaml"
        )
    return GridFrame(box, city.roads.grid)

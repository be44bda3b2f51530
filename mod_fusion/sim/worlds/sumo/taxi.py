"""One vehicle in SUMO: where it is, and the route and the stop that it has been given.

It is a plain vehicle that always has one stop ahead, and so never leaves the simulation. SUMO's
taxi device is not used: its dispatcher is one for the whole scenario, and it reroutes idle taxis.
"""

from collections.abc import Sequence
from typing import Any

from mod_fusion.sim.worlds.sumo.routes import LaneRoute
from mod_fusion.sim.worlds.sumo.streets import (
    SHORTEST_KERB,
    Edge,
    LanePlace,
    Stretch,
    SumoStreets,
    place_on,
)

TAXI_TYPE = "fleet_taxi"
TAXI_COLOUR = (230, 30, 160)
"""The RGB colour of the fleet's taxis, which stands out from SUMO's yellow traffic."""
PARKING = 1
"""TraCI's flag for a stop beside the lane."""
FOR_EVER = 1e9
SPARE_EDGES = 2
"""Edges added past each route's end, so that a taxi which misses its stop can get another."""


def add_taxi_type(sumo: Any, vehicle_class: str) -> None:
    """Define the fleet's vehicle type: SUMO's default taxi, with no taxi or rerouting device."""
    types = sumo.vehicletype
    types.copy("DEFAULT_TAXITYPE", TAXI_TYPE)
    types.setVehicleClass(TAXI_TYPE, vehicle_class)
    types.setColor(TAXI_TYPE, TAXI_COLOUR)
    for device, wanted in (("taxi", "false"), ("rerouting", "false"), ("tripinfo", "true")):
        types.setParameter(TAXI_TYPE, f"has.{device}.device", wanted)


class Taxi:
    """One taxi in SUMO. It sets `needs_route` if SUMO refuses its route, or it loses its way."""

    stop: LanePlace
    is_parked: bool
    is_inserted: bool
    """Whether SUMO has found room for the taxi on the street, and it has parked once."""
    _route: list[Edge]
    """The rest of the taxi's route, from its present edge: number `_index` in SUMO's route."""
    _has_stop: bool

    def __init__(self, sumo: Any, streets: SumoStreets, vehicle: int, kerb: LanePlace) -> None:
        self.name = f"{TAXI_TYPE}_{vehicle}"
        self.stretch, self.position = kerb
        self.needs_route = False
        self.times_lost = 0
        self._sumo, self._vehicle, self._streets = sumo, sumo.vehicle, streets
        self._deceleration: float = sumo.vehicletype.getDecel(TAXI_TYPE)
        self._metres = 0.0
        self._insert(kerb)

    @property
    def place(self) -> LanePlace:
        return LanePlace(self.stretch, self.position)

    def odometer(self) -> float:
        """The metres that the taxi has driven.

        SUMO gives no reading between lane and kerb, so the last reading is kept.
        """
        if self.is_inserted:
            reading = self._earlier_metres + self._vehicle.getDistance(self.name)
            self._metres = max(self._metres, reading)
        return self._metres

    def park(self) -> None:
        """Note that SUMO has begun the taxi's stop."""
        self.is_parked = self.is_inserted = True

    def track(self) -> Sequence[Stretch]:
        """Update the taxi's position from SUMO.

        Returns the stretches entered since the last call.
        """
        try:
            road = self._vehicle.getRoadID(self.name)
            if road != self._road:
                return self._change_road(road)
            if road != self._route[0].name:
                return ()
        except (self._sumo.TraCIException, KeyError):
            self._replace()
            return ()
        position = self._vehicle.getLanePosition(self.name)
        if position <= self.stretch.end:
            self.position = position
            return ()
        return self._move(self._route[:1], position)

    def braking_path(self) -> tuple[list[Edge], LanePlace]:
        """The edges that the taxi will leave before it can brake, and the place where it can stop.

        A new route can begin only from that place.
        """
        if self.is_parked:
            return [], self.place
        speed = max(self._vehicle.getSpeed(self.name), 0.0)
        edge, left = self._route[0], list[Edge]()
        metres = self.position + speed**2 / (2 * self._deceleration)
        while metres > edge.length or (not left and self._road.startswith(":")):
            left.append(edge)
            metres = max(metres - edge.length, 0.0)
            edge = self._route[len(left)] if len(left) < len(self._route) else edge.turns[0]
        return left, place_on(edge, metres)

    def stretches_to(self, left: list[Edge], place: LanePlace) -> list[Stretch]:
        """The stretches that the taxi will enter on its braking path."""
        stretches = [each for edge in (*left, place.stretch.edge) for each in edge.stretches]
        beyond = place.stretch.edge.stretches[::-1].index(place.stretch)
        return stretches[stretches.index(self.stretch) + 1 : len(stretches) - beyond]

    def drive(self, left: list[Edge], route: LaneRoute) -> None:
        """Follow a route from the end of the braking path, and park at its end."""
        edges, stop = left + route.edges, route.stop
        is_here = len(edges) == 1 and abs(stop.position - self.position) <= SHORTEST_KERB / 2
        is_same = stop == self.stop and edges == self._route[:-SPARE_EDGES] and self._has_stop
        self.needs_route = False
        if is_same or (is_here and self.is_parked):
            return
        for _ in range(SPARE_EDGES):
            edges.append(edges[-1].turns[0])
        try:
            if self.is_parked:
                self._vehicle.resume(self.name)
            elif self._has_stop and self._vehicle.getStops(self.name, 1):
                self._vehicle.replaceStop(self.name, 0, "")
            self.is_parked = self._has_stop = False
            self.stop = stop
            self._set_route(edges)
            self._set_stop()
        except self._sumo.TraCIException:
            self.needs_route = True

    def _set_route(self, edges: list[Edge]) -> None:
        try:
            self._vehicle.setRoute(self.name, [edge.name for edge in edges])
        except self._sumo.TraCIException:
            # The scenario has closed a street, and SUMO's own router knows the way round.
            self._vehicle.changeTarget(self.name, self.stop.stretch.edge.name)
            self._adopt_route()
        else:
            self._route, self._index = edges, self._vehicle.getRouteIndex(self.name)

    def _adopt_route(self) -> None:
        self._index = self._vehicle.getRouteIndex(self.name)
        names = self._vehicle.getRoute(self.name)[self._index :]
        self._route = [self._streets.named[name] for name in names]

    def _set_stop(self) -> None:
        """Set the taxi's stop, unless its route passes the stop's edge earlier too.

        SUMO would stop at the first pass, so such a route gets its stop after that pass.
        """
        edge = self.stop.stretch.edge
        if edge not in self._route[: -SPARE_EDGES - 1]:
            position = max(self.stop.position, 0.2)
            self._vehicle.setStop(self.name, edge.name, position, edge.lane, FOR_EVER, PARKING)
            self._has_stop = True

    def _change_road(self, road: str) -> Sequence[Stretch]:
        """Follow the taxi onto a new road, and return the stretches that it entered.

        `road` is an edge, a way through a junction, or empty while the taxi is on no lane.
        """
        self._road = road
        index = self._vehicle.getRouteIndex(self.name)
        if index < 0:
            return ()
        count, is_edge = index - self._index, road[:1] not in ("", ":")
        if 0 <= count < len(self._route) and not (is_edge and road != self._route[count].name):
            edges, self._route, self._index = self._route[: count + 1], self._route[count:], index
        else:
            edges = self._route[:1]
            self._adopt_route()
            edges += self._route[:1]
        if count and self._has_stop:
            if self.stop.stretch.edge not in self._route:
                self.needs_route = True
        elif count:
            try:
                self._set_stop()
            except self._sumo.TraCIException:
                self.needs_route = True
        if is_edge:
            return self._move(edges, self._vehicle.getLanePosition(self.name))
        return self._move(edges, edges[-1].length if road else 0.0 if count else self.position)

    def _move(self, edges: list[Edge], position: float) -> list[Stretch]:
        place = place_on(edges[-1], position)
        entered = self.stretches_to(edges[:-1], place)
        self.stretch, self.position = place
        return entered

    def _replace(self) -> None:
        """Insert the taxi again, after SUMO removed it or sent it off the connected streets."""
        if self.name in self._vehicle.getLoadedIDList():
            self._vehicle.remove(self.name)
        self.times_lost += 1
        self.needs_route = True
        self._insert(self._streets.kerb_after(self.stretch))

    def _insert(self, kerb: LanePlace) -> None:
        edge, route = kerb.stretch.edge, f"{self.name}_{self.times_lost}"
        self.stretch, self.position = self.stop = kerb
        self.is_parked = self.is_inserted = False
        self._route, self._index, self._road, self._has_stop = [edge], 0, "", False
        self._earlier_metres = self._metres
        self._sumo.route.add(route, [edge.name])
        self._vehicle.add(self.name, route, TAXI_TYPE, departLane=str(edge.lane), departPos="stop")
        self._set_stop()

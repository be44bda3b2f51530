"""A walk as a route and goals."""

import math
from dataclasses import replace

import numpy as np
import pytest
from grids import grid_city

from mod_fusion.city.streets import Streets
from mod_fusion.vehicle.operations.course import Course

CITY = grid_city()
CENTRES = CITY.roads.positions


def one_way_ring(*regions):
    corners = CENTRES[list(regions)]
    streets = Streets(corners, np.roll(corners, -1, axis=0), np.zeros(len(regions), dtype=bool))
    return replace(CITY, read_streets=streets)


def test_without_streets_the_goals_are_the_centres_and_a_wait_keeps_its_goal():
    course = Course(CITY)
    course.move(40.0, 60.0, None)
    route = course.start((0, 1, 1, 8))
    assert route.points.tolist() == [[40.0, 60.0], *CENTRES[[1, 8]].tolist()]
    assert route.headings == pytest.approx([0.0, math.pi / 2, math.pi / 2])
    assert course.goal(3) == 1
    course.move(*CENTRES[1], None)
    assert [course.goal(ahead) for ahead in (3, 2, 1)] == [1, 1, 2]
    assert course.regions_crossed() == set()


def test_a_goal_that_is_reached_gives_way_even_if_its_region_was_not_entered():
    course = Course(CITY)
    course.move(*CENTRES[0], None)
    course.start((0, 1, 2))
    course.move(*CENTRES[1] - (4.0, 0.0), None)
    assert course.goal(2) == 2
    course.move(*CENTRES[1] + (20.0, 0.0), None)
    assert course.goal(2) == 2


def test_a_stop_is_where_the_vehicle_is_and_faces_as_it_drove():
    course = Course(one_way_ring(0, 1, 8, 7))
    for north in range(0, 40, 2):
        course.move(150.0 + (-1) ** (north // 2) * 0.1, 60.0 + north, None)
    route = course.start((1,))
    assert route.points[course.goal(0)].tolist() == list(course.position)
    assert route.headings == pytest.approx([math.pi / 2], abs=0.03)


def test_a_one_way_street_leads_round_the_block():
    course = Course(one_way_ring(0, 1, 8, 7))
    course.move(*CENTRES[1], None)
    route = course.start((1, 0))
    assert course.regions_crossed() == {1, 8, 7, 0}
    assert CITY.roads.region_at(*route.points[course.goal(1)]) == 0


def test_a_route_that_cannot_end_its_walk_falls_short_once():
    course = Course(one_way_ring(0, 1, 8, 7))
    course.move(*CENTRES[0], None)
    end = course.start((0, 1, 2)).points[-1]
    assert not course.has_fallen_short(2)
    course.move(*end, None)
    assert course.has_fallen_short(1)
    course.start((1, 2))
    assert not course.has_fallen_short(1)

"""Noisy positions at a border, and real crossings of it."""

from itertools import groupby

import numpy as np
import pytest
from grids import scenario

from mod_fusion.protocol.messages import Pose
from mod_fusion.vehicle.jitter import JitterFilter

ATLAS = scenario().fleet_model
ROADS = ATLAS.roads


def visits(points, seconds):
    jitter = JitterFilter(ATLAS)
    poses = (jitter.steady(n * seconds, Pose(0, *point)) for n, point in enumerate(points))
    return [region for region, _ in groupby(ROADS.region_at(pose.x, pose.y) for pose in poses)]


def between(share):
    return (1 - share) * ROADS.positions[16] + share * ROADS.positions[17]


@pytest.mark.parametrize(("north", "cells"), [(0, 2), (0.5, 4)], ids=["border", "corner"])
def test_a_parked_vehicle_enters_each_cell_at_most_once(north, cells):
    parked = between(0.5) + np.array([0, north * ROADS.grid.cell_height])
    seen = visits(np.random.default_rng(0).normal(parked, 2.0, (1000, 2)), 0.02)
    assert len(seen) == len(set(seen)) == cells


def test_a_vehicle_that_turns_back_is_followed():
    there = np.linspace(0, 1, 150)
    assert visits(map(between, [*there, *there[::-1]]), 0.1) == [16, 17, 16]


def test_a_driver_that_publishes_only_at_borders_is_believed():
    assert visits(map(between, [0.49, 0.51, 0.49, 0.51]), 15.0) == [16, 17, 16, 17]


def standing_fixes(place, seed, noise, stray_share, count):
    random = np.random.default_rng(seed)
    angles = random.uniform(0, 2 * np.pi, count)
    strays = 300.0 * np.column_stack([np.cos(angles), np.sin(angles)])
    is_stray = random.random((count, 1)) < stray_share
    is_stray[0] = False
    return place + np.where(is_stray, strays, random.normal(0.0, noise, (count, 2)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("seconds", [0.2, 1.0])
@pytest.mark.parametrize(("noise", "stray_share"), [(2.0, 0.01), (25.0, 0.0), (25.0, 0.01)])
def test_a_standing_vehicle_with_poor_fixes_settles_in_one_region(
    noise, stray_share, seconds, seed
):
    fixes = standing_fixes(between(0.2), seed, noise, stray_share, 600)
    seen = visits(fixes, seconds)
    assert seen[-1] == 16
    assert len(seen) <= 2  # the very first fix has to be believed


def test_a_vehicle_that_drives_with_noisy_fixes_is_followed_through_each_region():
    way = np.linspace(ROADS.positions[14], ROADS.positions[20], 75)  # at 8 m/s
    fixes = np.random.default_rng(0).normal([*way, *[way[-1]] * 20], 15.0)
    assert visits(fixes, 1.0) == list(range(14, 21))


def test_a_vehicle_that_is_really_elsewhere_is_believed_at_the_third_fix():
    here, there = between(0.1), ROADS.positions[50] + 1.0
    assert visits([*[here] * 9, there, there], 1.0) == [16]
    assert visits([*[here] * 9, there, there, there], 1.0) == [16, 50]


def test_a_stray_fix_is_counted_and_the_last_pose_stands():
    jitter, pose = JitterFilter(ATLAS), Pose(0, *between(0.1))
    for second in range(5):
        jitter.steady(second, pose)
    assert jitter.steady(5.0, Pose(0, pose.x + 300.0, pose.y)) == pose
    assert jitter.strays == 1

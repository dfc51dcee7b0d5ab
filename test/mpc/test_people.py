"""Beside a person: giving way, the bound on that, the wait for a gap, and the risk."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import binomtest

from ssv_core import Box, Scene, SceneObject, SphereKind
from ssv_planner import Limit
from ssv_planner.mpc.safety_filter import ends_clear
from ssv_sim.contacts import self_gap, sphere_pairs
from support.mpc import (
    LEFT,
    MIDWAY,
    READY,
    REST,
    RIGHT,
    ROBOT,
    Loop,
    at,
    gap_to_ball,
    patient,
    tracked,
)


@pytest.mark.parametrize("bound", [0.15, 2.0])
def test_the_tool_gives_way_no_farther_than_it_may(bound):
    tool, loop = ROBOT.link_pose(LEFT)[:3, 3], Loop(patient(max_deviation=bound), LEFT)
    drift = np.array([0, 0, 0.2])

    def rising(now):
        center = tool - (0, 0, 0.35) + drift * min(now, 2.0)
        return tracked(now, center[None], 0.0, radius=0.25, drift=drift * (now < 2))

    while loop.arm.time < 2.5:
        loop.run(LEFT, rising, 0.01)
    strays = max(np.linalg.norm(ROBOT.link_pose(q)[:3, 3] - tool) for q in loop.path)
    assert (0.1 < strays <= 0.15) if bound < 1 else strays > 0.2
    assert loop.run(RIGHT, lambda _: Scene(), 4)


def test_an_arm_that_backs_away_keeps_its_hand_well_off_its_base():
    folded, drift = np.array([0, 0, 0, -2.7, 0, 1.4, 0.8]), np.array([-0.2, 0, 0])
    tool, loop = ROBOT.link_pose(folded)[:3, 3], Loop(patient(padding=0.01), folded)

    def pushing(now):
        center = tool + np.array([0.55, 0, 0.1]) + drift * min(now, 1.5)
        return tracked(now, center[None], 0.0, radius=0.3, drift=drift * (now < 1.5))

    while loop.arm.time < 2.5:
        loop.run(folded, pushing, 0.01)
    pairs, radii = sphere_pairs(ROBOT), ROBOT.spheres.radii
    gaps = [self_gap(centers, radii, pairs)[0] for centers in ROBOT.sphere_centers(loop.path)]
    assert 0.015 < min(gaps) < gaps[0]


def test_an_arm_that_is_driven_down_stays_well_above_the_table():
    table = SceneObject("table", [Box([3, 3, 0.05], pose=at(0, 0, -0.025))])
    tool, loop = ROBOT.link_pose(LEFT)[:3, 3], Loop(patient(padding=0.02), LEFT)
    lid = np.mgrid[-0.3:0.31:0.15, -0.3:0.31:0.15, 0:1].reshape(3, -1).T + tool + (0, 0, 0.6)

    def pressing(now):
        centers = lid - (0, 0, 0.15 * min(now, 2.0))
        return tracked(now, centers, 0.1, drift=(0, 0, -0.15 * (now < 2))).with_objects(table)

    while loop.arm.time < 2.5:
        loop.run(LEFT, pressing, 0.01)
    heights = (ROBOT.sphere_centers(loop.path)[..., 2] - ROBOT.spheres.radii)[:, -40:].min(axis=1)
    assert 0.075 < heights.min() < heights[0] - 0.03


def test_the_arm_waits_well_clear_of_a_person_at_its_goal_says_so_and_goes_in_once_they_leave():
    hand = ROBOT.link_pose(RIGHT)[None, :3, 3]
    loop = Loop(patient(separation=0.12), LEFT)
    assert not loop.run(RIGHT, partial(tracked, centers=hand, doubt=0.2, sigma=0.02), 4)
    assert gap_to_ball(loop.path, hand, 0.04) > 0.15
    for command in loop.commands[-20:]:
        assert (command.limit, command.obstacle) == (Limit.OBSTACLE, "obstacle 0")
        assert "waits" in command.message
    assert loop.run(RIGHT, lambda _: Scene(), 1.5)
    assert (loop.commands[-1].limit, loop.commands[-1].message) == (Limit.NONE, "")


def test_a_place_is_taken_by_what_is_about_to_come():
    mpc, beside = patient(), ROBOT.link_pose(READY)[None, :3, 3] + [0, 0.6, 0]
    assert mpc.can_stay(0.0, READY, tracked(0.0, beside, 0.02, drift=(0, 0.5, 0)))
    assert not mpc.can_stay(0.0, READY, tracked(0.0, beside, 0.02, drift=(0, -0.5, 0)))


def test_a_stop_that_is_over_before_a_ball_arrives_does_not_count_as_clear():
    mpc, beside = patient(), ROBOT.link_pose(READY)[None, :3, 3] + [0, 0.5, 0]
    for speed, is_clear in (0.2, True), (1.5, False):
        command = mpc.step(0.0, READY, REST, None, tracked(0.0, beside, drift=(0, -speed, 0)))
        assert command.certified
        assert ends_clear(command.trajectory, mpc._surroundings.whole) == is_clear


def test_only_the_room_is_no_reason_to_leave_a_place():
    beneath = ROBOT.link_pose(READY)[None, :3, 3] - [0, 0, 0.12]
    ball = Scene.from_spheres(beneath, [0.05], [0.04**2 * np.eye(3)])
    assert not patient().can_stay(0.0, READY, ball)
    assert patient().can_stay(0.0, READY, replace(ball, kinds=np.array([SphereKind.STILL])))


@pytest.mark.parametrize("count", [1, 3])
def test_a_commands_risk_bounds_the_collisions_of_sampled_obstacles(count):
    """Each draw keeps its error, in standard deviations, while the forecast moves and widens."""
    offsets = np.array([[0, -0.24, 0], [0.17, 0, 0.05], [0, 0, -0.15]])[:count]
    centers = ROBOT.link_pose(READY)[:3, 3] + offsets
    scene = tracked(0.0, centers, 0.08, drift=(0, 0.1, 0), sigma=0.03)
    command = patient(delta=0.1).step(0.0, READY, REST - np.eye(7)[0] / 2, RIGHT, scene)
    errors = np.random.default_rng(0).normal(size=(20_000, count, 3))
    hit = np.zeros(len(errors), bool)
    for time in np.linspace(*command.trajectory.times[[0, -1]], 20):
        means, covariances = scene.forecast.at(time)
        drawn = means + np.sqrt(covariances[:, :1, 0]) * errors
        arm = ROBOT.sphere_centers(command.trajectory.state(time).q)
        for balls in drawn.swapaxes(0, 1):
            hit |= (cdist(balls, arm) < ROBOT.spheres.radii + 0.04).any(axis=1)
    at_least = binomtest(int(hit.sum()), len(hit)).proportion_ci(0.999).low
    # The bound lets the errors be drawn anew at each prediction, which is most of its slack.
    assert 0.001 < at_least <= command.risk < min(1, 20 * hit.mean())


def test_the_arm_finishes_crossing_the_way_of_a_ball_where_a_stop_would_be_hit():
    ball = tracked(0.0, MIDWAY[None] + (0.8, -0.1, 0.05), 0.0, radius=0.03, drift=(-2, 0, 0))
    mpc = patient(max_acceleration=5.0)
    command = mpc.step(0.0, (LEFT + RIGHT) / 2, REST - 0.98 * np.eye(7)[0], RIGHT, ball)
    assert command.certified
    assert command.trajectory.times[-1] > 0.5 and not command.trajectory.velocities[-1].any()


@pytest.mark.parametrize(
    ("kind", "far_kind", "arrives"),
    [
        (SphereKind.STILL, SphereKind.STILL, True),
        (SphereKind.MOVABLE, SphereKind.STILL, False),
        (SphereKind.UNKNOWN, SphereKind.STILL, False),  # not in the map: a speck on a sleeve, maybe
        (SphereKind.UNKNOWN, SphereKind.UNKNOWN, True),  # without a map, nothing ever joins one
    ],
)
def test_a_detour_leaves_the_corridor_only_to_go_round_what_cannot_move(kind, far_kind, arrives):
    scene = replace(Scene.from_spheres([MIDWAY, (3, 0, 0)], [0.15, 0.1]), kinds=[kind, far_kind])
    loop = Loop(patient(field="exact", max_deviation=0.1), LEFT)

    def scene_at(_):
        if job := loop.mpc._detours._job:
            job[0].result()
        return scene

    assert loop.run(RIGHT, scene_at, 5) == arrives

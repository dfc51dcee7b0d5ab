"""What the MPC promises: hard constraints, certified stops, via points, padding, a fresh scene."""

import time
from dataclasses import replace

import numpy as np
import pytest

from ssv_core import Box, Cylinder, HeldObject, Scene, SceneObject
from ssv_core.forecast import Forecast
from ssv_planner import Mode
from ssv_planner.collision.certificate import certify
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion
from ssv_planner.mpc import safety_filter
from ssv_planner.mpc.horizon import envelope_of
from ssv_planner.mpc.padding import padded_world, tracking_fault
from ssv_planner.mpc.ramps import State, brake, follow
from ssv_planner.mpc.roll_out import NEVER
from ssv_planner.mpc.settings import Preferences
from ssv_planner.mpc.surroundings import Surroundings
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
    task_from_rest,
)

ALPHA = 2.0537  # for the default delta of 0.02
ENVELOPE = envelope_of(ROBOT.limits, 1.0, 5.0)
ROD = HeldObject("rod", ROBOT.tip_link, [Cylinder(0.01, 0.6, pose=at(0, 0, 0.32))])


def moving_ball(times, centers, radius, stamp=0.0):
    centers, still = np.array(centers, float)[:, None], np.zeros((len(times), 1, 3, 3))
    forecast = Forecast(
        stamp, np.array(times), centers, still, np.zeros((1, 3)), np.zeros((1, 6, 6))
    )
    return replace(Scene.from_spheres(centers[0], [radius]), forecast=forecast)


def beside_the_tool(q, gap, radius=0.04):
    """A ball's centre, straight below the tool and this far from the arm."""
    centers = ROBOT.link_pose(q)[:3, 3] - np.outer(np.arange(0, 0.4, 5e-4), (0, 0, 1))
    return next(center for center in centers if gap_to_ball(q, center, radius) >= gap)


@pytest.mark.parametrize("sigma", [0.01, 0.04])
def test_no_impatience_takes_the_arm_into_a_margin(sigma):
    ball = beside_the_tool(RIGHT, 0.6 * ALPHA * sigma)
    scene, loop = Scene.from_spheres([ball], [0.04], [sigma**2 * np.eye(3)]), Loop(patient(), READY)
    assert not loop.run(RIGHT, lambda _: scene, 6) or sigma == 0.01
    assert gap_to_ball(loop.path, ball, 0.04) > ALPHA * sigma - 1e-3
    assert np.abs(loop.path[-1] - RIGHT).max() < 0.2
    assert {command.mode for command in loop.commands} == {Mode.MOVING}


@pytest.mark.parametrize("sigma", [0.003, 0.03])
def test_a_goal_that_only_just_keeps_its_margin_is_reached(sigma):
    ball = beside_the_tool(RIGHT, ALPHA * sigma + 0.004)
    scene, loop = Scene.from_spheres([ball], [0.04], [sigma**2 * np.eye(3)]), Loop(patient(), READY)
    while loop.arm.time < 8 and np.abs(loop.arm.state[0] - RIGHT).max() > 1e-3:
        loop.run(RIGHT, lambda _: scene, 0.01)
    assert loop.arm.state[0] == pytest.approx(RIGHT, abs=1e-3)


def test_a_plan_that_keeps_the_constraints_beats_any_that_does_not():
    start, goal = READY, READY + 1.5 * np.eye(7)[1]
    grazed = beside_the_tool(READY + 0.25 * np.eye(7)[1], 0.05, 0.01)
    scene = Scene.from_spheres([grazed], [0.01], [0.03**2 * np.eye(3)])
    task = task_from_rest(start, goal, scene, comfort=0.0)
    assert not task.best_of(np.zeros((1, NEVER, 7)), 1).feasible
    best = task.best_of(np.zeros((2, NEVER, 7)), np.array([1, NEVER]))
    assert best.feasible and not best.plan.any()


def test_a_stop_that_is_certified_is_preferred_to_a_quicker_one():
    start = State(0.0, LEFT, -np.eye(7)[0], REST)
    last, halt = follow(start, np.tile(start.dq, (NEVER, 1)), ENVELOPE), brake(start, ENVELOPE)
    # A ball comes from behind, and just touches the hand where braking at once would leave it.
    backs = ROBOT.sphere_centers(halt.positions[-1]) + np.outer(ROBOT.spheres.radii, (0, 1, 0))
    centers = backs[backs[:, 1].argmax()] + np.outer([0.5, 0.005, 3.0], (0, 1, 0))
    scene = moving_ball([0.0, halt.times[-1], 2.0], centers, 0.01)
    surroundings = Surroundings(replace(ROBOT, hulls={}), 0.0, Preferences())
    surroundings.update(scene)
    assert safety_filter.safest_stop([halt], surroundings.whole).certificate.clearance < 0
    verdict = safety_filter.safest_stop([halt, last], surroundings.whole)
    assert verdict.certificate.clearance > 0
    assert verdict.trajectory.positions[-1] == pytest.approx(last.positions[-1])


@pytest.mark.parametrize(("now", "words"), [(1.9, "1.90 s old"), (600.0, "old"), (-5.0, "future")])
def test_a_scene_from_another_time_certifies_nothing(now, words):
    scene, mpc = moving_ball([0.0, 2.0], [(2, 0, 0)] * 2, 0.05), patient()
    assert mpc.step(0.3, LEFT, REST, RIGHT, scene).mode is Mode.MOVING
    for goal in (RIGHT, None):
        command = mpc.step(now, LEFT, REST, goal, scene, ddq=REST)
        assert (command.mode, command.certified, command.risk) == (Mode.BRAKING, False, 1.0)
        assert words in command.message
        assert not command.trajectory.velocities.any()


def test_a_detour_rejoins_a_path_before_its_next_via_point():
    wall = Scene().with_objects(SceneObject("wall", [Box([0.6, 0.04, 1.0], pose=at(0.7, 0, 0.2))]))
    vias = RIGHT, RIGHT + np.array([-0.9, -0.6, 0, 0, 0, 0, 0])
    path = np.array([LEFT, *vias, LEFT - (0, 0.8, 0, 0, 0, 0, 0)])

    def slowly(_):
        time.sleep(0.01)  # the planner works in the background, in real time
        return wall

    loop = Loop(patient(), LEFT)
    assert loop.run(path, slowly, 40), loop.commands[-1].message
    distances = [np.abs(loop.path - via).max(axis=1) for via in vias]
    assert max(x.min() for x in distances) < 0.25
    assert distances[0].argmin() < distances[1].argmin()


def test_a_path_goes_on_from_where_a_long_gap_stopped_it():
    loop, path = Loop(patient(), LEFT), np.array([LEFT, RIGHT])
    loop.run(path, lambda _: Scene(), 1.0)
    loop.coast(3.0)
    paused = len(loop.path)
    assert loop.run(path, lambda _: Scene(), 3.0)
    assert loop.path[paused:, 0].max() < loop.path[paused - 1, 0] + 1e-3


def own_clearance(states, scene):
    return certify(World.of(ROBOT, scene), Motion.through(states)).clearance


def test_the_padding_lies_between_the_arms_parts_too():
    scene, folded = Scene().with_objects(ROD), READY.copy()
    while own_clearance(np.array([folded, folded]), scene) > 0.004:
        folded[5] -= 0.002  # turns the rod towards the base
    speeds = []
    for padding in (0.0, 0.02):
        loop = Loop(patient(padding=padding), READY)
        assert loop.run(folded, lambda _: scene, 6)
        near = [x for x in loop.states[::5] if own_clearance(x[[0, 0]], scene) < 0.006]
        speeds.append(np.abs(near)[:, 1].max())
    assert speeds[1] < 0.6 * speeds[0]


def test_what_the_arm_holds_must_stay_within_the_padding_too():
    bare, holding = (padded_world(ROBOT, x, 0.01) for x in (Scene(), Scene().with_objects(ROD)))
    tilted = READY + 0.02 * np.eye(7)[5]
    assert tracking_fault(bare, 0.01, READY, tilted) == ""
    assert tracking_fault(holding, 0.01, READY, tilted).startswith("rod is 1")


def test_two_parts_must_stay_within_the_padding_between_them():
    world = padded_world(ROBOT, Scene(), 0.01)
    tight = replace(world, arm=world.arm._replace(pair_padding=0.1 * world.arm.pair_padding))
    bent = READY + 0.02 * np.eye(7)[5]
    assert "towards or past" in tracking_fault(tight, 0.01, READY, bent)


def test_a_goal_is_reached_about_as_soon_as_the_limits_allow():
    loop = Loop(patient(max_acceleration=4.0), LEFT)
    assert loop.run(
        RIGHT, lambda _: Scene().with_spheres_of(Scene.from_spheres([-MIDWAY], [0.1])), 3
    )
    assert loop.arm.time < 1.8 / 1.0 + 1.0 / 4.0 + 0.2
    assert loop.path[:, 0].min() > RIGHT[0] - 2e-3

"""An MPC that keeps to a line, or keeps a cup upright, whatever comes near."""

import time
from functools import partial

import numpy as np
import pytest

from ssv_core import Scene
from ssv_perception import Tracker
from ssv_planner import Mode, Mpc
from support.constraints import off_line, poses_of, samples, tilt, upright
from support.descriptions import turret
from support.mpc import LEFT, MIDWAY, READY, REST, RIGHT, ROBOT, Loop, gap_to_ball, patient
from support.paths import balls, box, planner, shifted, true_clearance

CORNERS = np.array(
    [shifted(x) @ ROBOT.link_pose(READY) for x in ([0, 0, 0], [0.25, 0, -0.2], [0.25, 0.4, -0.2])]
)
TIPPING = np.array([0.9, -0.3, -1.2, -2.2, -0.3, 2.1, 0.8])


@pytest.fixture(scope="module")
def line():
    return planner().line(READY, CORNERS[1:], Scene()).waypoints


def loop_with(start, mpc=None, **rules):
    mpc = mpc or patient(field="exact")
    mpc.step = partial(mpc.step, **rules)
    return Loop(mpc, start)


def all_sent(loop):
    """States all along each command, with the stops that were never run."""
    return np.vstack([samples(command.trajectory, 12) for command in loop.commands])


def assert_on_line(loop):
    assert off_line(poses_of(all_sent(loop))[:, :3, 3], CORNERS[:, :3, 3]) < 0.002


@pytest.mark.parametrize(("options", "seconds"), [({}, 2.6), ({"max_acceleration": 1.5}, 5)])
def test_it_follows_a_line_round_a_corner_at_speed(line, options, seconds):
    loop = loop_with(READY, patient(field="exact", **options), keep_to_path=True)
    assert loop.run(line, lambda _: Scene(), seconds)
    assert {command.mode for command in loop.commands} == {Mode.MOVING}
    assert_on_line(loop)


def test_it_waits_on_the_line_until_the_way_is_clear(line):
    ball = CORNERS[1, :3, 3] + [0, 0.3, 0]
    loop = loop_with(READY, keep_to_path=True)
    assert not loop.run(line, lambda _: balls([ball], 0.05, 0.005), 3.5)
    assert 0 < gap_to_ball(loop.path, ball, 0.05) < 0.1
    assert loop.run(line, lambda _: Scene(), 2)
    assert_on_line(loop)


def test_it_does_not_dodge_what_flies_at_it(line):
    loop, tracker = loop_with(READY, keep_to_path=True), Tracker()

    def scene_at(now):
        center = CORNERS[1, :3, 3] + [0.6 - 0.5 * min(now, 2.2 - now), 0.2, 0]
        return tracker.update(now, [center], [0.05], [1e-5 * np.eye(3)])

    assert loop.run(line, scene_at, 6)
    assert_on_line(loop)


def test_it_brakes_along_the_line_when_the_goal_is_withdrawn(line):
    loop = loop_with(READY, patient(field="exact", max_acceleration=1.5), keep_to_path=True)
    loop.run(line, lambda _: Scene(), 0.9)
    assert np.abs(loop.arm.state[1]).max() > 0.3
    loop.run(None, lambda _: Scene(), 1.5)
    assert np.abs(loop.arm.state[1]).max() < 1e-6
    assert_on_line(loop)


def test_it_follows_a_path_that_doubles_back_and_passes_close_to_a_table():
    low = planner().line(READY, shifted([0, 0, -0.2]) @ CORNERS[0], Scene()).waypoints
    bottom = (ROBOT.sphere_centers(low[-1])[:, 2] - ROBOT.spheres.radii)[ROBOT.spheres.bodies == 7]
    table = box("table", [0.4, 0, bottom.min() - 0.06], [0.3, 0.3, 0.1])
    loop, scene = loop_with(READY, keep_to_path=True), Scene().with_objects(table)
    loop.is_at = lambda _: loop.commands[-1].remaining < 0.01
    assert loop.run(np.vstack([low, low[-2::-1]]), lambda _: scene, 3)
    assert np.abs(loop.path - low[-1]).max(axis=1).min() < 0.005


@pytest.mark.parametrize("obstacles", [[], [box("post", MIDWAY, (0.08, 0.08, 0.25))]])
def test_a_detour_keeps_the_cup_upright(obstacles):
    scene, cup = Scene().with_objects(*obstacles), upright(0.05)
    start, goal = (planner().solve_ik(upright(0.01), q)[0] for q in (LEFT, RIGHT))
    if not obstacles:
        start = planner().solve_ik(upright(0.01), TIPPING)[0]
        assert tilt(np.linspace(start, READY)) > 0.05
        goal = READY
    loop = loop_with(start, path_constraints=cup)

    def scene_at(_):
        while (job := loop.mpc._detours._job) and not job[0].done():
            time.sleep(0.005)
        return scene

    assert loop.run(goal, scene_at, 8)
    assert tilt(all_sent(loop)) <= 0.05 and true_clearance(loop.path, scene) > 0


def test_a_path_that_breaks_its_constraints_is_not_followed():
    path = [READY, READY + 0.5 * np.eye(7)[5], READY]
    command = patient(field="exact").step(
        0.0, READY, REST, path, Scene(), path_constraints=upright()
    )
    assert command.mode is Mode.BRAKING and "orientation of fr3_hand_tcp" in command.message
    assert not command.velocity.any()


@pytest.mark.parametrize("wraps", [False, True])
def test_an_endless_joint_takes_the_short_way(tmp_path, wraps):
    mpc = Mpc(turret(tmp_path), "exact", deadline=10.0)
    q, dq, travel = np.array([2.9 if wraps else 2.9 + 6 * np.pi, 0]), np.zeros(2), 0.0
    for step in range(25):
        state = mpc.step(step / 15, q, dq, [-2.9, 0], Scene()).trajectory.state((step + 1) / 15)
        travel, q, dq = travel + abs(state.q[0] - q[0]), state.q.copy(), state.dq
        q[0] -= 2 * np.pi * (wraps and q[0] > np.pi)
    assert travel == pytest.approx(2 * np.pi - 5.8, abs=0.01)

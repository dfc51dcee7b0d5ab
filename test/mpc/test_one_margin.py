"""In a still scene, whatever the planner calls ok, the MPC executes."""

from dataclasses import replace

import numpy as np
import pytest

from ssv_core import Box, HeldObject, Scene
from ssv_planner import Mode, Status
from ssv_planner.collision.certificate import certify
from ssv_planner.collision.padding import AT_REST, CREEP, FULL_SPEED
from ssv_planner.collision.world import World
from ssv_planner.control.goals import known_world, require_free
from ssv_planner.motion import Motion
from ssv_planner.mpc.command import Limit
from ssv_planner.refusal import Code
from support.mpc import READY, REST, ROBOT, cell, patient, tracked
from support.paths import box, dense, outer_gap, planner
from support.still_problems import HAND, KINDS, down, draw_job

PADDING = 0.02
ON_TABLE = Scene().with_objects(box("table", (0.6, 0, -0.025), (0.7, 1.8, 0.05)))


@pytest.fixture(scope="module")
def mpc():
    return patient(padding=PADDING, separation=0.12, max_deviation=0.5)


def execute(mpc, path, scene_at, seconds=30, **options):
    """Return the commands, and (steps, 2, joints) of an arm that follows them exactly."""
    mpc._reset()
    (q, dq), commands, states = (np.atleast_2d(path)[0], REST), [], []
    for now in np.arange(0, seconds, 1 / 15):
        commands.append(mpc.step(now, q, dq, path, scene_at(now), **options))
        if job := mpc._detours._job:
            job[0].result()
        states += [commands[-1].trajectory.state(now + x / 60)[1:3] for x in (1, 2, 3, 4)]
        q, dq = states[-1]
        if np.abs(q - np.atleast_2d(path)[-1]).max() < 0.002 and np.abs(dq).max() < 0.05:
            return commands, np.array(states)
    pytest.fail(f"It stands {commands[-1].remaining:.3f} rad short: {commands[-1].message}")


@pytest.mark.slow
@pytest.mark.parametrize("first", range(len(KINDS)), ids=KINDS)
def test_two_hundred_jobs_that_the_planner_calls_ok_are_executed(mpc, first):
    for seed in range(first, 200, len(KINDS)):
        job = draw_job(planner(padding=PADDING * (seed // 8 % 2)), seed)
        path = job.result.waypoints
        known = known_world(ROBOT, job.scene.with_spheres_of(Scene()), path[[0, -1]])
        require_free(known, path, Code.FAILURE, "The node would refuse it")
        commands, states = execute(mpc, path, lambda _, x=job.scene: x, keep_to_path=job.is_line)
        assert all(command.certified for command in commands), seed
        empty_handed = World.of(ROBOT, replace(job.scene, held=()))
        assert certify(empty_handed, Motion.through(states[:, 0]), reach=1e-3).clearance > -1e-3


def state_at(*pose):
    return planner().solve_ik(down(*pose), READY)[0]


def finger_speeds(states):
    """Return the fingertips' heights over the table, and their speeds."""
    heights = np.array([outer_gap(q[None], ON_TABLE) for q in states[:, 0]])
    speeds = [np.linalg.norm(ROBOT.jacobian(q)[:3] @ dq) for q, dq in states]
    return heights, np.array(speeds)


def assert_keeps_the_margin(states):
    heights, speeds = finger_speeds(states)
    margins = PADDING * np.minimum(1, AT_REST + (1 - AT_REST) * speeds / FULL_SPEED)
    assert ((heights > margins - 1e-3) | (speeds < 1.1 * CREEP)).all()
    assert heights.min() < 0.004 and speeds.max() > 0.3


def test_the_planners_timing_and_the_mpc_keep_the_same_margin(mpc):
    start, skim = state_at(0.5, 0, 0.2), [down(0.5, 0, 0.03), down(0.5, 0.15, 0.012)]
    careless, careful = (
        planner(padding=x).line(start, skim, ON_TABLE, timed=True) for x in (0.0, PADDING)
    )
    assert careless.fraction == careful.fraction == 1
    samples = [
        np.stack([x.at(t := np.arange(0, x.times[-1], 0.02)), x.derivative().at(t)], axis=1)
        for x in (careless.trajectory.motion, careful.trajectory.motion)
    ]
    with pytest.raises(AssertionError):
        assert_keeps_the_margin(samples[0])
    assert_keeps_the_margin(samples[1])
    commands, states = execute(mpc, careless.waypoints, lambda _: ON_TABLE, keep_to_path=True)
    assert_keeps_the_margin(states)
    assert {x.obstacle for x in commands if x.limit is Limit.PADDING} == {"table"}


def test_a_planner_that_knows_the_padding_leaves_room_for_it():
    ends = [state_at(0.5, side, 0.1) for side in (0.3, -0.3)]
    scene = ON_TABLE.with_objects(box("carton", (0.5, 0, 0.1), (0.2, 0.1, 0.2)))
    gaps = [
        outer_gap(dense(planner(padding=x).plan(*ends, scene).waypoints), scene)
        for x in (0.0, 0.03)
    ]
    assert gaps[0] < 0.03 < gaps[1]


def holding(sunk):
    cube = Box([0.04] * 3, pose=np.linalg.inv(down(0, 0, 0.03)) @ down(0, 0, 0.02 - sunk))
    return ON_TABLE.with_objects(HeldObject("cube", ROBOT.tip_link, [cube], touch_links=HAND))


def test_a_held_object_may_rest_on_something_but_not_sink_into_it():
    low, high, beyond = state_at(0.5, 0.3, 0.03), state_at(0.5, 0.3, 0.2), down(0.5, -0.3, 0.03)
    assert planner().plan(low, beyond, holding(0.002)).ok
    assert planner().line(low, down(0.5, 0.3, 0.2), holding(0.002)).fraction == 1
    assert planner().plan(low, high, holding(0.007)).status is Status.START_IN_COLLISION
    pressed = planner().line(low, down(0.5, 0.3, 0.02), holding(0.0), max_step=0.002)
    assert pressed.fraction < 0.6 and "'table'" in pressed.message
    grazing = planner().check([high, low, high], holding(0.002))
    assert (grazing.status, grazing.link, grazing.obstacle) == (Status.COLLISION, "cube", "table")
    beside = holding(0.0).with_objects(box("stop", (0.5, 0.2, 0.0), (0.1, 0.01, 0.002)))
    assert "'stop'" in planner().line(low, beyond, beside).message


def test_the_arm_leaves_a_narrow_path_to_dodge_and_still_arrives(mpc):
    start, goal = state_at(0.5, 0.4, 0.3), state_at(0.5, -0.4, 0.015)
    path = planner().plan(start, goal, ON_TABLE).waypoints
    ball = ROBOT.link_pose(0.6 * start + 0.4 * goal)[:3, 3]

    def scene_at(now):
        return ON_TABLE.with_spheres_of(tracked(now, ball[None], sigma=0.005))

    commands, states = execute(mpc, path, scene_at)
    assert {x.mode for x in commands} <= {Mode.MOVING, Mode.BRAKING}
    assert outer_gap(states[:, 0], scene_at(0).predict(0)) > 0
    assert outer_gap(dense(path), scene_at(0).predict(0)) < 0


def test_an_arm_that_is_pushed_into_the_table_within_its_padding_stops():
    loop = cell(state_at(0.5, 0, 0.012), padding=PADDING)
    loop.objects, read = ON_TABLE, loop.joints
    outcome = loop.send(state_at(0.5, 0.2, 0.012))
    assert not loop.run(0.5, lambda: outcome.code)
    loop.joints = lambda: read()._replace(position=read().position + 0.014 * np.eye(7)[1])
    assert loop.run(1, lambda: outcome.code)
    assert outcome.code == Code.CONTROL_FAILED and "inside 'table'" in outcome.message

"""The MPC in closed loop with the simulated FR3, whose reflexes judge every millisecond."""

import time

import numpy as np
import pytest

from ssv_core import Box, Cylinder, HeldObject, Scene, SceneObject, SsvError
from ssv_perception import Tracker
from ssv_planner import Mode, Mpc, load_field
from ssv_planner.collision.certificate import certify
from ssv_planner.collision.world import World
from ssv_planner.control.step_clock import StepClock
from ssv_planner.motion import Motion
from ssv_planner.mpc.costs import Rollouts
from ssv_planner.mpc.field_clearance import FieldClearance
from ssv_planner.mpc.horizon import CONTROL_TIMES
from ssv_planner.mpc.program import solve
from ssv_planner.mpc.roll_out import NEVER
from ssv_sim.lockstep import Delays
from support.mpc import (
    LEFT,
    MIDWAY,
    READY,
    REST,
    RIGHT,
    ROBOT,
    Loop,
    at,
    cell,
    gap_to_ball,
    patient,
    task_from_rest,
)


@pytest.mark.parametrize("field", ["neural", "exact"])
@pytest.mark.parametrize("speed", [0.25, 1.0, 2.0])
def test_it_reaches_a_goal_promptly_within_its_limits(field, speed):
    loop = Loop(patient(field=field, max_velocity=speed), LEFT)
    assert loop.run(RIGHT, lambda _: Scene(), 1.8 / speed + 1.2)
    assert np.abs(np.array(loop.states)[:, 1]).max() <= 1.03 * speed
    assert {command.mode for command in loop.commands} == {Mode.MOVING}


@pytest.mark.parametrize("speed", [1.0, 2.0])
def test_wild_goals_at_the_joint_limits_trip_no_reflex(speed):
    rng, loop = np.random.default_rng(1), Loop(patient(max_velocity=speed), READY)
    for _ in range(12):
        goal = np.where(rng.random(7) < 0.5, ROBOT.limits.lower, ROBOT.limits.upper)
        loop.run(
            None if rng.random() < 0.2 else goal, lambda _: Scene(), rng.choice([0.1, 0.5, 2.5])
        )
    loop.run(goal, lambda _: Scene(), 6)
    assert (np.minimum(loop.path - ROBOT.limits.lower, ROBOT.limits.upper - loop.path) < 0.03).any()
    assert certify(World.of(ROBOT, Scene()), Motion.through(loop.path)).clearance > 0


def test_the_arm_stops_by_itself_when_commands_cease():
    loop = Loop(patient(), LEFT)
    loop.run(RIGHT, lambda _: Scene(), 0.7)
    assert np.abs(loop.arm.state[1]).max() > 0.9
    loop.coast(0.4)
    assert np.abs(loop.arm.state[1]).max() < 1e-3


def test_it_dodges_a_noisy_ball_that_would_hit_a_blind_arm():
    rng, tracker = np.random.default_rng(0), Tracker()

    def ball(time):
        return MIDWAY + np.multiply.outer(np.asarray(time) - 1.9, (-0.1, 0.4, 0.0)) + (0, 0, 0.05)

    def scene_at(now):
        seen = ball(now) + rng.normal(0, 0.01, 3)
        return tracker.update(now, [seen], [0.08], [1e-4 * np.eye(3)])

    gaps = []
    for sees in (False, True):
        loop = Loop(patient(), LEFT)
        loop.run(None, scene_at if sees else lambda _: Scene(), 1.0)
        assert loop.run(RIGHT, scene_at if sees else lambda _: Scene(), 8)
        gaps.append(gap_to_ball(loop.path, ball(0.01 * np.arange(len(loop.path))), 0.08))
    assert gaps[0] < 0 < gaps[1]
    assert all(command.certified and command.risk < 1 for command in loop.commands)


def test_it_holds_a_goal_by_dodging_and_coming_back():
    rng, tracker, loop = np.random.default_rng(0), Tracker(), Loop(patient(), LEFT)

    def ball(time):
        return ROBOT.link_pose(LEFT)[:3, 3] + np.multiply.outer(time - 2.5, (0.3, -0.3, 0.0))

    def scene_at(now):
        return tracker.update(now, [ball(now) + rng.normal(0, 0.01, 3)], [0.06], [1e-4 * np.eye(3)])

    while loop.arm.time < 6:
        loop.run(LEFT, scene_at, 0.01)
    assert gap_to_ball(loop.path, ball(0.01 * np.arange(len(loop.path))), 0.06) > 0.02
    assert loop.is_at(LEFT)


@pytest.mark.parametrize("sensed", [False, True])
def test_it_gets_round_a_wall_with_the_planners_help(sensed):
    scene = Scene().with_objects(
        SceneObject("wall", [Box([0.8, 0.04, 1.6], pose=at(0.75, 0, 0.4))])
    )
    if sensed:
        grid = np.mgrid[0.38:1.15:0.06, 0:1, -0.3:1.2:0.06].reshape(3, -1).T
        scene = Scene.from_spheres(
            grid, np.full(len(grid), 0.045), [2.5e-5 * np.eye(3)] * len(grid)
        )

    def slowly(_):
        time.sleep(0.02)  # the planner works in the background, in real time
        return scene

    loop = Loop(patient(), LEFT)
    assert loop.run(RIGHT, slowly, 40), loop.commands[-1].message
    assert certify(World.of(ROBOT, scene), Motion.through(loop.path)).clearance > 0


def test_what_it_holds_keeps_clear_too():
    rod = HeldObject("rod", ROBOT.tip_link, [Cylinder(0.015, 0.2, pose=at(0, 0, 0.12))])
    block = SceneObject("block", [Box([0.3, 0.1, 0.2], pose=at(*MIDWAY - (0, 0, 0.24)))])
    scene, straight = Scene().with_objects(rod, block), Motion.through(np.array([LEFT, RIGHT]))
    assert certify(World.of(ROBOT, scene), straight).contact()[1:3] == ("rod", "block")
    loop = Loop(patient(), LEFT)
    assert loop.run(RIGHT, lambda _: scene, 20)
    assert certify(World.of(ROBOT, scene), Motion.through(loop.path)).clearance > 0


def test_it_follows_a_path_that_returns_to_its_start():
    raised, loop = LEFT - (0.5, 0.7, 0, 0, 0, 0, 0), Loop(patient(), LEFT)
    path = np.array([LEFT, raised, RIGHT, LEFT])
    while len(loop.commands) < 20:
        loop.run(path, lambda _: Scene(), 0.01)
    assert loop.run(path, lambda _: Scene(), 8)
    for waypoint in path:
        assert np.abs(loop.path - waypoint).max(axis=1).min() < 0.2
    assert loop.commands[-1].remaining < 0.05


def test_without_a_goal_it_stays_still_whatever_comes():
    scene = Scene.from_spheres([ROBOT.link_pose(READY)[:3, 3]], [0.05])
    command = patient().step(0.0, READY, REST, None, scene)
    assert not command.trajectory.velocities.any()
    assert (command.mode, command.certified, command.risk) == (Mode.BRAKING, False, 1.0)


def test_an_arm_that_cannot_keep_its_margin_backs_off_and_says_so():
    tip = ROBOT.link_pose(READY)[:3, 3]
    scene = Scene.from_spheres([tip - (0, 0, 0.1)], [0.05], [0.04**2 * np.eye(3)])
    command = patient().step(0.0, READY, REST, READY, scene)
    assert command.mode is Mode.EVADING
    assert "obstacle 0" in command.message
    loop = Loop(patient(), READY)
    while loop.arm.time < 1.5:
        loop.run(READY, lambda _: scene, 0.01)
    assert gap_to_ball(loop.path[-50:], scene.centers, 0.05) > 2.05 * 0.04


def test_an_arm_inside_a_known_object_does_not_move():
    scene = Scene().with_objects(
        SceneObject("crate", [Box([0.2] * 3, pose=ROBOT.link_pose(READY))])
    )
    command = patient().step(0.0, READY, REST, LEFT, scene)
    assert command.mode is Mode.BRAKING
    assert "inside 'crate'" in command.message
    assert not command.velocity.any()


def test_a_late_solve_still_gives_a_certified_command():
    command = Mpc(ROBOT, deadline=1e-9).step(
        0.0, LEFT, REST, RIGHT, Scene.from_spheres([MIDWAY], [0.1])
    )
    assert command.certified
    assert command.horizon[-1, 0] < LEFT[0]
    assert "late" in command.message


def crowded_task(**options):
    """Sensed, solid, held and self terms, all near the straight way."""
    rod = HeldObject("rod", ROBOT.tip_link, [Cylinder(0.015, 0.2, pose=at(0, 0, 0.12))])
    start = (LEFT + RIGHT) / 2
    floor = SceneObject("floor", [Box([2, 2, 0.02], pose=at(1.3, 0, MIDWAY[2] - 0.265))])
    balls = MIDWAY + np.array([(0, -0.26, 0.08), (0, -0.2, -0.15)])
    scene = Scene.from_spheres(balls, [0.05, 0.02], [np.diag([1, 4, 2]) * 1e-4] * 2)
    return task_from_rest(start, RIGHT, scene.with_objects(rod, floor), **options)


def test_the_gaps_gradients_match_finite_differences():
    task, rng = crowded_task(), np.random.default_rng(0)
    plan = np.outer(CONTROL_TIMES > 0, (-0.1, 0, 0, 0, 0, 0, 0)) + rng.normal(0, 0.01, (NEVER, 7))
    rows = FieldClearance(task, load_field(ROBOT, "exact"), plan)
    nudge = 5e-4 * rng.normal(size=plan.shape) * (CONTROL_TIMES > 0)[:, None]
    after, before, here = (rows.at(task.states(x)) for x in (plan + nudge, plan - nudge, plan))
    measured = (after.gaps - before.gaps) / 2
    errors = np.abs(here.jacobian @ nudge[1:].ravel() - measured)
    assert len(errors) > 10
    assert np.quantile(errors, 0.8) < 0.01 * np.abs(measured).mean()
    assert errors.max() < 0.1 * np.abs(measured).mean()  # a hull may touch with both its ends


def test_each_costs_gradient_matches_finite_differences():
    task, rng = crowded_task(max_deviation=0.15), np.random.default_rng(0)
    plan = np.outer(CONTROL_TIMES > 0.5, (0, -0.8, 0, 0, 0, 0, 0)) + rng.normal(0, 0.01, (NEVER, 7))
    plan[1:, 0] -= 0.3
    nudge = 1e-5 * rng.normal(size=plan.shape) * (CONTROL_TIMES > 0)[:, None]
    plans = np.array([plan + nudge, plan - nudge])
    for cost in (*task.costs, FieldClearance(task, load_field(ROBOT, "exact"), plan)):
        after, before = cost.values(Rollouts(plans, task.states(plans)))
        gradient, hessian = cost.model(plan, task.states(plan))
        assert after != before
        assert gradient @ nudge[1:].ravel() == pytest.approx((after - before) / 2, rel=0.03), cost
        assert np.linalg.eigvalsh(hessian).min() > -1e-9


def test_ipopt_turns_a_plan_that_breaks_the_chance_constraints_into_one_that_holds():
    task, field = crowded_task(comfort=1e-6), load_field(ROBOT, "neural")
    candidate = task.best_of(np.zeros((1, NEVER, 7)), 1)
    assert not candidate.feasible
    for _ in range(5):
        candidate = task.best_of(solve(task, field, candidate.plan, np.inf)[0][None])
    rows = FieldClearance(task, field, candidate.plan)
    assert -2e-3 < rows.spare(task.states(candidate.plan))[rows.hard].min() < 5e-3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"q": READY[:6]}, "q must have shape"),
        ({"dq": REST * np.nan}, "NaN"),
        ({"now": np.inf}, "now"),
        ({"goal": REST}, "fr3_joint4"),
        ({"goal": np.zeros((0, 7))}, "no waypoints"),
        ({"scene": None}, "Scene"),
        ({"velocity_scaling": 2}, "velocity_scaling"),
    ],
)
def test_bad_arguments_are_named_and_the_next_step_works(change, cause):
    mpc, good = patient(), {"now": 0.0, "q": READY, "dq": REST, "goal": LEFT, "scene": Scene()}
    with pytest.raises(SsvError, match=cause):
        mpc.step(**good | change)
    assert mpc.step(**good).mode is Mode.MOVING


@pytest.mark.parametrize("options", [{"delta": 0.6}, {"max_velocity": 0}, {"field": "magic"}])
def test_bad_options_are_named(options):
    with pytest.raises(SsvError, match=next(iter(options))):
        Mpc(ROBOT, **options)


@pytest.mark.parametrize("camera_rate", [10, 15, 30])
@pytest.mark.parametrize("phase", [0.0, 0.02, 0.045])
def test_the_clock_holds_its_rate_and_locks_on_to_the_camera(camera_rate, phase):
    frames = [(phase + k / camera_rate, True) for k in range(10 * camera_rate)]
    pace, ticks = StepClock(), [(k * 0.0125, False) for k in range(800)]
    steps = [
        news for time, news in sorted(frames + ticks) if pace.is_due(50 + time, news) and time >= 5
    ]
    assert 72 <= len(steps) <= 76
    assert all(steps) == (camera_rate != 10)


@pytest.mark.parametrize(("every_frame", "rate"), [(False, 15), (True, 30)])
def test_it_may_step_on_every_frame_of_a_quick_camera(every_frame, rate):
    loop = cell(LEFT, delays=Delays(frames=1 / 30), step_on_every_frame=every_frame)
    outcome = loop.send(RIGHT)
    assert loop.run(3, lambda: outcome.code) and outcome.code == 1
    assert len(outcome.statuses) / (loop.now() - 0.3) == pytest.approx(rate, rel=0.1)
    assert loop.world.arm.reflexes == 0

"""Scenarios hit a blind arm and spare one at the start or goal, by the world's own count."""

import numpy as np
import pytest

from ssv_core import InvalidArgumentError, Robot, Scene
from ssv_sim import TABLE_FILE
from ssv_sim.actors import FRAME, Actor
from ssv_sim.arm import Arm
from ssv_sim.camera import Sensor, look_at
from ssv_sim.contacts import capsule_gaps
from ssv_sim.controller import Point, Trajectory
from ssv_sim.nodes.cell.parameters import CellParameters
from ssv_sim.scenario import (
    MOVING,
    READY,
    Entrance,
    Scenario,
    blind_duration,
    goal_of,
    layout_of,
    make_scenario,
)
from ssv_sim.servo import Servo
from ssv_sim.world import World
from support import descriptions

FR3 = Robot.load("fr3")
TABLE = Scene.from_moveit_yaml(TABLE_FILE)
ZERO = np.zeros(7)
LIVELY = [*MOVING, "person"]
KINDS = [*LIVELY, "parked"]


def world_with(scenario, position):
    world = World(FR3, TABLE)
    world.arm = Arm(FR3, position)
    world.stage.play(scenario)
    return world


def go(world, goal, duration):
    world.arm.follow(Trajectory(FR3.joint_names, [Point(duration, goal, ZERO, ZERO)]))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("seed", "run"), [(0, 0), (1, 3)])
def test_every_obstacle_hits_a_blind_arm(kind, seed, run):
    scenario = make_scenario(FR3, seed, run, kind)
    world, duration = (
        world_with(scenario, scenario.start),
        blind_duration(scenario.start, scenario.goal),
    )
    world.advance(scenario.cue)
    assert world.contacts == 0
    go(world, scenario.goal, duration)
    world.advance(scenario.cue + duration)
    assert world.contacts >= len(scenario.cast)
    assert world.least_clearance == pytest.approx(scenario.blind_clearance, abs=0.015)


@pytest.mark.parametrize("kind", KINDS)
def test_obstacles_are_fair(kind):
    shoulder = FR3.spheres.bodies <= 2
    for seed, run in np.ndindex(4, 3):
        scenario = make_scenario(FR3, seed, run, kind)
        assert scenario.start == pytest.approx(goal_of(seed, run - 1))
        for actor, delay in scenario.cast:
            assert 0.55 < actor.top_speed <= 1.0
            assert delay >= 0.29
            assert np.linalg.norm(actor.frames[0] - (0, 0, 0.333), axis=-1).min() > 1.05
            for state in (scenario.start, scenario.goal):
                centers, radii = FR3.sphere_centers(state[None]), FR3.spheres.radii
                assert capsule_gaps(centers, radii, actor.frames, actor.radii)[0].min() >= 0.05
                fixed = centers[:, shoulder].copy(), radii[shoulder]
                assert capsule_gaps(*fixed, actor.frames, actor.radii)[0].min() > 0.1


@pytest.mark.parametrize("kind", LIVELY)
def test_the_obstacles_together_leave_the_goal_free_half_of_the_time(kind):
    for seed, run in np.ndindex(4, 2):
        scenario = make_scenario(FR3, seed, run, kind)
        arm = FR3.sphere_centers(scenario.goal[None]), FR3.spheres.radii
        times = scenario.cue + np.linspace(0.0, 20.0, 500)
        gaps = [capsule_gaps(*arm, x.ends(times - delay), x.radii)[0] for x, delay in scenario.cast]
        assert (np.hstack(gaps).min(axis=1) > 0.2).mean() > 0.48


@pytest.mark.parametrize("kind", LIVELY)
def test_obstacles_are_in_the_camera_s_view_long_before_they_are_near(kind):
    settings, sensor = CellParameters(), Sensor()
    pose = look_at(settings.camera_positions[:3], settings.camera_target)
    half = np.tan(sensor.field_of_view / 2) * np.array([1, sensor.height / sensor.width])
    for seed, run in np.ndindex(4, 3):
        scenario = make_scenario(FR3, seed, run, kind)
        arm = FR3.sphere_centers(np.linspace(scenario.start, scenario.goal, 9)).reshape(1, -1, 3)
        for actor, _ in scenario.cast:
            tips = actor.frames[:, [-6, -1] if actor.on_foot else [-1], 1].reshape(-1, 3)
            near = np.linalg.norm(tips[:, None] - arm, axis=-1).min(axis=1) < 0.3
            points = (tips[near] - pose[:3, 3]) @ pose[:3, :3]
            assert (np.abs(points[:, :2] / points[:, 2:]) < half).all()


@pytest.mark.parametrize("kind", KINDS)
def test_obstacles_walk_into_an_idle_arm_which_is_no_strike(kind):
    scenario = make_scenario(FR3, 3, 1, kind)
    path = np.linspace(scenario.start, scenario.goal, 21)
    actor = scenario.cast[0].actor
    worst = min(
        path,
        key=lambda q: capsule_gaps(
            FR3.sphere_centers(q[None]), FR3.spheres.radii, actor.frames, actor.radii
        )[0].min(),
    )
    world = world_with(scenario, worst)
    world.advance(scenario.cue + 3.0)
    assert world.contacts > 0 == world.strikes


@pytest.mark.parametrize("kind", ["mixed", "person", "parked"])
def test_dismissed_obstacles_leave_by_the_way_they_came(kind):
    scenario = make_scenario(FR3, 0, 0, kind)
    world = world_with(scenario, READY)
    world.advance(scenario.cue + 1.0)
    world.stage.play(make_scenario(FR3, 0, 0, "empty"))
    last = {}
    while world.stage.names:
        assert world.arm.time < 20
        last.update(zip(world.stage.names, world.stage.capsules.ends, strict=True))
        world.advance(world.arm.time + 0.05)
    assert np.linalg.norm(np.array([*last.values()]) - (0, 0, 0.333), axis=-1).min() > 1.04


@pytest.mark.parametrize(
    ("goal", "thing"),
    [
        ((0, 1.2, 0, -1.6, 0, 2.8, 0.8), "table"),
        ((0, -0.3, 0, -3.0, 0, 0.6, 0.8), "the arm itself"),
    ],
)
def test_the_table_and_the_arm_itself_count_as_contacts(goal, thing):
    world = World(FR3, TABLE)
    go(world, np.array(goal), 3.0)
    world.advance(3.2)
    assert world.contacts == world.strikes == 1
    assert world.last_contact.endswith(f"touched {thing}")


@pytest.mark.parametrize("seed", range(4))
def test_a_person_walks_up_reaches_over_the_table_and_leaves_in_one_piece(seed):
    [(person, _)] = make_scenario(FR3, seed, seed, "person").cast
    frames = person.frames
    assert frames[-1] == pytest.approx(frames[0], abs=1e-9)
    assert 1.55 < np.ptp(frames[0, ..., 2]) + 2 * person.radii[0] < 2.0
    limbs = np.linalg.norm(frames[:, 4:, 1] - frames[:, 4:, 0], axis=-1)
    assert np.ptp(limbs, axis=0).max() < 1e-9
    assert np.linalg.norm(np.diff(frames[:, [0, -6, -1]], 2, axis=0), axis=-1).max() < 10 * FRAME**2

    over = (np.abs(frames[..., :2] - (0.3, 0.0)) < (0.7, 0.9)).all(axis=-1)
    assert not over[0].any() and over[:, [-6, -1]].any()
    assert (frames[..., 2] - person.radii[:, None])[over].min() > 0
    assert np.linalg.norm(frames[:, 0, 0] - frames[0, 0, 0], axis=-1).max() > 0.9


@pytest.mark.parametrize(
    ("turn", "duration", "strikes"),
    [(0.0, 1.0, 0), (-0.3, 1.0, 0), (0.03, 2.0, 0), (0.3, 1.0, 1)],
    ids=["still", "retreating", "creeping", "advancing"],
)
def test_a_touch_is_a_strike_only_if_the_arm_moves_into_it(turn, duration, strikes):
    centers, radii = FR3.sphere_centers(READY), FR3.spheres.radii
    side = np.where(centers[:, 0] > 0.25, centers[:, 1] + radii, -1).argmax()
    place = centers[side] + (0, radii[side] + 0.099, 0)
    ball = Actor("ball", np.tile(place, (2, 1, 2, 1)), np.array([0.1]))
    world = world_with(Scenario(READY, READY, (Entrance(ball, 0.0),), 0.0, 0.0), READY)
    go(world, READY + turn * np.eye(7)[0], duration)
    world.advance(duration)
    assert (world.contacts, world.strikes) == (1, strikes)


@pytest.mark.parametrize("name", ["ur5", "fetch"])
def test_another_arm_swings_clear_of_its_table_and_is_hit_by_what_comes(name, tmp_path):
    robot = Robot.load(name)
    table = Scene.from_moveit_yaml(layout_of(robot).table_file(tmp_path))
    world = World(robot, table, servo=Servo(robot))
    for run, kind in enumerate(["empty", "empty", "parked"]):
        scenario = make_scenario(robot, 0, run, kind)
        assert world.arm.state[0] == pytest.approx(scenario.start)
        tool = robot.link_pose(scenario.goal)[:3, 3] - world.layout.origin
        assert tool[0] > 0 and tool[1] * (-1) ** run > 0.3 and 0.2 < tool[2] < 0.5
        world.stage.play(scenario)
        world.advance(world.arm.time + scenario.cue)
        assert world.contacts == 0
        world.arm.follow(Trajectory(robot.joint_names, [Point(2.0, scenario.goal)]))
        world.advance(world.arm.time + 2.01)
    assert world.last_contact.endswith("touched parked ball 1") and world.arm.reflexes == 0


def test_an_arm_that_cannot_swing_stands_on_the_table_and_says_so(tmp_path):
    robot = descriptions.imported(tmp_path, descriptions.arm()).robot
    world = World(robot, Scene.from_moveit_yaml(layout_of(robot).table_file(tmp_path)))
    world.advance(0.1)
    assert world.contacts == 0
    with pytest.raises(InvalidArgumentError, match="toy cannot swing"):
        make_scenario(robot, 0, 1, "balls")


def test_a_seed_repeats_a_scenario():
    first, again, other = (make_scenario(FR3, seed, 2, "balls") for seed in (5, 5, 6))
    assert np.array_equal(first.cast[1].actor.frames, again.cast[1].actor.frames)
    assert first.blind_clearance != other.blind_clearance


def test_an_unknown_kind_is_named():
    with pytest.raises(InvalidArgumentError, match="Unknown scenario 'cats'; there are balls"):
        make_scenario(FR3, 0, 0, "cats")

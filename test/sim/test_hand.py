"""The simulated fingers, the parts that they carry, and what counts as a knock."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

from ssv_core import Robot, Scene
from ssv_sim import PARTS_FILE, TABLE_FILE
from ssv_sim.actors import Actor
from ssv_sim.camera import DepthCamera, Sensor, on_wrist
from ssv_sim.controller import Point, Trajectory
from ssv_sim.hulls import hull_gap, one_piece
from ssv_sim.physics import Physics
from ssv_sim.pid import CONTROLLERS_FILE, read_gains
from ssv_sim.scenario import Entrance, Scenario, pointing_down
from ssv_sim.world import World

FR3 = Robot.load("fr3")
TABLE, PARTS = Scene.from_moveit_yaml(TABLE_FILE), Scene.from_moveit_yaml(PARTS_FILE)
X, Y, REST = 0.45, 0.35, np.zeros(7)


def world_at(*place, **options):
    world = World(FR3, TABLE, parts=PARTS, **options)
    world.arm.place(pointing_down(FR3, place))
    return world


def go(world, *place):
    ends = (0.0, world.arm.state[0].copy()), (1.0, pointing_down(FR3, place))
    world.arm.follow(Trajectory(FR3.joint_names, [Point(*end, REST, REST) for end in ends]))
    world.advance(world.arm.time + 1.1)
    assert not world.arm.reflexes


def grip(world, position):
    world.hand.move(position)
    world.advance(world.arm.time + 0.9)
    assert not world.hand.is_moving


def test_a_part_is_centred_carried_and_set_down_without_a_contact():
    world = world_at(X, Y + 0.008, 0.1)
    go(world, X, Y + 0.008, 0.012)  # 2.5 mm over the table, which the fingers' spheres are in
    grip(world, 0.0)
    assert (world.carried, world.hand.position) == ("block", pytest.approx(0.02, abs=1e-4))
    go(world, X, Y + 0.008, 0.112)
    assert world.parts.boxes.poses[0, :3, 3] == pytest.approx([X, Y + 0.008, 0.12], abs=2e-4)
    go(world, X - 0.1, Y, 0.112)
    go(world, X - 0.1, Y, 0.017)
    grip(world, 0.04)
    go(world, X - 0.1, Y, 0.1)
    assert world.parts.boxes.poses[0, :3, 3] == pytest.approx([X - 0.1, Y, 0.02], abs=2e-4)
    assert (world.carried, world.contacts) == ("", 0)


def test_fingers_that_miss_close_on_nothing():
    world = world_at(X, Y, 0.06)
    grip(world, 0.0)
    assert (world.carried, world.hand.position, world.contacts) == ("", 0.0, 0)
    assert world.shape.held_joints == dict.fromkeys(FR3.held_joints, 0.0)


@pytest.mark.parametrize(
    ("is_gripping", "place", "contact"),
    [
        (False, (X, Y, 0.008), "finger touched table"),
        (False, (X, Y + 0.021, 0.02), "finger touched block"),
        (True, (X, Y, 0.015), "block touched table"),
        (True, (X, Y + 0.058, 0.02), "finger touched left box"),
    ],
)
def test_a_knock_of_a_millimetre_or_two_is_a_strike(is_gripping, place, contact):
    world = world_at(X, Y, 0.02)
    grip(world, 0.0 if is_gripping else 0.04)
    go(world, *place)
    assert (world.contacts, world.strikes) == (1, 1)
    assert world.last_contact.endswith(contact)


def test_a_carried_part_strikes_an_obstacle():
    world = world_at(X, Y, 0.035)
    grip(world, 0.0)
    go(world, X, Y, 0.2)
    ball = Actor("ball", np.tile([X, Y, 0.1], (2, 1, 2, 1)), np.array([0.01]))
    world.stage.play(Scenario(REST, REST, (Entrance(ball, 0.0),), 0.0, 0.0))
    go(world, X, Y, 0.125)
    assert (world.strikes, world.last_contact) == (1, "block touched ball 1")


def test_a_lifted_part_weighs_on_the_arm():
    def sag(mass):
        gains = read_gains(CONTROLLERS_FILE, FR3.joint_names) * (1, 0, 1, 1, 1, 1, 1)
        world = world_at(X, Y, 0.02, physics=Physics(FR3, gains, model_error=0.0), part_mass=mass)
        grip(world, 0.0)
        go(world, X, Y, 0.1)
        assert not world.contacts
        return 0.1 - FR3.link_pose(world.arm.state[0])[2, 3]

    assert sag(2.0) - sag(0.0) > 0.005


def test_a_camera_on_the_wrist_sees_the_parts():
    world = world_at(X, Y, 0.25)
    pose = FR3.link_pose(world.arm.state[0]) @ on_wrist(FR3)
    camera = DepthCamera(pose, world.fixtures, Sensor(noise=0.0, flying_pixels=0.0))
    points = camera.capture(world.visible(), world.parts.boxes)[..., :3].reshape(-1, 3)
    points = points @ pose[:3, :3].T + pose[:3, 3]
    on_block = points[(points[:, 2] > 0.001) & (abs(points[:, 1] - Y) < 0.05)]
    assert on_block.max(axis=0) == pytest.approx([X + 0.02, Y + 0.02, 0.04], abs=0.002)


def test_a_hull_touches_a_box_just_if_they_share_a_point():
    random, half, verdicts = np.random.default_rng(0), np.array([0.3, 0.5, 0.2]), []
    for _ in range(150):
        vertices, pose = 0.3 * random.normal(size=(6, 3)), np.eye(4)
        pose[:3, :3] = Rotation.random(random_state=random).as_matrix()
        pose[:3, 3] = 0.45 * random.normal(size=3)
        local = ((vertices - pose[:3, 3]) @ pose[:3, :3]).T
        shared = linprog(np.zeros(6), np.vstack([local, -local]), np.tile(half, 2), [[1] * 6], [1])
        verdicts.append(hull_gap(one_piece(vertices), np.eye(4)[None], pose, half) <= 0)
        assert verdicts[-1] == shared.success
    assert 30 < sum(verdicts) < 120

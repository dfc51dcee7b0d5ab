"""What perception says beside its spheres: unseen space, and things that are movable."""

from dataclasses import replace

import numpy as np
import pytest
from std_msgs.msg import Header

from ssv_core import InvalidArgumentError, Scene, SphereKind, UnseenSpace
from ssv_core.ros import obstacles
from ssv_planner import Planner
from support.mpc import LEFT, READY, RIGHT, ROBOT, Loop, patient

CELLS = np.zeros((50, 50, 40), bool)
CELLS[:, :22] = True  # all with y < -0.15
RIGHT_SIDE = UnseenSpace(np.array([-1.25, -1.25, -0.3]), 0.05, CELLS)


@pytest.mark.parametrize("keep_to_path", [False, True])
def test_no_part_of_the_arm_is_fast_in_unseen_space(keep_to_path):
    loop, scene = Loop(patient(unseen_speed=0.2), LEFT), Scene(unseen=RIGHT_SIDE)
    step = loop.mpc.step
    loop.mpc.step = lambda *args, **options: step(*args, **options, keep_to_path=keep_to_path)
    assert loop.run([LEFT, RIGHT], lambda _: scene, 8)
    centers = ROBOT.sphere_centers(loop.path)
    speeds = np.linalg.norm(np.diff(centers, axis=0), axis=2) / 0.01
    unseen = RIGHT_SIDE.contains(centers[1:])
    assert 0.15 < speeds[unseen].max() < 0.22
    assert speeds[~unseen].max() > 0.4
    assert any("no camera has seen" in command.message for command in loop.commands)


@pytest.mark.parametrize("kind", [SphereKind.STILL, SphereKind.MOVABLE])
def test_the_separation_holds_for_what_is_movable_however_still_it_keeps(kind):
    goal = np.array([0, 0.5, 0, -1.5, 0, 2.0, 0.8])
    scene = replace(Scene.from_spheres([(0.95, 0, 0.3)], [0.04]), kinds=[kind])
    loop = Loop(patient(separation=0.3), READY)
    assert loop.run(goal, lambda _: scene, 2.0) == (kind == SphereKind.STILL)


def test_nothing_sensed_at_a_link_that_cannot_move_refuses_a_plan():
    plate = Scene.from_spheres([(0.06, 0, 0.0), (-0.1, 0.05, 0.02)], [0.04, 0.04])
    assert Planner(ROBOT).plan(LEFT, RIGHT, plate).ok


def test_kinds_and_unseen_space_pass_through_a_message():
    scene = replace(Scene.from_spheres(np.eye(3), [0.1] * 3), kinds=[0, 1, 3], unseen=RIGHT_SIDE)
    message = obstacles.to_message(scene, Header())
    again = obstacles.from_message(message)
    assert again.movable.tolist() == [False, True, False]
    np.testing.assert_array_equal(again.unseen.cells, CELLS)
    message.unseen_cells.pop()
    with pytest.raises(InvalidArgumentError, match="do not fit"):
        obstacles.from_message(message)


def test_a_program_that_picks_spheres_need_not_know_of_kinds():
    scene = replace(Scene.from_spheres(np.eye(3), [0.1] * 3), kinds=[0, 1, 3])
    columns = {name: getattr(scene, name)[:2] for name in ("centers", "radii", "covariances")}
    assert replace(scene, **columns).kinds is None

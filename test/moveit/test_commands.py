"""Pilz's motion commands, `PTP` and `LIN`."""

import numpy as np
import pytest

from ssv_core import Constraints, JointConstraint, Scene, SsvError
from ssv_core.moveit.model import SceneModel
from ssv_core.moveit.request import Problem, RobotState
from ssv_planner import Status
from ssv_planner.planning.commands import solve_problem
from support.constraints import off_line, poses_of, samples
from support.paths import FR3, LEFT, RIGHT, box, planner

POSE = Constraints.from_pose(FR3.tip_link, FR3.link_pose(RIGHT))
JOINTS = Constraints([JointConstraint(*x) for x in zip(FR3.joint_names, RIGHT, strict=True)])
ENDS = poses_of(np.array([LEFT, RIGHT]))


def solve(command, *goals, scene=None):
    scene, state = scene or Scene(), RobotState(FR3, LEFT, SceneModel(FR3), frozenset())
    problem = Problem(state, goals, Constraints(), None, 1.0, 1.0, scene, planner_id=command)
    return solve_problem(problem, FR3.tip_link, planner(), scene, timed=True, seed=0)


@pytest.mark.parametrize("goal", [POSE, JOINTS])
@pytest.mark.parametrize("command", ["PTP", "LIN"])
def test_a_command_goes_straight_or_not_at_all(command, goal):
    result = solve(command, goal)
    passed = poses_of(samples(result.trajectory))
    assert passed[-1] == pytest.approx(ENDS[1], abs=2e-3)
    if command == "LIN":
        assert off_line(passed[:, :3, 3], ENDS[:, :3, 3]) < 1e-3
    else:
        assert len(result.waypoints) == 2
    scene = Scene().with_objects(box("post", passed[len(passed) // 2, :3, 3], (0.05, 0.05, 0.05)))
    blocked = solve(command, goal, scene=scene)
    assert not blocked.ok and blocked.trajectory is None and "post" in blocked.message
    assert solve("", goal, scene=scene).ok


def test_what_a_lines_goal_leaves_free_stays_as_it_is():
    end = FR3.link_pose(solve("LIN", Constraints(positions=POSE.positions)).waypoints[-1])
    assert end[:3, 3] == pytest.approx(ENDS[1, :3, 3], abs=1e-4)
    assert end[:3, :3] == pytest.approx(ENDS[0, :3, :3], abs=1e-4)


def test_goals_that_a_command_cannot_take():
    with pytest.raises(SsvError, match="PTP needs one goal"):
        solve("PTP", POSE, JOINTS)
    flange = Constraints.from_pose("fr3_link8", ENDS[1])
    with pytest.raises(SsvError, match="of one link"):
        solve("LIN", Constraints(positions=POSE.positions, orientations=flange.orientations))
    far = Constraints.from_pose(FR3.tip_link, np.eye(4) + 3 * np.eye(4, k=3))
    assert solve("PTP", far).status is Status.NO_IK_SOLUTION

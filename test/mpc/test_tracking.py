"""What the node makes of an arm that settles, is moved by something else, or stalls."""

import numpy as np
import pytest

from ssv_core import Scene
from ssv_core.ros.joint_history import JointSample
from ssv_planner.control.goals import Goal
from ssv_planner.control.sender import Sender
from ssv_planner.control.tracking import BlockedError, Tracking, UnsettledError
from ssv_planner.mpc.ramps import State, glide
from ssv_planner.nodes.mpc.parameters import MpcParameters
from ssv_planner.refusal import RefusalError
from support.mpc import READY, REST, ROBOT

JOINT = np.eye(7)[1]
TARGET = READY + 0.1 * JOINT
GOAL = Goal(None, TARGET[None], False, 0.005, 1.0, np.inf, 0.0, Scene())


@pytest.fixture
def tracking():
    """The commands go from READY to TARGET, and end at about 0.65 s."""
    sender = Sender(None, None, 0.02)
    sender.stream.commit(0.0, glide(State(0.0, READY, REST, REST), TARGET))
    return Tracking(ROBOT, MpcParameters(), sender)


def test_the_arms_own_settling_refuses_no_goal(tracking):
    tracking.take_over(JointSample(0.8, TARGET + 0.004 * JOINT, -0.2 * JOINT))


@pytest.mark.parametrize(("time", "offset"), [(0.8, 0.1), (5.0, 0.004)])
def test_motion_far_from_its_commands_or_long_after_them_is_not_its_own(tracking, time, offset):
    with pytest.raises(UnsettledError, match="something else"):
        tracking.take_over(JointSample(time, TARGET + offset * JOINT, 0.2 * JOINT))


def test_a_joint_that_stays_just_short_of_the_goal_has_stalled(tracking):
    for time in np.arange(0.7, 2.6, 0.1):
        tracking.check(JointSample(time, TARGET - 0.008 * JOINT, REST), Scene(), GOAL)
    with pytest.raises(RefusalError, match=r"stalled: fr3_joint2 stands 0\.008"):
        tracking.check(JointSample(2.8, TARGET - 0.008 * JOINT, REST), Scene(), GOAL)


def test_a_joint_that_still_closes_in_has_not(tracking):
    for time in np.arange(0.7, 5.0, 0.1):
        tracking.check(JointSample(time, TARGET - 0.015 * 0.85**time * JOINT, REST), Scene(), GOAL)


@pytest.mark.parametrize(("time", "speed"), [(0.4, 0.0), (2.0, 0.0), (0.4, 0.15)])
def test_beyond_the_padding_a_standing_joint_is_told_from_a_lagging_one(tracking, time, speed):
    with pytest.raises(RefusalError, match="not follow" if speed else "stalled") as caught:
        tracking.check(JointSample(time, READY, speed * JOINT), Scene(), GOAL)
    assert isinstance(caught.value, BlockedError) == (speed == 0)

"""A world that changes while the planner works. Over DDS the moment could not be chosen."""

import asyncio
from itertools import chain, repeat

import numpy as np
import pytest
from moveit_msgs.msg import MoveItErrorCodes
from ssv_msgs.action import RefineTrajectory
from ssv_msgs.msg import ObstacleArray

from ssv_core import Robot, Scene
from ssv_planner import Planner
from ssv_planner.nodes.planner.parameters import PlannerParameters
from ssv_planner.nodes.planner.queue import Ticket
from ssv_planner.nodes.planner.requests import Requests
from ssv_planner.refusal import RefusalError
from support.moveit import GOAL, START, path

EMPTY, BALL = ObstacleArray(), ObstacleArray(centers=[0.55, 0.0, 0.35], radii=[0.05])


class Script:
    """Stands for the node's surroundings and its queue: each look shows the next frame."""

    def __init__(self, frames):
        self.tracks, self.now, self.robot = frames.__next__, float, Robot.load("fr3")

    def objects(self, revision=0):
        return Scene()

    def base_from(self, _):
        return np.eye(4)

    async def turn(self, _):
        pass

    catch_up = turn

    async def run(self, _, work):
        return work()


@pytest.fixture(scope="module")
def planner():
    return Planner(Robot.load("fr3"))


def refine(planner, frames):
    script = Script(frames)
    requests = Requests(PlannerParameters(), planner, script, script)
    goal = RefineTrajectory.Goal(trajectory=path(START, GOAL))
    return asyncio.run(requests.refine(goal, Ticket(60.0, bool, print)))


def test_an_obstacle_that_appears_meanwhile_is_avoided(planner):
    result = refine(planner, chain([EMPTY], repeat(BALL)))
    assert planner.check(result.trajectory, Scene.from_spheres([BALL.centers], BALL.radii)).ok


def test_a_world_that_overtakes_every_plan_is_reported(planner):
    with pytest.raises(RefusalError, match="obstacle 0") as refusal:
        refine(planner, iter([EMPTY, BALL] * 3))
    assert refusal.value.code == MoveItErrorCodes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE

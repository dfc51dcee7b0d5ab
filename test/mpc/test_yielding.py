"""An arm without a goal, and a ball that comes at it."""

import numpy as np
import pytest
from moveit_msgs.msg import MoveItErrorCodes as Codes
from ssv_msgs.msg import MpcStatus, ObstacleArray
from std_msgs.msg import Header

from ssv_core import Robot, Scene
from ssv_core.ros.obstacles import to_message
from ssv_core.ros.stamps import to_time
from ssv_sim.scenario import READY
from support.loop import SETTLED, Loop, nodes

BENEATH = Robot.load("fr3").link_pose(READY)[:3, 3] - (0, 0, 0.12)
BALL = Scene.from_spheres([BENEATH], [0.05], [0.04**2 * np.eye(3)])


def test_an_idle_arm_gives_way_and_returns_unless_it_was_stopped(ros):
    mpc = {"give_way_when_idle": True, "obstacle_timeout": 2.0, "joint_timeout": 2.0}
    specs = nodes({"mpc": {**mpc, "lead_time": 0.1, "max_gap": 3.0}})
    ros.start(*(spec for spec in specs if spec.name in ("cell", "mpc")))
    seen, tracks = [Scene()], ros.publisher(ObstacleArray, "/ssv/obstacles")

    def publish():
        tracks.publish(to_message(seen[-1], Header(stamp=to_time(ros.now()), frame_id="fr3_link0")))

    ros.node.create_timer(0.05, publish)
    loop = Loop(ros)
    loop.reach(0.0)

    def offset():
        return np.abs(loop.position - READY).max()

    seen.append(BALL)
    ros.wait(lambda: offset() > 0.05, "the arm to give way")
    seen.append(Scene())
    ros.wait(lambda: loop.statuses()[-1].state == MpcStatus.IDLE, "the arm to return")
    assert offset() < 0.02

    ended = ros.wait(loop.send(2.0, velocity_scaling=0.01, time_limit=0.2), "the goal to end")
    assert ended.result.error_code.val == Codes.TIMED_OUT
    stopped = loop.position
    seen.append(BALL)
    loop.watch(1.0)
    assert loop.position == pytest.approx(stopped, abs=SETTLED)

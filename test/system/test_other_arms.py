"""The MPC as arm.launch.py starts it, behind other makers' simulated drivers."""

import math
from dataclasses import replace

import numpy as np
import pytest
from controller_manager_msgs.srv import SwitchController
from moveit_msgs.msg import MoveItErrorCodes as Codes
from sensor_msgs.msg import JointState
from ssv_msgs.action import MoveTo
from ssv_msgs.msg import MpcStatus, ObstacleArray, SimTruth
from std_msgs.msg import Float64, Header
from std_srvs.srv import SetBool

from ssv_bringup import drivers, launch_plan, table
from ssv_bringup.runner import NodeError
from ssv_core import Robot, Scene, SphereKind
from ssv_core.robot_folder import write_robot
from ssv_core.ros.obstacles import to_message
from ssv_core.ros.polling import Poller
from ssv_core.ros.stamps import to_time
from support.loop import Log, stamp

PAN, WRIST = np.eye(6)[[0, 5]]
# These tests are about drivers, so a busy machine is not to end a goal.
PATIENT = {"obstacle_timeout": 5.0, "joint_timeout": 2.0, "lead_time": 0.1, "max_gap": 5.0}


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    """A UR5 at a real one's speed, whose last joint turns without end."""
    ur5, folder = Robot.load("ur5"), tmp_path_factory.mktemp("robot")
    limits = replace(ur5.limits, velocity=np.full(6, math.pi))
    write_robot(replace(ur5, limits=limits, continuous_joints=ur5.joint_names[-1:]), folder)
    return Robot.load(folder)


@pytest.fixture(scope="module")
def without_franka(tmp_path_factory):
    """The environment of a machine on which franka_msgs cannot be imported."""
    folder = tmp_path_factory.mktemp("shadow")
    (folder / "franka_msgs.py").write_text("raise ImportError")
    return {"PYTHONPATH": str(folder)}


class Arm:
    """A cell and its MPC. The test stands in for perception, and reports what is `seen`."""

    def __init__(self, ros, robot, driver, environment, speed=1.0):
        self.ros, self.robot = ros, robot
        arguments = {"robot": str(robot.folder), "driver": driver, "max_velocity": str(speed)}
        [mpc] = (x for x in launch_plan.arm_plan(arguments).nodes if x.name == "mpc")
        [cell] = table.nodes(["cell"], drivers.profile(driver))
        nodes = [
            cell.with_parameters(
                robot=robot.folder, scenario="empty", truth_rate=100.0, cloud_topics=[]
            ),
            mpc.with_parameters(field="exact", **PATIENT),
        ]
        ros.start(*(replace(node, environment=environment) for node in nodes))
        self.truths = Log(ros, SimTruth, "/sim/truth")
        self.status = Poller(ros.node, MpcStatus, "/ssv/mpc_status")
        obstacles = ros.publisher(ObstacleArray, "/ssv/obstacles")

        self.seen = Scene()

        def see():
            header = Header(stamp=to_time(ros.now()), frame_id=robot.base_link)
            obstacles.publish(to_message(self.seen, header))

        ros.node.create_timer(1 / 15, see)
        ros.wait(lambda: self.truths() and (x := self.status.newest()) and not x.message)

    @property
    def position(self):
        return np.array(self.truths()[-1].arm.position)

    def outlast(self, seconds):
        """Return the first joint's speeds over the next so many seconds."""
        began = self.ros.now()
        self.ros.wait(lambda: stamp(self.truths()[-1]) > began + seconds, "the truth")
        return np.abs([truth.arm.velocity[0] for truth in self.truths() if stamp(truth) > began])

    def send(self, goal, **options):
        state = JointState(name=self.robot.joint_names, position=goal.tolist())
        return self.ros.send_goal(MoveTo, "/ssv/move_to", MoveTo.Goal(joint_goal=state, **options))

    def expect_arrival(self, handle, goal):
        error = self.ros.result(handle).result.error_code
        assert error.val == Codes.SUCCESS, error.message
        self.ros.wait(lambda: np.allclose(self.position, goal, atol=0.005), "the truth")
        assert self.truths()[-1].last_reflex == ""

    def reach(self, goal):
        self.expect_arrival(self.send(goal), goal)


@pytest.fixture(scope="module")
def ur(module_ros, robot, without_franka):
    return Arm(module_ros, robot, "ur", without_franka)


def test_a_ur_trails_its_commands_by_more_than_the_padding_and_arrives(ur):
    ur.reach(ur.position + 0.6 * PAN)
    assert max(truth.arm.velocity[0] for truth in ur.truths()) > 0.9
    assert ur.truths()[-1].last_refusal == ""
    assert ur.ros.node.count_publishers("/joint_states") == 1


def test_the_speed_slider_slows_a_goal_under_way_and_a_paused_program_keeps_it(ur):
    slider = ur.ros.publisher(Float64, "/sim/speed_slider")
    goal = ur.position - 1.4 * PAN
    handle = ur.send(goal)
    outcome = handle.get_result_async()
    ur.ros.wait(lambda: abs(ur.truths()[-1].arm.velocity[0]) > 0.9, "full speed")

    slider.publish(Float64(data=40.0))
    ur.outlast(0.6)
    speeds = ur.outlast(0.7)
    assert np.percentile(speeds, 75) == pytest.approx(0.4, abs=0.04)

    slider.publish(Float64(data=0.0))
    ur.outlast(0.5)
    assert ur.outlast(0.4).max() < 1e-3 and not outcome.done()
    slider.publish(Float64(data=100.0))
    ur.expect_arrival(handle, goal)


def test_a_goal_that_is_cancelled_in_a_pause_does_not_go_on_after_it(ur):
    slider = ur.ros.publisher(Float64, "/sim/speed_slider")
    handle = ur.send(ur.position + 1.0 * PAN)
    ur.ros.wait(lambda: abs(ur.truths()[-1].arm.velocity[0]) > 0.5, "the arm to move")
    slider.publish(Float64(data=0.0))
    ur.ros.wait(lambda: abs(ur.truths()[-1].arm.velocity[0]) < 1e-3, "the arm to stand")
    handle.cancel_goal_async()
    assert ur.ros.result(handle).result.error_code.val == Codes.PREEMPTED
    slider.publish(Float64(data=100.0))
    assert ur.outlast(0.5).max() < 0.02


def test_a_stopped_program_ends_the_goal_though_joint_states_go_on(ur):
    handle = ur.send(ur.position + 1.5 * PAN)
    ur.ros.wait(lambda: abs(ur.truths()[-1].arm.velocity[0]) > 0.5, "the arm to move")
    ur.ros.call(SetBool, "/sim/faults/user_stop", SetBool.Request(data=True))
    assert ur.ros.result(handle).result.error_code.val == Codes.CONTROL_FAILED
    ur.ros.call(SetBool, "/sim/faults/user_stop", SetBool.Request(data=False))
    ur.ros.wait(lambda: not ur.truths()[-1].arm.velocity[0], "the arm to stand")
    request = SwitchController.Request(activate_controllers=["scaled_joint_trajectory_controller"])
    assert ur.ros.call(SwitchController, "/controller_manager/switch_controller", request).ok
    ur.outlast(0.2)  # until the joint states are newer than the end of the last command
    ur.reach(ur.position + 0.1 * PAN)


def test_the_speed_limit_separation_and_delta_change_a_goal_that_is_under_way(ur):
    def retune(limit, **values):
        assert ur.ros.set_parameters("/ssv/mpc", **values).successful
        ur.ros.wait(lambda: ur.status.newest().limit == limit, f"the limit {limit}")

    retune(MpcStatus.LIMIT_NONE, max_velocity=0.1, separation=0.0, delta=0.4)
    goal = ur.position + 1.2 * PAN
    ball = Scene.from_spheres([ur.robot.link_pose(goal)[:3, 3]], [0.02], [0.15**2 * np.eye(3)])
    handle = ur.send(goal)
    ur.seen = replace(ball, kinds=[SphereKind.MOVABLE])
    assert ur.outlast(0.6).max() == pytest.approx(0.1, abs=0.01)
    assert ur.status.newest().limit == MpcStatus.LIMIT_NONE
    retune(MpcStatus.LIMIT_SEPARATION, max_velocity=1.0, separation=2.0)
    retune(MpcStatus.LIMIT_OBSTACLE, separation=0.0, delta=1e-6)
    ur.seen = Scene()
    handle.cancel_goal_async()
    ur.ros.result(handle)


def test_a_kinova_reaches_a_goal_beyond_pi_and_comes_back(ros, robot, without_franka):
    arm = Arm(ros, robot, "kinova", without_franka, speed=2.0)
    reports = Poller(ros.node, JointState, "/joint_states")
    others = arm.position * (1 - WRIST)
    way = np.sign(arm.position[-1])
    for angle in (3.0, 3.3, 3.0):
        arm.reach(others + way * angle * WRIST)
        reported = math.remainder(way * angle, math.tau)
        assert reports.newest().position[-1] == pytest.approx(reported, abs=0.01)


def test_an_xarm_is_heard_on_its_drivers_own_topic(ros, robot, without_franka):
    arm = Arm(ros, robot, "xarm", without_franka)
    arm.reach(arm.position + 0.2 * PAN)
    assert ros.node.count_publishers("/xarm/joint_states") == 1


def test_only_frankas_profile_needs_franka_msgs(ros, without_franka):
    with pytest.raises(NodeError, match=r"robot_state_topic.*franka_msgs is not installed"):
        ros.start(replace(table.node("mpc"), environment=without_franka))

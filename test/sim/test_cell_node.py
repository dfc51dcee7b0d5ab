"""The cell as a process: it speaks the real driver's topics, traps included."""

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from franka_msgs.action import ErrorRecovery
from franka_msgs.msg import FrankaRobotState
from sensor_msgs.msg import CameraInfo, Image, JointState, PointCloud2
from ssv_msgs.msg import SimTruth
from ssv_msgs.srv import StartScenario
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ssv_bringup import table
from ssv_bringup.runner import NodeError
from ssv_core import Robot
from ssv_core.ros.polling import Poller
from ssv_core.ros.stamps import to_duration, to_seconds, to_time
from ssv_core.ros.transforms import TransformBuffer, to_matrix
from ssv_sim.scenario import READY, blind_duration

FR3 = Robot.load("fr3").with_prefix("left_")


class Bench:
    def __init__(self, ros):
        self.ros = ros
        self.truths = ros.record(SimTruth, "/sim/truth")
        self.state = Poller(
            ros.node, FrankaRobotState, "/franka_robot_state_broadcaster/robot_state"
        )
        self.joints = Poller(ros.node, JointState, "/franka/joint_states", depth=500)
        self.transforms = TransformBuffer(ros.node)
        self.controller = ros.publisher(JointTrajectory, "/fr3_arm_controller/joint_trajectory")
        ros.wait(lambda: self.truths and self.state.newest())

    @property
    def truth(self):
        return self.truths[-1]

    def send(self, goal, duration, start=0.0):
        rest = {"velocities": [0.0] * 7, "accelerations": [0.0] * 7}
        knots = [(0.0, self.truth.arm.position), (duration, goal)]
        points = [
            JointTrajectoryPoint(positions=list(q), time_from_start=to_duration(time), **rest)
            for time, q in knots
        ]
        message = JointTrajectory(joint_names=FR3.joint_names, points=points)
        message.header.stamp = to_time(start)
        self.controller.publish(message)

    def arrive(self, goal):
        self.ros.wait(lambda: np.allclose(self.truth.arm.position, goal, rtol=0, atol=1e-7))

    def fault(self, name, on):
        assert self.ros.call(SetBool, f"/sim/faults/{name}", SetBool.Request(data=on)).success

    def recover(self):
        name = "/action_server/error_recovery"
        return self.ros.result(self.ros.send_goal(ErrorRecovery, name, ErrorRecovery.Goal())).status


@pytest.fixture(scope="module")
def cell(module_ros):
    topics = ["/ssv/points", "/side/points"]
    module_ros.start(
        table.node(
            "cell",
            scenario="empty",
            arm_prefix="left_",
            cloud_topics=topics,
            depth_topics=["/depth/image"],
            camera_positions=[1.1, 0.0, 1.9, 0.3, -1.5, 1.4, 0.3, 1.5, 1.4],
            joint_state_rate=1000.0,
            command_interface="velocity",
            silent_after_reflex=False,
            camera_position_error=0.0,
            camera_angle_error=0.0,
        )
    )
    return Bench(module_ros)


def test_a_blind_arm_is_hit_and_the_truth_says_so(cell):
    request = StartScenario.Request(seed=0, run=0, kind="balls")
    scenario = cell.ros.call(StartScenario, "/sim/start_scenario", request)
    goal = np.array(scenario.goal.position)
    cell.send(goal, blind_duration(READY, goal), cell.ros.now() + scenario.cue)
    cell.arrive(goal)
    assert cell.truth.contacts >= cell.truth.strikes > 0 > cell.truth.least_clearance
    assert "touched ball" in cell.truth.last_contact
    cell.ros.call(StartScenario, "/sim/start_scenario", StartScenario.Request(kind="empty"))
    assert not cell.ros.call(
        StartScenario, "/sim/start_scenario", StartScenario.Request(kind="cats")
    ).success


def test_joint_states_come_for_each_cycle_and_agree_with_tf_and_the_robot_state(cell):
    cell.joints.take()
    cell.ros.spin(0.3)
    messages = cell.ros.wait(cell.joints.take)
    stamps = [to_seconds(message.header.stamp) for message in messages]
    assert np.median(np.diff(stamps)) == pytest.approx(0.001, abs=1e-5)
    assert tuple(messages[-1].name) == FR3.joint_names
    tip = FR3.link_pose(messages[-1].position)
    assert cell.transforms.lookup(FR3.base_link, FR3.tip_link) == pytest.approx(tip, abs=1e-5)
    assert to_matrix(cell.state.newest().o_t_ee.pose) == pytest.approx(tip, abs=1e-5)
    fingers = Poller(cell.ros.node, JointState, "/franka_gripper/joint_states")
    assert cell.ros.wait(fingers.newest).name == [f"fr3_finger_joint{n}" for n in (1, 2)]


def on_table(heights):
    """Leave out the arm and the obstacles, which would lift the median as they come into view."""
    near = heights[np.abs(heights) < 0.03]
    assert 0.1 < len(near) / (320 * 240) < 0.9
    return near


@pytest.mark.parametrize("topic", ["/ssv/points", "/side/points"])
def test_each_camera_sees_the_table_and_the_arm_where_tf_puts_them(cell, topic):
    clouds = cell.ros.record(PointCloud2, topic, 1)
    cloud = cell.ros.wait(lambda: clouds)[0]
    cell.ros.node.destroy_subscription(list(cell.ros.node.subscriptions)[-1])
    pose = cell.transforms.lookup(FR3.base_link, cloud.header.frame_id)
    points = np.frombuffer(cloud.data, np.float32).reshape(-1, 4)[:, :3]
    points = points[np.isfinite(points[:, 2])] @ pose[:3, :3].T + pose[:3, 3]
    assert (cloud.width, cloud.height, cloud.is_dense) == (320, 240, False)
    assert np.median(on_table(points[:, 2])) == pytest.approx(0.0, abs=0.002)
    assert np.median(points[points[:, 2] < -0.4, 2]) == pytest.approx(-0.8, abs=0.015)
    elbow = FR3.link_pose(cell.truth.arm.position, "left_fr3_link4")[:3, 3]
    assert (np.linalg.norm(points - elbow, axis=1) < 0.12).sum() > 100


def test_a_depth_image_and_its_camera_info_put_the_table_where_it_is(cell):
    images = Poller(cell.ros.node, Image, "/depth/image")
    infos = Poller(cell.ros.node, CameraInfo, "/depth/camera_info")
    image, info = cell.ros.wait(images.newest), cell.ros.wait(infos.newest)
    assert (image.encoding, image.step, info.header.frame_id) == (
        "16UC1",
        640,
        image.header.frame_id,
    )
    depth = np.frombuffer(image.data, np.uint16).reshape(info.height, info.width) / 1000
    rows, columns = np.nonzero(depth)
    points = np.linalg.solve(info.k.reshape(3, 3), [columns, rows, np.ones(len(rows))])
    pose = cell.transforms.lookup(FR3.base_link, image.header.frame_id)
    heights = on_table(pose[2, :3] @ (points * depth[rows, columns]) + pose[2, 3])
    assert np.median(np.abs(heights)) < 0.004 and abs(np.median(heights)) < 0.001


def test_a_covered_lens_gives_fresh_frames_without_a_point(cell):
    covered, other = (Poller(cell.ros.node, PointCloud2, f"/{x}/points") for x in ("ssv", "side"))

    def returns(clouds):
        now = cell.ros.now()
        cell.ros.wait(lambda: clouds.newest() and to_seconds(clouds.newest().header.stamp) > now)
        return np.isfinite(np.frombuffer(clouds.newest().data, np.float32)[2::4]).sum()

    cell.fault("lens_covered", True)
    assert returns(covered) == 0 < returns(other)
    cell.fault("lens_covered", False)
    assert returns(covered) > 1000


def test_joint_states_look_alive_when_the_driver_is_silent(cell):
    merged = Poller(cell.ros.node, JointState, "/joint_states")
    before = np.array(cell.truth.arm.position)
    cell.fault("driver_silent", True)
    silenced = cell.ros.now()
    cell.send(before - 0.1, 0.5)
    cell.arrive(before - 0.1)
    now = cell.ros.now()
    cell.ros.wait(lambda: merged.newest() and to_seconds(merged.newest().header.stamp) > now)
    assert merged.newest().position[:7] == pytest.approx(before, abs=1e-5)
    assert to_seconds(cell.joints.newest().header.stamp) < silenced
    cell.fault("driver_silent", False)


def test_a_refusal_is_counted_and_nothing_moves(cell):
    before = cell.truth
    cell.send(READY, 2.0, cell.ros.now() - 3.0)
    cell.ros.wait(lambda: cell.truth.refusals > before.refusals)
    assert "in the past" in cell.truth.last_refusal
    assert cell.truth.arm.position == pytest.approx(before.arm.position, abs=1e-6)


def test_a_stepwise_command_trips_a_reflex_that_lasts_until_recovery(cell):
    velocities = cell.ros.publisher(Float64MultiArray, "/fr3_velocity_controller/commands")
    velocities.publish(Float64MultiArray(data=[0.1] + [0.0] * 6))
    cell.ros.wait(lambda: cell.state.newest().robot_mode == FrankaRobotState.ROBOT_MODE_REFLEX)
    assert cell.state.newest().current_errors.joint_motion_generator_velocity_discontinuity

    cell.fault("user_stop", True)
    assert cell.recover() == GoalStatus.STATUS_ABORTED
    cell.fault("user_stop", False)
    assert cell.recover() == GoalStatus.STATUS_SUCCEEDED
    cell.ros.wait(lambda: cell.state.newest().robot_mode == FrankaRobotState.ROBOT_MODE_MOVE)
    state = cell.state.newest()
    assert not state.current_errors.joint_motion_generator_velocity_discontinuity
    assert state.last_motion_errors.joint_motion_generator_velocity_discontinuity


def test_a_camera_without_a_position_stops_start_up(ros):
    with pytest.raises(NodeError, match="camera_positions"):
        ros.start(table.node("cell", cloud_topics=["/a", "/b", "/c"]))

"""The planner node in its own process, over DDS."""

import signal
from pathlib import Path

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import TransformStamped
from moveit_msgs.msg import (
    AttachedCollisionObject,
    CollisionObject,
    Constraints,
    DisplayTrajectory,
    JointConstraint,
    PlanningScene,
)
from moveit_msgs.msg import MoveItErrorCodes as Codes
from rcl_interfaces.msg import ParameterValue
from rcl_interfaces.srv import GetParameters
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from ssv_msgs.action import PlanTrajectory, RefineTrajectory
from ssv_msgs.msg import ObstacleArray, PlanningOptions
from ssv_msgs.srv import CheckTrajectory
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from ssv_bringup import table
from ssv_core import Robot
from ssv_core.ros import health
from ssv_core.ros.stamps import to_duration, to_seconds, to_time
from ssv_core.ros.transforms import STATIC_QOS
from ssv_planner.nodes.messages import read_motion
from support.moveit import (
    GOAL,
    JOINTS,
    START,
    attached,
    ball,
    divide,
    octomap,
    octree,
    path,
    planning_scene,
    pose,
    thing,
)

MIDDLE = (START + GOAL) / 2
IN_THE_WAY = (0.55, 0.0, 0.35)
MAX_AGE = 5.0
TABLE = """
id: table
primitives: [{type: box, dimensions: [1, 1, 0.1]}]
pose: {position: [0.8, 0, -0.05]}
"""


class Client:
    def __init__(self, ros):
        self.ros = ros
        self.scenes = ros.publisher(PlanningScene, "/planning_scene")
        self.objects = ros.publisher(CollisionObject, "/collision_object")
        self.grips = ros.publisher(AttachedCollisionObject, "/attached_collision_object")
        self.tracks = ros.publisher(ObstacleArray, "/ssv/obstacles")
        self.joints = ros.publisher(JointState, "/franka/joint_states")
        self.displayed = ros.record(DisplayTrajectory, "/display_planned_path")
        self._checks = ros.node.create_client(CheckTrajectory, "/ssv/check_trajectory")
        ros.wait(self._checks.service_is_ready)

    def send(self, goal, feedback=None):
        if isinstance(goal, PlanTrajectory.Goal):
            return self.ros.send_goal(PlanTrajectory, "/ssv/plan_trajectory", goal, feedback)
        return self.ros.send_goal(RefineTrajectory, "/ssv/refine_trajectory", goal, feedback)

    def ask(self, goal, code=Codes.SUCCESS, reason=""):
        return self.expect(self.send(goal), code, reason)

    def expect(self, handle, code=Codes.SUCCESS, reason=""):
        end = self.ros.result(handle)
        assert end.result.error_code.val == code, end.result.error_code.message
        assert reason in end.result.error_code.message
        statuses = {
            Codes.SUCCESS: GoalStatus.STATUS_SUCCEEDED,
            Codes.PREEMPTED: GoalStatus.STATUS_CANCELED,
        }
        assert end.status == statuses.get(code, GoalStatus.STATUS_ABORTED)
        assert bool(end.result.trajectory.joint_trajectory.points) == (code == Codes.SUCCESS)
        return end.result

    def check(self, trajectory=None, **fields):
        trajectory = trajectory or path(START, GOAL)
        request = CheckTrajectory.Request(trajectory=trajectory, options=options(**fields))
        return self.ros.wait(self._checks.call_async(request))

    def until(self, code, **fields):
        """Topics race with requests, so ask until the answer shows that a message has arrived."""

        def answer():
            found = self.check(**fields)
            return found.error_code.val == code and found

        return self.ros.wait(answer, f"code {code}")

    def stand(self, q):
        header = Header(stamp=to_time(self.ros.now()))
        self.joints.publish(JointState(header=header, name=JOINTS, position=q.tolist()))
        self.ros.spin(0.1)

    def track(self, obstacles, age=0.0):
        obstacles.header = Header(frame_id="fr3_link0", stamp=to_time(self.ros.now() - age))
        self.tracks.publish(obstacles)

    def begin_endless_goal(self, **fields):
        self.scenes.publish(divide())
        self.until(Codes.INVALID_MOTION_PLAN)
        feedback = []
        handle = self.send(plan(**fields), feedback.append)
        self.ros.wait(lambda: feedback, "feedback")
        return handle, feedback


def options(*, tracked=False, **fields):
    return PlanningOptions(ignore_tracked_obstacles=not tracked, **fields)


def refine(trajectory=None, **fields):
    return RefineTrajectory.Goal(
        trajectory=trajectory or path(START, GOAL), options=options(**fields)
    )


def plan(start=START, goal=GOAL, **fields):
    start, goal = (
        JointState() if q is None else JointState(name=JOINTS, position=list(q))
        for q in (start, goal)
    )
    return PlanTrajectory.Goal(start=start, joint_goal=goal, options=options(**fields))


def sphere(center=IN_THE_WAY, radius=0.05, variance=1e-4, **fields):
    covariance = np.diag([variance] * 3 + [0.0] * 3).ravel().tolist()
    return ObstacleArray(centers=list(center), radii=[radius], covariances=covariance, **fields)


def changed(q, joint, value):
    return np.where(np.arange(7) == joint - 1, value, q)


def positions(result):
    return np.array([point.positions for point in result.trajectory.joint_trajectory.points])


@pytest.fixture(scope="module")
def robot():
    return Robot.load("fr3")


@pytest.fixture(scope="module")
def running(module_ros, tmp_path_factory):
    fixtures = Path(tmp_path_factory.mktemp("scene"), "table.yaml")
    fixtures.write_text(TABLE)
    parameters = {
        "scene_file": str(fixtures),
        "queue_size": 1,
        "max_age": MAX_AGE,
        "time_limit": 50.0,
    }
    module_ros.start(table.node("planner", **parameters))
    return Client(module_ros)


@pytest.fixture
def client(running):
    yield running
    running.scenes.publish(planning_scene(is_diff=False))
    running.until(Codes.SUCCESS)


def test_without_a_camera_or_a_driver_it_says_so(client):
    client.ask(refine(tracked=True), Codes.SENSOR_INFO_STALE, "/ssv/obstacles")
    client.ask(plan(start=None), Codes.ROBOT_STATE_STALE, "/franka/joint_states")


def test_refine_returns_a_timed_clear_trajectory_and_displays_it(client, robot):
    verdict = client.check(path(START, (START + MIDDLE) / 2, GOAL), obstacles=sphere(ids=[7]))
    assert (verdict.error_code.val, verdict.segment) == (Codes.INVALID_MOTION_PLAN, 1)
    assert verdict.obstacle == "obstacle 7"
    assert verdict.link in robot.links
    assert verdict.link in verdict.error_code.message
    names = ["fr3_finger_joint1", *JOINTS[::-1]]
    shuffled = path([0.04, *START[::-1]], [np.nan, *GOAL[::-1]], names=names)
    result = client.ask(refine(shuffled, obstacles=sphere(), velocity_scaling=0.25))
    points = result.trajectory.joint_trajectory.points
    assert result.trajectory.joint_trajectory.joint_names == JOINTS
    assert positions(result)[[0, -1]].tolist() == [START.tolist(), GOAL.tolist()]
    speeds = np.abs([point.velocities for point in points]) / robot.limits.velocity
    assert 0.2 < speeds.max() <= 0.25
    assert not speeds[[0, -1]].any()
    states = read_motion(robot, result.trajectory).at(
        np.linspace(0, to_seconds(points[-1].time_from_start), 2000)
    )
    gaps = (
        np.linalg.norm(robot.sphere_centers(states) - IN_THE_WAY, axis=2)
        - robot.spheres.radii
        - 0.05
    )
    corners = []  # The spheres contain the links, and these points lie on them.
    for link, hulls in robot.hulls.items():
        local = hulls.moved(np.linalg.inv(robot.links[link].body_from_link)).vertices
        pose = robot.link_pose(states[gaps.min(axis=1).argmin()], link)
        corners.append(local @ pose[:3, :3].T + pose[:3, 3])
    assert (
        0 < result.clearance <= np.linalg.norm(np.vstack(corners) - IN_THE_WAY, axis=1).min() - 0.05
    )
    assert gaps.min() > 0.02
    assert 0 < result.risk < 1
    verdict = client.check(result.trajectory, obstacles=sphere())
    assert (verdict.error_code.val, verdict.segment) == (Codes.SUCCESS, -1)
    client.ros.wait(lambda: any(x.trajectory == [result.trajectory] for x in client.displayed))


def test_check_follows_the_controllers_curve_between_the_points(client):
    timed = path(START, START, START)
    for index, point in enumerate(timed.joint_trajectory.points):
        point.time_from_start = to_duration(4.0 * index)
    assert client.check(timed, obstacles=sphere()).error_code.val == Codes.SUCCESS
    for point, speed in zip(timed.joint_trajectory.points[1:], (1.0, -1.0), strict=True):
        point.velocities = changed(np.zeros(7), 1, speed).tolist()  # it swings out by 1 rad
    assert client.check(timed, obstacles=sphere()).segment == 1


def test_plan_from_the_arms_state_to_a_pose_in_a_tf_frame(client, robot):
    frame = TransformStamped(header=Header(frame_id="fr3_link0"), child_frame_id="fixture")
    frame.transform.translation.z = 0.25
    client.objects.publish(ball("part", (0.55, 0, 0.1), frame="fixture"))
    assert "'fixture'" in client.until(Codes.FRAME_TRANSFORM_FAILURE).error_code.message
    client.ros.publisher(TFMessage, "/tf_static", STATIC_QOS).publish(TFMessage(transforms=[frame]))
    assert client.until(Codes.INVALID_MOTION_PLAN).obstacle == "part"
    goal, target = plan(start=None, goal=None), robot.link_pose(GOAL)
    goal.pose_goal.header.frame_id = "fixture"
    goal.pose_goal.pose = pose(*(target[:3, 3] - [0, 0, 0.25]))
    turn = goal.pose_goal.pose.orientation
    turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(target[:3, :3]).as_quat().tolist()
    client.stand(START)
    first, *_, last = positions(client.ask(goal))
    assert first.tolist() == START.tolist()
    assert robot.link_pose(last) == pytest.approx(target, abs=1e-3)
    goal.pose_goal.pose.position.x = 3.0
    client.stand(START)
    client.ask(goal, Codes.NO_IK_SOLUTION)
    own = sphere((0.55, 0.0, 0.1), header=Header(frame_id="fixture"))
    client.objects.publish(thing("part", "REMOVE"))
    client.until(Codes.SUCCESS)
    assert client.check(obstacles=own).obstacle == "obstacle 0"


def test_collisions_at_the_ends_name_link_and_object(client, robot):
    client.objects.publish(ball("crate", robot.link_pose(GOAL, "fr3_hand")[:3, 3]))
    client.until(Codes.INVALID_MOTION_PLAN)
    assert "fr3_" in client.ask(plan(), Codes.GOAL_IN_COLLISION, "'crate'").error_code.message
    client.ask(refine(path(GOAL, START)), Codes.START_STATE_IN_COLLISION, "'crate'")


def test_the_fixtures_outlast_a_full_scene(client):
    client.scenes.publish(octomap([1]))
    client.until(Codes.COLLISION_CHECKING_UNAVAILABLE)
    client.scenes.publish(planning_scene(is_diff=False))
    client.until(Codes.SUCCESS)
    assert client.check(path(MIDDLE, changed(MIDDLE, 2, 0.9))).obstacle == "table"


def test_an_octomap_is_an_obstacle(client):
    cell = tuple(int(x / 0.05) for x in IN_THE_WAY)
    client.scenes.publish(octomap(octree({cell: True}), resolution=0.05))
    assert client.until(Codes.INVALID_MOTION_PLAN).obstacle == "<octomap>"
    client.ask(plan())
    client.scenes.publish(octomap([], id="cleared"))
    client.until(Codes.SUCCESS)


def test_a_broken_octomap_is_refused_until_it_is_cleared(client):
    client.scenes.publish(octomap([1]))
    client.until(Codes.COLLISION_CHECKING_UNAVAILABLE)
    client.ask(refine(), Codes.COLLISION_CHECKING_UNAVAILABLE, "octomap")
    client.ros.wait(lambda: (x := client.ros.health("/ssv/planner")) and x.level == health.ERROR)
    client.scenes.publish(octomap([]))
    client.until(Codes.SUCCESS)


def test_a_held_object_counts_until_it_is_put_down(client, robot):
    under_the_hand = np.array([0, 0, 0.22, 1])
    client.stand(START)
    client.objects.publish(
        ball("stone", (robot.link_pose(MIDDLE, "fr3_hand") @ under_the_hand)[:3])
    )
    client.objects.publish(ball("cup", (robot.link_pose(START, "fr3_hand") @ under_the_hand)[:3]))
    client.grips.publish(attached(thing("cup")))
    verdict = client.until(Codes.INVALID_MOTION_PLAN)
    assert (verdict.link, verdict.obstacle) == ("cup", "stone")
    client.stand(START)
    client.grips.publish(attached(thing("cup", "REMOVE")))
    client.until(Codes.SUCCESS)


def test_tracks_count_while_fresh_and_are_refused_when_stale(client):
    client.track(sphere(ids=[3]), age=2 * MAX_AGE)
    client.ros.wait(lambda: "stale" in client.check(tracked=True).error_code.message)
    client.ask(refine(tracked=True), Codes.SENSOR_INFO_STALE, "s old")
    client.ask(refine(tracked=True, obstacles=sphere()))
    stream = client.ros.node.create_timer(0.1, lambda: client.track(sphere(ids=[3])))
    try:
        assert client.until(Codes.INVALID_MOTION_PLAN, tracked=True).obstacle == "obstacle 3"
        result = client.ask(RefineTrajectory.Goal(trajectory=path(START, GOAL)))
        assert client.check(result.trajectory, obstacles=sphere()).error_code.val == Codes.SUCCESS
    finally:
        stream.cancel()


def test_a_moving_obstacle_is_met_at_the_trajectorys_own_time(client):
    falling = sphere((0.55, 0.0, 2.35), variance=0.0, prediction_times=[2.0, 4.0])
    falling.predicted_centers = [*IN_THE_WAY, 0.55, 0.0, -1.65]
    falling.predicted_covariances = [0.0] * 18
    timed, codes = path(START, GOAL), []
    for duration in (1.0, 4.0):
        timed.joint_trajectory.points[1].time_from_start = to_duration(duration)
        codes.append(client.check(timed, obstacles=falling).error_code.val)
    timed.joint_trajectory.header.stamp = to_time(3.0)
    codes.append(client.check(timed, obstacles=falling).error_code.val)
    assert codes == [Codes.SUCCESS, Codes.INVALID_MOTION_PLAN, Codes.SUCCESS]

    for stamp, first in (0.0, 1.5), (1.0, 0.5):  # The first point is due after the stamp.
        timed.joint_trajectory.header.stamp = to_time(stamp)
        for point, time in zip(timed.joint_trajectory.points, (first, first + 1), strict=True):
            point.time_from_start = to_duration(time)
        assert client.check(timed, obstacles=falling).error_code.val == Codes.INVALID_MOTION_PLAN


BAD_PATH, BAD_OPTION = Codes.INVALID_MOTION_PLAN, Codes.INVALID_GOAL_CONSTRAINTS
BAD_GOALS = [
    (refine(path()), BAD_PATH, "empty"),
    (refine(path(START, GOAL, names=[*JOINTS[:6], "elbow"])), BAD_PATH, "Unknown joint 'elbow'"),
    (refine(path(START[:6], GOAL[:6], names=JOINTS[:6])), BAD_PATH, "Missing joint fr3_joint7"),
    (refine(path(START, GOAL[:6])), BAD_PATH, "6 positions for 7 joints"),
    (
        refine(path(START, changed(GOAL, 3, np.nan))),
        BAD_PATH,
        "NaN in its positions, for fr3_joint3",
    ),
    (refine(path(changed(START, 4, 0.0), GOAL)), Codes.START_STATE_INVALID, "fr3_joint4"),
    (plan(goal=changed(GOAL, 1, 4.0)), Codes.GOAL_STATE_INVALID, "fr3_joint1"),
    (plan(start=changed(START, 2, np.inf)), Codes.INVALID_ROBOT_STATE, "fr3_joint2"),
    (plan(goal=None), BAD_OPTION, "either a joint_goal"),
    (refine(obstacles=sphere(radius=-0.1)), BAD_OPTION, "negative radius"),
    (refine(obstacles=sphere(variance=-1e-4)), BAD_OPTION, "positive semi-definite"),
    (refine(obstacles=sphere((0.0, np.nan, 0.0))), BAD_OPTION, "NaN"),
    (
        refine(obstacles=sphere(header=Header(frame_id="moon"))),
        Codes.FRAME_TRANSFORM_FAILURE,
        "moon",
    ),
    (refine(delta=0.6), BAD_OPTION, "delta"),
    (refine(delta=-0.1), BAD_OPTION, "delta"),
    (refine(time_limit=-1.0), BAD_OPTION, "time_limit"),
    (refine(velocity_scaling=2.0), BAD_OPTION, "velocity_scal"),
]


def test_bad_goals_name_their_cause_and_the_next_goal_works(client):
    for goal, code, reason in BAD_GOALS:
        client.ask(goal, code, reason)
    client.ask(refine())


def test_a_start_may_be_a_diff_and_a_path_one_point(client):
    client.stand(START)
    goal = plan(start=None)
    goal.start = JointState(name=["fr3_joint7", "fr3_finger_joint1"], position=[0.0, np.nan])
    assert positions(client.ask(goal))[0] == pytest.approx(changed(START, 7, 0.0))
    assert np.ptp(positions(client.ask(refine(path(START)))), axis=0).max() == 0
    assert client.check(path(MIDDLE), obstacles=sphere()).error_code.val == BAD_PATH


def test_goals_may_be_constraints_or_the_end_of_a_line(client, robot):
    def flange(result):
        return np.array([robot.link_pose(q, "fr3_link8")[:3, 3] for q in positions(result)])

    goal = plan(goal=None)
    goal.goal_constraints = [Constraints(joint_constraints=[joint("fr3_joint1", 0.5)])]
    goal.path_constraints.joint_constraints = [joint("fr3_joint7", START[6], 0.01)]
    assert positions(client.ask(goal))[-1] == pytest.approx(changed(START, 1, 0.5), abs=0.011)
    goal.path_constraints.joint_constraints = [joint("fr3_joint7", 0.0, 0.01)]
    client.ask(goal, Codes.START_STATE_VIOLATES_PATH_CONSTRAINTS, "fr3_joint7")

    start, goal = robot.link_pose(START, "fr3_link8"), plan(goal=None)
    goal.pose_goal.header.frame_id, goal.pose_goal.pose = "fr3_link8", pose(z=0.6)
    goal.link, goal.straight_line = "fr3_link8", True
    client.ask(goal, Codes.PLANNING_FAILED, "table")
    goal.min_fraction = 0.1
    result = client.ask(goal)
    travel = (flange(result) - start[:3, 3]) @ start[:3, :3]
    assert travel[-1, 2] == pytest.approx(0.6 * result.fraction, abs=1e-3)
    assert np.abs(travel[:, :2]).max() < 1.1e-3


def test_fingers_are_where_the_request_or_else_the_gripper_has_them(client, robot):
    fingers = ["fr3_finger_joint1", "fr3_finger_joint2"]
    tip = robot.link_pose(START, "fr3_leftfinger") @ [0.0, 0.008, 0.045, 1.0]
    pea = {"obstacles": sphere(tip[:3], radius=0.003, variance=0.0)}
    closed, opened = (path([*START, x, x], names=JOINTS + fingers) for x in (0.0, 0.04))
    assert client.check(path(START), **pea).link == "fr3_leftfinger"
    assert client.check(closed, **pea).error_code.val == Codes.SUCCESS
    gripper = client.ros.publisher(JointState, "/franka_gripper/joint_states")
    state = JointState(name=fingers, position=[0.0, 0.0])
    stream = client.ros.node.create_timer(0.05, lambda: gripper.publish(state))  # best effort
    client.until(Codes.SUCCESS, trajectory=path(START), **pea)
    assert client.check(opened, **pea).link == "fr3_leftfinger"
    closed.joint_trajectory.points += opened.joint_trajectory.points
    client.ask(refine(closed), BAD_PATH, "would move 'fr3_finger_joint")
    state.position = [0.04, 0.04]
    client.until(BAD_PATH, trajectory=path(START), **pea)
    stream.cancel()


def joint(name, position, tolerance=0.0):
    room = {"tolerance_above": tolerance, "tolerance_below": tolerance}
    return JointConstraint(joint_name=name, position=float(position), **room)


def test_a_large_cloud_is_avoided_and_checked_for_faults_too(client):
    centers = np.random.default_rng(0).normal(IN_THE_WAY, 0.01, (5000, 3))
    cloud = ObstacleArray(centers=centers.ravel().tolist(), radii=[0.005] * 5000)
    assert client.check(obstacles=cloud).error_code.val == BAD_PATH
    result = client.ask(refine(obstacles=cloud))
    assert client.check(result.trajectory, obstacles=cloud).error_code.val == Codes.SUCCESS
    cloud.radii[4321] = -1.0
    client.ask(refine(obstacles=cloud), BAD_OPTION, "radii[4321]")


def test_a_start_a_hair_beyond_a_limit_is_accepted(client, robot):
    start = changed(START, 1, robot.limits.lower[0] - 1e-3)
    assert positions(client.ask(plan(start=start, goal=START)))[0].tolist() == start.tolist()


def test_max_risk_refuses(client, robot):
    beside = robot.link_pose(GOAL, "fr3_hand")[:3, 3] + [0, 0, -0.2]
    result = client.ask(refine(obstacles=sphere(beside, variance=9e-4)))
    assert result.endpoint_limited
    client.ask(
        refine(obstacles=sphere(beside, variance=9e-4), max_risk=1e-3),
        Codes.PLANNING_FAILED,
        "risk",
    )


def test_time_out(client):
    handle, _ = client.begin_endless_goal(time_limit=0.2)
    client.expect(handle, Codes.TIMED_OUT)


def test_goals_queue_overflow_and_cancel(client):
    first, _ = client.begin_endless_goal()
    feedback = []
    second = client.send(refine(path(START, changed(START, 1, -1.0))), feedback.append)
    assert not client.send(refine()).accepted
    assert client.ros.wait(lambda: feedback)[0].stage == "waiting"
    assert client.ros.wait(first.cancel_goal_async()).goals_canceling
    client.expect(first, Codes.PREEMPTED, "cancelled")
    client.expect(second)


def test_a_waiting_goal_is_refused_cancelled_or_timed_out_without_its_turn(client):
    first, _ = client.begin_endless_goal()
    client.ask(refine(path()), BAD_PATH)
    client.ask(refine(time_limit=0.01), Codes.TIMED_OUT, "behind an earlier request")
    for handle in (client.send(refine()), first):
        handle.cancel_goal_async()
        client.expect(handle, Codes.PREEMPTED)


def test_points_carry_efforts_unless_the_controller_commands_none(client):
    def has_efforts():
        points = client.ask(plan()).trajectory.joint_trajectory.points
        return all(len(point.effort) == 7 for point in points)

    def answer(request, response):
        interfaces = ParameterValue(string_array_value=["position"])
        response.values = [interfaces for name in request.names if name == "command_interfaces"]
        return response

    assert has_efforts()
    client.ros.node.create_service(GetParameters, "/fr3_arm_controller/get_parameters", answer)
    client.ros.wait(lambda: not has_efforts(), "the planner to ask the controller")


def test_shutting_down_answers_the_goal_in_hand(running):
    """It ends the node that this file shares, so it comes last."""
    handle, _ = running.begin_endless_goal()
    end = handle.get_result_async()
    running.ros.graph.signal("planner", signal.SIGTERM)
    assert running.ros.wait(end).result.error_code.val == Codes.ABORT
    running.ros.wait(lambda: not running.ros.graph.alive("planner"))
    assert "Traceback" not in running.ros.graph.log("planner")

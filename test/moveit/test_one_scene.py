"""What a node knows of the scene when it, `move_group` or the scene's owner comes late."""

import signal
from contextlib import ExitStack
from dataclasses import replace

import pytest
import rclpy
from moveit_msgs.msg import (
    AttachedCollisionObject,
    CollisionObject,
    PlanningScene,
    PlanningSceneWorld,
)
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.srv import GetPlanningScene
from sensor_msgs.msg import JointState
from ssv_msgs.action import MoveTo
from ssv_msgs.msg import MpcStatus, ObstacleArray, PlanningOptions, SceneSnapshot
from ssv_msgs.srv import CheckTrajectory
from std_msgs.msg import Header

from ssv_bringup import table
from ssv_core import Robot
from ssv_core.ros.joint_states import JointStates
from ssv_core.ros.parameters import RobotParameters
from ssv_core.ros.polling import Poller
from ssv_core.ros.scene import LATCHED, SceneFollower
from ssv_core.ros.stamps import to_time
from support.moveit import GOAL, JOINTS, START, attached, ball, path, planning_scene, thing

IN_THE_WAY = (0.55, 0.0, 0.35)


@pytest.fixture
def new_node(ros):
    """Makes further nodes in the test's process."""
    with ExitStack() as stack:

        def make(name, namespace=""):
            node = rclpy.create_node(name, namespace=namespace, context=ros.context)
            ros.executor.add_node(node)
            stack.callback(node.destroy_node)
            return node

        yield make


def follow(node, robot=None, **parameters):
    node.settings = RobotParameters(**parameters)
    return SceneFollower(
        node, robot or Robot.load("fr3"), JointStates(node, "/joint_states", JOINTS)
    )


def wait_for(ros, follower, *names):
    def known():
        scene = None if follower.refusal() else follower.scene()
        return scene and {x.name for x in (*scene.objects, *scene.held)} == set(names)

    ros.wait(known, f"a scene of {names}")


class MoveGroup:
    """Serves its scene as `move_group` does: whole on request, and as volatile diffs."""

    def __init__(self, node, *objects, meanwhile=None):
        self._scene, self._meanwhile = planning_scene(*objects, is_diff=False), meanwhile
        self.monitored = node.create_publisher(PlanningScene, "monitored_planning_scene", 100)
        node.create_service(GetPlanningScene, "get_planning_scene", self._answer)

    def _answer(self, request, response):
        assert request.components.components == 1023
        if self._meanwhile:
            self.monitored.publish(planning_scene(self._meanwhile))
        response.scene = self._scene
        return response


def test_move_group_is_asked_at_the_start_and_when_it_returns(ros, new_node):
    MoveGroup(new_node("move_group"), ball("of another robot", (1, 0, 0)))
    node = new_node("move_group", "/left")
    first = MoveGroup(node, ball("post", (1, 0, 0)), meanwhile=ball("racing", (2, 0, 0)))
    ros.executor.remove_node(node)
    follower = follow(new_node("planner", "/ssv"), moveit_namespace="left")
    ros.wait(lambda: "not yet answered /left/get_planning_scene" in follower.refusal())
    ros.executor.add_node(node)
    wait_for(ros, follower, "post", "racing")
    first.monitored.publish(planning_scene(thing("post", "REMOVE"), ball("cup", (1, 0, 0))))
    wait_for(ros, follower, "racing", "cup")

    ros.executor.remove_node(node)  # A killed one stays in the graph.
    MoveGroup(new_node("move_group", "/left"), ball("anew", (1, 0, 0)))
    wait_for(ros, follower, "anew")
    world = planning_scene(ball("world", (1, 0, 0))).world
    ros.publisher(PlanningSceneWorld, "/left/planning_scene_world").publish(world)
    wait_for(ros, follower, "world")
    ros.publisher(CollisionObject, "/collision_object").publish(ball("at the root", (1, 0, 0)))
    wait_for(ros, follower, "world", "at the root")


def test_there_is_no_scene_while_a_held_joint_is_out_of_place(ros, new_node):
    robot = replace(Robot.load("fr3"), held_joints={"neck": 0.5, "finger": 0.0})
    follower = follow(new_node("planner", "/ssv"), robot)
    states = ros.publisher(JointState, "/joint_states")
    states.publish(JointState(name=["neck", "finger"], position=[1.5, 0.3]))
    ros.wait(lambda: "'neck' at 1.5" in follower.refusal())
    states.publish(JointState(name=["neck"], position=[0.5]))
    wait_for(ros, follower)


def test_fingers_are_followed_though_frankas_gripper_never_gives_the_prefix(ros, new_node):
    robot = Robot.load("fr3").with_prefix("left_")
    follower = follow(new_node("planner", "/ssv"), robot, arm_prefix="left_")
    fingers = ["fr3_finger_joint1", "fr3_finger_joint2"]
    gripper = ros.publisher(JointState, "/franka_gripper/joint_states")
    gripper.publish(JointState(name=fingers, position=[0.01, 0.01]))
    ros.wait(lambda: follower.scene().joint_positions == {f"left_{x}": 0.01 for x in fingers})


def test_fingers_are_followed_and_their_jitter_is_no_new_scene(ros, new_node):
    follower = follow(new_node("planner", "/ssv"))
    gripper = ros.publisher(JointState, "/franka_gripper/joint_states")
    arm = ros.publisher(JointState, "/joint_states")
    fingers = ["fr3_finger_joint1", "fr3_finger_joint2"]
    gripper.publish(JointState(name=fingers, position=[0.01, 0.01]))
    ros.wait(lambda: follower.scene().joint_positions == dict.fromkeys(fingers, 0.01))
    scene = follower.scene()
    gripper.publish(JointState(name=fingers, position=[0.0105, float("nan")]))
    ros.spin(0.2)
    assert follower.scene() is scene

    header = Header(stamp=ros.node.get_clock().now().to_msg())  # on one topic, in the same instant
    arm.publish(JointState(header=header, name=fingers, position=[0.0, 0.0]))
    arm.publish(JointState(header=header, name=JOINTS, position=START.tolist()))
    ros.wait(lambda: follower.scene().joint_positions == dict.fromkeys(fingers, 0.0))
    model = follower.model().copy()
    model.apply_state({"joint_state": {"name": JOINTS, "position": START.tolist()}})
    left, right = (model.base_from(f"fr3_{side}finger")[:3, 3] for side in ("left", "right"))
    assert left == pytest.approx(right)


def test_the_scene_outlives_its_owner(ros, new_node, tmp_path):
    (tmp_path / "table.yaml").write_text(
        "{id: table, primitives: [{type: sphere, dimensions: [1]}]}"
    )
    early = follow(new_node("early", "/ssv"))
    objects = ros.publisher(CollisionObject, "/collision_object")
    objects.publish(ball("before", (1, 0, 0)))
    wait_for(ros, early, "before")
    assert early.revision == 0
    ros.spin(1.0)  # Histories are dated to the second.
    snapshots = ros.record(SceneSnapshot, "/ssv/scene", LATCHED)
    ros.start(table.node("scene", scene_file=tmp_path / "table.yaml"))
    ros.wait(lambda: early.revision, "the first revision")
    grips = ros.publisher(AttachedCollisionObject, "/attached_collision_object", subscribers=2)
    grips.publish(attached(ball("tool", (0, 0, 0), frame="fr3_hand")))
    ros.wait(lambda: '"tool"' in snapshots[-1].scene, "the owner to hear of the tool")

    ros.graph.signal("scene", signal.SIGKILL)
    objects.publish(ball("meanwhile", (2, 0, 0)))
    wait_for(ros, early, "table", "before", "tool", "meanwhile")
    ros.graph.restart("scene")
    late = follow(new_node("late", "/ssv"))
    wait_for(ros, late, "table", "before", "tool", "meanwhile")
    ros.wait(lambda: late.refusal() + early.refusal() == "" and late.revision == early.revision)
    ros.wait(lambda: snapshots[-1].revision == late.revision, "the test to hear that revision too")
    count = len(snapshots)
    ros.spin(0.5)
    assert len(snapshots) == count


def test_what_only_one_node_heard_reaches_all(ros, new_node):
    """Namespaces stand in for publishers that have not yet matched the other nodes."""
    ros.start(table.node("scene"))
    ros.spin(1.0)  # Histories are dated to the second.
    left, right = (follow(new_node(x, "/ssv"), moveit_namespace=x) for x in ("left", "right"))
    ros.wait(lambda: left.revision and right.revision, "the first revision")
    to_left, to_right = (
        ros.publisher(CollisionObject, f"/{x}/collision_object") for x in ("left", "right")
    )
    to_all = ros.publisher(CollisionObject, "/collision_object", subscribers=3)
    to_left.publish(ball("crate", (1, 0, 0)))
    to_left.publish(ball("gone", (3, 0, 0)))
    to_right.publish(ball("post", (2, 0, 0)))
    ros.wait(lambda: "gone" in left.view().bodies, "the left node to hear")
    to_all.publish(ball("cup", (0, 1, 0)))
    to_all.publish(thing("gone", "REMOVE"))
    for follower in (left, right, follow(new_node("late", "/ssv"))):
        wait_for(ros, follower, "crate", "post", "cup")


def test_no_killed_node_comes_back_to_an_empty_world(ros):
    patient = {"obstacle_timeout": 5.0, "joint_timeout": 5.0}
    camera = {"scenario": "empty", "camera_rate": 5.0, "camera_width": 120, "camera_height": 90}
    camera["veils"] = 0.0  # In so coarse an image, one stray pixel is large enough to be a thing.
    layer = {"cell": camera, "mpc": patient, "planner": {"max_age": 5.0}}
    specs = {spec.name: spec for spec in table.simulation(layer)}
    ros.start(specs["cell"], specs["scene"], specs["clusterer"])
    snapshots = ros.record(SceneSnapshot, "/ssv/scene", LATCHED)
    tracks = Poller(ros.node, ObstacleArray, "/ssv/obstacles")
    crate = ball("crate", Robot.load("fr3").link_pose(GOAL, "fr3_hand")[:3, 3], 0.1)
    ros.publisher(CollisionObject, "/collision_object", subscribers=2).publish(crate)
    ros.wait(lambda: snapshots and '"crate"' in snapshots[-1].scene, "the crate's revision")
    goal = MoveTo.Goal(time_limit=2.0)
    goal.joint_goal.name, goal.joint_goal.position = JOINTS, GOAL.tolist()
    request = CheckTrajectory.Request(trajectory=path(START, GOAL), options=PlanningOptions())

    def kill(*names):
        for name in names:
            ros.graph.signal(name, signal.SIGKILL)
        ros.graph.stop(*names)

    def start(*names):
        ros.start(*map(specs.get, names))
        now = ros.now()
        ros.wait(lambda: (x := tracks.newest()) and x.header.stamp.sec > now and x.scene_revision)

    def answers():
        check = ros.call(CheckTrajectory, "/ssv/check_trajectory", request).error_code
        return check, ros.result(ros.send_goal(MoveTo, "/ssv/move_to", goal)).result.error_code

    kill("clusterer")
    start("clusterer", "tracker", "planner", "mpc")
    assert [x.message for x in answers() if "'crate'" not in x.message] == []

    kill("scene", "tracker", "planner", "mpc")
    start("tracker", "planner", "mpc")
    assert {code.val for code in answers()} == {Codes.COLLISION_CHECKING_UNAVAILABLE}

    start("scene")  # which learns the scene from the clusterer
    ros.wait(lambda: all("'crate'" in code.message for code in answers()), "the crate's return")


def test_tracks_that_overtake_their_scene_only_delay_a_request(ros):
    """The test plays the tracker, whose tracks are of a revision that is yet to be made."""
    patient = {"obstacle_timeout": 5.0, "joint_timeout": 5.0, "lead_time": 0.1, "max_gap": 20.0}
    camera = {"scenario": "empty", "camera_rate": 1.0, "camera_width": 16, "camera_height": 16}
    specs = table.simulation({"cell": camera, "mpc": patient, "planner": {"max_age": 5.0}})
    ros.start(*(spec for spec in specs if spec.name not in ("clusterer", "tracker")))
    snapshots = ros.record(SceneSnapshot, "/ssv/scene", LATCHED)
    statuses = ros.record(MpcStatus, "/ssv/mpc_status")
    objects = ros.publisher(CollisionObject, "/collision_object", subscribers=3)
    tracks = ros.publisher(ObstacleArray, "/ssv/obstacles", subscribers=2)
    checker = ros.node.create_client(CheckTrajectory, "/ssv/check_trajectory")
    ros.wait(lambda: snapshots and checker.service_is_ready(), "the scene and the planner")
    revision = snapshots[-1].revision + 1

    def publish():
        header = Header(stamp=to_time(ros.now()), frame_id="fr3_link0")
        tracks.publish(ObstacleArray(header=header, scene_revision=revision))

    ros.node.create_timer(0.05, publish)
    ros.wait(lambda: statuses and "lacks them" in statuses[-1].message, "the MPC to be behind")
    goal = MoveTo.Goal(joint_goal=JointState(name=JOINTS, position=GOAL.tolist()))
    handle = ros.send_goal(MoveTo, "/ssv/move_to", goal)
    check = checker.call_async(CheckTrajectory.Request(trajectory=path(START, GOAL)))
    ros.spin(0.1)
    objects.publish(ball("crate", (2, 0, 0)))
    assert ros.wait(check.result, "the check").error_code.val == Codes.SUCCESS
    assert ros.result(handle).result.error_code.val == Codes.SUCCESS

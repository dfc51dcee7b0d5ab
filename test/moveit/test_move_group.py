"""The stand-in for `move_group` on the simulated arm, used through pymoveit2 as it is on PyPI."""

import threading
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import rclpy
from action_msgs.msg import GoalStatus
from moveit_msgs import srv
from moveit_msgs.action import ExecuteTrajectory, MoveGroup
from moveit_msgs.msg import (
    Constraints,
    DisplayTrajectory,
    JointConstraint,
    LinkScale,
    PlanningScene,
    PlanningSceneComponents,
    RobotTrajectory,
    VisibilityConstraint,
)
from moveit_msgs.msg import MoveItErrorCodes as Codes
from pymoveit2 import MoveIt2, MoveIt2Gripper, RobotDescription
from rclpy.action import ActionClient, ActionServer
from rclpy.executors import SingleThreadedExecutor
from scipy.spatial.transform import Rotation
from ssv_msgs.msg import ObstacleArray, SceneSnapshot
from std_msgs.msg import Header, String
from std_srvs.srv import Empty

from ssv_core import Robot
from ssv_core.moveit.description import to_urdf
from ssv_core.moveit.snapshot import from_json
from ssv_core.ros.scene import LATCHED
from ssv_core.ros.stamps import to_duration, to_seconds, to_time
from ssv_sim import PARTS_FILE
from ssv_sim.scenario import READY, pointing_down
from support.constraints import off_line
from support.loop import JOINTS, STILL, Loop, nodes
from support.moveit import attached, ball, octomap, octree, path, planning_scene, pose, solid, thing

ROBOT = Robot.load("fr3")
FLANGE, DOWN, PATIENCE = "fr3_link8", (1.0, 0.0, 0.0, 0.0), 90.0
# These tests are about MoveIt's clients, so a busy machine is not to end their goals.
LENIENT = {
    "cell": {"camera_rate": 1.0, "camera_width": 16, "camera_height": 16},
    "planner": {"max_age": 5.0, "time_limit": 60.0},
    "mpc": {"obstacle_timeout": 5.0, "joint_timeout": 5.0, "lead_time": 0.1, "max_gap": 5.0},
}


@pytest.fixture(scope="module", autouse=True)
def serialized_action_clients():
    """rclpy drops an answer that another thread takes before the sender has noted its request."""
    lock = threading.RLock()

    def locked(method):
        def call(*args, **kwargs):
            with lock:
                return method(*args, **kwargs)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("send_goal_async", "_get_result_async", "_cancel_goal_async", "take_data"):
            patch.setattr(ActionClient, name, locked(getattr(ActionClient, name)))
        yield


class Cell(Loop):
    """The test plays the tracker, which sees a ball at `seen`. pymoveit2 has its own thread."""

    def __init__(self, ros, node):
        self.node, self.seen = node, []
        tracks = node.create_publisher(ObstacleArray, "/ssv/obstacles", 1)

        def track():
            header, seen = Header(frame_id="fr3_link0", stamp=to_time(ros.now())), list(self.seen)
            tracks.publish(ObstacleArray(header=header, centers=seen, radii=[0.04] * bool(seen)))

        node.create_timer(1 / 15, track)
        super().__init__(ros)
        self.description = RobotDescription.from_node(node, timeout_sec=PATIENCE)
        self.arm = self.client()

    def client(self, **options):
        arm = MoveIt2(self.node, **self.description.moveit2_kwargs(), **options)
        arm.allowed_planning_time = 30.0
        assert arm.wait_for_joint_state(PATIENCE)
        return arm

    def finish(self, arm=None):
        arm = arm or self.arm
        assert arm.wait_until_executed(PATIENCE), arm.last_failure()
        self.watch(0.1)

    def go(self, q):
        assert self.arm.move_to_configuration(list(q)), self.arm.last_failure()
        self.finish()

    def scene(self, components=0):
        parts = PlanningSceneComponents(components=components)
        request = srv.GetPlanningScene.Request(components=parts)
        return self.ros.call(srv.GetPlanningScene, "get_planning_scene", request).scene

    def objects(self):
        return {x.id for x in self.scene().world.collision_objects}

    def apply(self, scene):
        request = srv.ApplyPlanningScene.Request(scene=scene)
        return self.ros.call(srv.ApplyPlanningScene, "apply_planning_scene", request).success

    def validity(self, q, **fields):
        request = srv.GetStateValidity.Request(**fields)
        request.robot_state.joint_state.name = JOINTS
        request.robot_state.joint_state.position = list(q)
        return self.ros.call(srv.GetStateValidity, "check_state_validity", request)

    def start(self, goal):
        if isinstance(goal, MoveGroup.Goal):
            return self.ros.send_goal(MoveGroup, "move_action", goal)
        return self.ros.send_goal(ExecuteTrajectory, "execute_trajectory", goal)

    def expect(self, handle, code=Codes.SUCCESS, words=""):
        ended = self.ros.result(handle, PATIENCE)
        error, succeeded = ended.result.error_code, ended.status == GoalStatus.STATUS_SUCCEEDED
        assert (error.val, succeeded) == (code, code == Codes.SUCCESS), error.message
        assert words in error.message
        self.watch(0.05)
        return ended.result

    @contextmanager
    def recording(self):
        """Gives a list that is filled with the arm's true states at the end."""
        states, first = [], len(self.truths())
        yield states
        states += [truth.arm for truth in self.truths()[first:]]


@pytest.fixture(scope="module")
def running(module_ros):
    specs = nodes(LENIENT, {"cell": {"parts_file": PARTS_FILE}})
    module_ros.start(*(x for x in specs if x.name not in ("clusterer", "tracker")))
    node = rclpy.create_node("program", context=module_ros.context)
    executor = SingleThreadedExecutor(context=module_ros.context)
    executor.add_node(node)
    thread = threading.Thread(target=executor.spin, daemon=True)
    thread.start()
    yield Cell(module_ros, node)
    executor.shutdown()
    thread.join()


@pytest.fixture
def cell(running):
    yield running
    if running.seen:
        running.seen = []
        running.watch(0.5)  # or the next test's line may be planned with the ball still there
    running.arm.clear_path_constraints()
    assert running.apply(planning_scene(is_diff=False))
    assert (running.truth.contacts, running.truth.reflexes) == (0, 0)


def turned(turn):
    return READY + np.eye(7)[0] * turn


def at(q, link=FLANGE):
    return ROBOT.link_pose(np.array(q), link)[:3, 3]


def quaternion(q):
    return Rotation.from_matrix(ROBOT.link_pose(q, FLANGE)[:3, :3]).as_quat().tolist()


def move(q, plan_only=False, **fields):
    """A goal as MoveGroupInterface sends it."""
    goal = MoveGroup.Goal()
    joints = [
        JointConstraint(joint_name=name, position=x, tolerance_above=1e-4, tolerance_below=1e-4)
        for name, x in zip(JOINTS, map(float, q), strict=True)
    ]
    goal.request.start_state.is_diff, goal.planning_options.plan_only = True, plan_only
    goal.planning_options.planning_scene_diff = planning_scene()
    fields = {
        "group_name": "fr3_arm",
        "goal_constraints": [Constraints(joint_constraints=joints)],
        **fields,
    }
    for name, value in fields.items():
        setattr(goal.request, name, value)
    return goal


def move_hand(*positions):
    joints = [
        JointConstraint(joint_name=name, position=x)
        for name, x in zip(ROBOT.held_joints, positions, strict=True)
    ]
    goals = [Constraints(joint_constraints=joints)]
    return move(READY, group_name="fr3_hand", goal_constraints=goals)


def timed(*states, seconds=1.0):
    goal = ExecuteTrajectory.Goal(trajectory=path(*states))
    for index, point in enumerate(goal.trajectory.joint_trajectory.points):
        point.time_from_start = to_duration(index * seconds)
    return goal


def test_clients_find_the_robot_and_the_planner(cell):
    assert cell.description.moveit2_kwargs() == {
        "joint_names": list(JOINTS),
        "base_link_name": "fr3_link0",
        "end_effector_name": FLANGE,
        "group_name": "fr3_arm",
    }
    names = "robot_description", "robot_description_semantic"
    texts = [cell.ros.record(String, name, LATCHED) for name in names]
    cell.ros.wait(lambda: all(texts), "the latched descriptions")
    assert RobotDescription(*(x[0].data for x in texts)).joint_positions() == pytest.approx(READY)

    def call(kind, name):
        return cell.ros.call(kind, name, kind.Request())

    [planner] = call(srv.QueryPlannerInterfaces, "query_planner_interface").planner_interfaces
    assert planner.planner_ids == ["ssv", "PTP", "LIN"]
    assert call(srv.GetPlannerParams, "get_planner_params").params.keys == []
    assert call(srv.SetPlannerParams, "set_planner_params") is not None


@pytest.mark.parametrize(("by_action", "side"), [(False, 1), (True, -1)])
def test_a_pose_beyond_a_post_is_reached_with_the_link_that_was_named(cell, by_action, side):
    cell.go(turned(-0.7 * side))
    arm, post = cell.client(use_move_group_action=by_action), at(READY, "fr3_hand_tcp")
    shown = cell.ros.record(DisplayTrajectory, "display_planned_path")
    cell.arm.add_collision_sphere("post", 0.05, position=post.tolist())
    cell.ros.wait(lambda: "post" in cell.objects())
    goal = turned(0.7 * side)
    with cell.recording() as states:
        assert arm.move_to_pose(position=at(goal).tolist(), quat_xyzw=quaternion(goal))
        cell.finish(arm)
    assert at(cell.position) == pytest.approx(at(goal), abs=0.005)
    assert min(np.linalg.norm(at(x.position, "fr3_hand_tcp") - post) for x in states) > 0.05
    assert cell.ros.wait(lambda: shown)[-1].trajectory[0].joint_trajectory.joint_names == list(
        JOINTS
    )


def test_a_plan_dodges_what_the_camera_sees_only_afterwards(cell):
    cell.go(turned(-0.7))
    plan = cell.arm.plan(joint_positions=turned(0.7).tolist())
    cell.seen = at(READY, "fr3_hand_tcp").tolist()
    cell.watch(0.2)
    with cell.recording() as states:
        assert cell.arm.execute(plan)
        cell.finish()
    assert cell.position == pytest.approx(turned(0.7), abs=0.01)
    assert min(np.linalg.norm(at(x.position, "fr3_hand_tcp") - cell.seen) for x in states) > 0.04


def test_on_a_retimed_line_the_arm_waits_and_does_not_leave_it(cell):
    start, orientation = at(cell.position), quaternion(cell.position)
    end = start + np.array([0.0, -0.35, 0.0])
    line = cell.arm.plan(position=end.tolist(), quat_xyzw=orientation, cartesian=True)
    line.points = [*line.points[:-1:3], line.points[-1]]
    for point in line.points:
        point.velocities, point.accelerations = [], []
        point.time_from_start = to_duration(1.5 * to_seconds(point.time_from_start))
    cell.seen = (end + np.array([0.0, 0.05, -0.1])).tolist()
    cell.watch(0.2)
    with cell.recording() as states:
        assert cell.arm.execute(line)
        cell.ros.wait(lambda: at(cell.position)[1] < start[1] - 0.03, "the arm to set off")
        cell.watch(1.5)
        assert at(cell.position)[1] > end[1] + 0.05
        cell.seen = []
        cell.finish()
    assert at(cell.position) == pytest.approx(end, abs=0.005)
    assert max(np.linalg.norm((at(x.position) - start)[::2]) for x in states) < 0.01


def test_a_line_into_an_object_ends_where_the_arm_can_follow_it(cell):
    start, orientation = at(cell.position), quaternion(cell.position)
    assert cell.apply(planning_scene(ball("dome", start - [0, 0, 0.35], 0.12)))
    goal = {"position": (start - [0, 0, 0.3]).tolist(), "quat_xyzw": orientation, "cartesian": True}
    assert cell.arm.plan(**goal, cartesian_fraction_threshold=0.9) is None
    assert cell.arm.move_to_pose(**goal)
    cell.finish()
    assert 0.03 < start[2] - at(cell.position)[2] < 0.2


def test_a_cup_stays_upright(cell):
    cell.go(turned(-0.4))
    assert cell.apply(planning_scene(ball("post", at(READY, "fr3_hand_tcp") - [0, 0, 0.02], 0.03)))
    cell.arm.set_path_orientation_constraint(DOWN, tolerance=(0.1, 0.1, 3.15))
    with cell.recording() as states:
        cell.go(turned(0.7))
    downs = [ROBOT.link_pose(np.array(x.position), FLANGE)[:3, :3] for x in states]
    assert np.abs([x[2, :2] for x in downs]).max() < 0.1 + 0.01  # the arm lags its commands


def test_a_trajectory_keeps_its_speed_and_the_word_stop_ends_it_at_rest(cell):
    events, start = cell.ros.publisher(String, "trajectory_execution_event"), cell.position
    with cell.recording() as states:
        handle = cell.start(timed(start, start - np.eye(7)[0], seconds=4.0))
        cell.ros.wait(lambda: cell.position[0] < start[0] - 0.2, "the arm to move")
        events.publish(String(data="stop"))
        cell.expect(handle, Codes.PREEMPTED)
    assert cell.speed < 2 * STILL and cell.position[0] > start[0] - 0.9
    assert 0.15 < np.abs([x.velocity for x in states]).max() < 0.25 * 1.2


def test_pymoveit2_stops_a_motion(cell):
    arm = cell.client(use_move_group_action=True)
    arm.max_velocity = 0.1
    assert arm.move_to_configuration(turned(-2.0).tolist())
    cell.ros.wait(lambda: cell.speed > 0.1, "the arm to move")
    assert arm.cancel_execution()
    assert not arm.wait_until_executed(PATIENCE)
    assert arm.get_last_execution_error_code().val == Codes.PREEMPTED
    assert cell.position[0] > -1.5


def test_a_foreign_path_is_given_up_when_the_scene_blocks_it(cell):
    start = cell.position
    goal = timed(start, start + 2 * np.eye(7)[0], seconds=8.0)
    handle = cell.start(goal)
    cell.ros.wait(lambda: cell.speed > 0.1, "the arm to move")
    assert cell.apply(planning_scene(ball("post", at(start + 1.2 * np.eye(7)[0]))))
    cell.expect(handle, Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE, "post")
    goal = timed(cell.position, start + 2 * np.eye(7)[0])
    cell.expect(cell.start(goal), Codes.INVALID_MOTION_PLAN, "post")


def test_a_held_object_counts_though_the_start_state_leaves_it_out(cell):
    q, arm = cell.position, cell.arm
    monitored = cell.ros.record(PlanningScene, "monitored_planning_scene")
    arm.add_collision_box(
        "rod", (0.02, 0.02, 0.2), position=(at(q) - [0, 0, 0.25]).tolist(), quat_xyzw=DOWN
    )
    cell.ros.wait(lambda: "rod" in cell.objects())
    arm.attach_collision_object("rod", touch_links=list(ROBOT.links)[-5:])
    cell.ros.wait(lambda: any(x.robot_state.attached_collision_objects for x in monitored))
    goal = q + 0.6 * np.eye(7)[0]
    assert cell.apply(planning_scene(ball("cup", at(goal) - [0, 0, 0.32], 0.03)))
    assert arm.plan(joint_positions=goal.tolist()) is None
    [contact] = cell.validity(goal).contacts
    assert (contact.contact_body_1, contact.contact_body_2) == ("rod", "cup")

    assert arm.process_allow_collision_future(wait(cell, arm.allow_collisions("cup", True)))
    arm.detach_collision_object("rod")
    cell.ros.wait(lambda: cell.objects() == {"table", "rod", "cup"})
    assert cell.apply(planning_scene(thing("rod", "REMOVE")))
    assert cell.apply(planning_scene(ball("cup", at(goal))))
    assert cell.validity(goal).valid


def wait(cell, future):
    cell.ros.wait(future.done)
    return future


def test_the_scene_that_is_served_can_be_sent_back(cell):
    crate = thing("crate", primitives=[solid("CYLINDER", 0.3, 0.1)], pose=pose(0.5, 0.5, 0.2, 1.0))
    scene = octomap(octree({(20, 0, 20): True}, binary=True), binary=True, resolution=0.05)
    scene.world.collision_objects = [crate, ball("lost", (0, 0, 0), frame="moon")]
    scene.robot_state.attached_collision_objects = [
        attached(ball("egg", (0, 0, 0.2), 0.01, frame="fr3_hand"))
    ]
    assert not cell.apply(scene) and cell.objects() == {"table"}
    scene.world.collision_objects = [crate]
    assert cell.apply(scene)
    served = cell.scene()
    assert [x.id for x in served.world.collision_objects] == ["table", "crate"]
    assert list(served.world.collision_objects[1].primitives[0].dimensions) == [0.3, 0.1]
    assert served.world.octomap.octomap.data == scene.world.octomap.octomap.data
    matrix = served.allowed_collision_matrix
    link0, link1, hand = map(matrix.entry_names.index, ("fr3_link0", "fr3_link1", "fr3_hand"))
    assert (
        matrix.entry_values[link0].enabled[link1] and not matrix.entry_values[link0].enabled[hand]
    )

    assert cell.apply(served) and cell.validity(READY).valid
    cell.ros.call(Empty, "clear_octomap", Empty.Request())
    assert not cell.scene().world.octomap.octomap.data
    names = cell.scene(PlanningSceneComponents.WORLD_OBJECT_NAMES)
    assert [(x.id, x.primitives) for x in names.world.collision_objects] == [
        ("table", []),
        ("crate", []),
    ]
    assert not names.robot_state.attached_collision_objects
    assert cell.scene().robot_state.attached_collision_objects[0].object.id == "egg"


def test_a_refused_change_changes_nothing(cell):
    damaged = octomap(octree({(20, 0, 20): True}, binary=True)[:-2], binary=True, resolution=0.05)
    scaled = planning_scene(link_scale=[LinkScale(link_name="fr3_hand", scale=1.1)])
    for change in damaged, scaled:
        change.world.collision_objects = [ball("good", (1, 1, 1))]
        assert not cell.apply(change)
    assert cell.objects() == {"table"} and cell.validity(READY).valid


def test_unusable_objects_from_topics_are_listed_so_that_a_client_can_clear_them(cell):
    cell.arm.add_collision_sphere("lost", 0.05, position=(1.0, 0.0, 0.0), frame_id="moon")
    cell.arm.attach_collision_object("never added")
    cell.ros.wait(lambda: "lost" in cell.objects())
    cell.ros.wait(lambda: cell.scene().robot_state.attached_collision_objects)
    cell.expect(cell.start(move(READY)), Codes.COLLISION_CHECKING_UNAVAILABLE, "cannot be used")
    assert not cell.apply(planning_scene(ball("lost", (1, 0, 0), frame="moon")))
    assert wait(cell, cell.arm.clear_all_collision_objects()).result().success
    assert cell.objects() == {"table"} and cell.validity(READY).valid


def test_frankas_frames_lie_at_the_base(cell):
    assert cell.apply(planning_scene(*(ball(x, (1, 1, 1), frame=x) for x in ("base", "world"))))
    _, *balls = cell.scene().world.collision_objects
    assert [x.pose for x in balls] == 2 * [pose(1, 1, 1)]


@pytest.mark.parametrize("command", ["PTP", "LIN"])
def test_pilz_commands_wait_on_their_path(cell, command):
    cell.go(turned(-0.3))
    arm, ends = cell.client(use_move_group_action=True), [turned(-0.3), turned(0.5)]
    arm.planner_id, cell.seen = command, at(turned(0.5), "fr3_hand_tcp").tolist()
    cell.watch(0.2)
    with cell.recording() as states:
        if command == "PTP":
            assert arm.move_to_configuration(ends[1].tolist())
        else:
            assert arm.move_to_pose(position=at(ends[1]).tolist(), quat_xyzw=quaternion(ends[1]))
        cell.ros.wait(lambda: cell.position[0] > -0.28, "the arm to set off")
        cell.watch(0.7)
        cell.seen = []
        cell.finish(arm)
    assert at(cell.position) == pytest.approx(at(ends[1]), abs=0.005)
    passed = np.array([x.position for x in states])
    if command == "PTP":
        assert np.abs(passed - READY)[:, 1:].max() < 0.02
    else:
        assert off_line(np.array([at(q) for q in passed]), np.array([at(q) for q in ends])) < 0.008


def test_kinematics_and_validity(cell):
    goal, arm = turned(0.5) + 0.1, cell.arm
    flange, tool = arm.compute_fk(goal.tolist(), [FLANGE, "fr3_hand_tcp"], timeout_sec=PATIENCE)
    for stamped, link in ((flange, FLANGE), (tool, "fr3_hand_tcp")):
        point = stamped.pose.position
        assert [point.x, point.y, point.z] == pytest.approx(at(goal, link))
    solution = arm.compute_ik(flange.pose.position, flange.pose.orientation, timeout_sec=PATIENCE)
    q = [solution.position[solution.name.index(name)] for name in JOINTS]
    assert ROBOT.link_pose(q) == pytest.approx(ROBOT.link_pose(goal), abs=2e-3)
    assert arm.compute_ik((3.0, 0.0, 0.0), DOWN, timeout_sec=PATIENCE) is None
    assert arm.compute_fk(goal.tolist(), ["elbow"], timeout_sec=PATIENCE) is None

    assert cell.validity(goal).valid
    assert cell.validity([0, 1.2, 0, -1.5, 0, 2.5, 0.0]).contacts[0].contact_body_2 == "table"
    judged = cell.validity(turned(0.5), constraints=move(READY).request.goal_constraints[0])
    assert not judged.valid
    assert [x.result for x in judged.constraint_result] == [False] + [True] * 6


def test_a_goals_own_scene_counts_for_that_goal_alone(cell):
    goal = move(turned(2.0), plan_only=True)
    goal.planning_options.planning_scene_diff.world.collision_objects = [
        ball("cup", at(turned(2.0)))
    ]
    cell.expect(cell.start(goal), Codes.GOAL_IN_COLLISION, "cup")
    before, result = cell.position, cell.expect(cell.start(move(turned(2.0), plan_only=True)))
    assert result.trajectory_start.joint_state.position[:7] == pytest.approx(before, abs=0.01)
    assert result.planned_trajectory.joint_trajectory.points[-1].positions[0] == pytest.approx(2.0)
    assert result.planning_time > 0 and cell.position == pytest.approx(before, abs=0.01)


def test_a_goal_that_is_met_succeeds_without_a_trajectory(cell):
    goal = move(cell.position)
    for joint in goal.request.goal_constraints[0].joint_constraints:
        joint.tolerance_above = joint.tolerance_below = 0.05
    assert cell.expect(cell.start(goal)).planned_trajectory == RobotTrajectory()
    assert cell.arm.reset_controller(cell.position.tolist())
    cell.finish()


def test_the_hand_closes_on_a_part_and_can_be_stopped(cell):
    def finger():
        state = cell.scene().robot_state.joint_state
        return state.position[state.name.index("fr3_finger_joint1")]

    hand = MoveIt2Gripper(cell.node, **cell.description.moveit2_gripper_kwargs())
    assert hand.wait_for_joint_state(PATIENCE)
    above, on_block = (pointing_down(ROBOT, (0.45, 0.35, z)) for z in (0.12, 0.04))
    cell.go(above)
    cell.go(on_block)
    for _ in range(2):  # the second time, the fingers do not even move
        assert hand.close()
        cell.finish(hand)
        assert (cell.truth.carried, finger()) == ("block", pytest.approx(0.02, abs=0.0015))
    assert hand.open()
    cell.finish(hand)
    assert (cell.truth.carried, finger()) == ("", pytest.approx(0.035, abs=0.0015))
    cell.go(above)

    stop = cell.ros.publisher(String, "trajectory_execution_event")
    for end in (lambda _: stop.publish(String(data="stop")), lambda x: x.cancel_goal_async()):
        handle = cell.start(move_hand(0.0, 0.0))
        cell.ros.wait(lambda: finger() < 0.033, "the fingers to move")
        end(handle)
        cell.expect(handle, Codes.PREEMPTED)
        assert finger() > 0.002
        cell.expect(cell.start(move_hand(0.04, 0.04)))
    cell.go(READY)


def test_what_is_not_honoured_is_accepted_and_then_refused_by_name(cell):
    q, bad = cell.position, Codes.INVALID_GOAL_CONSTRAINTS
    fingers = [JointConstraint(joint_name="fr3_finger_joint1", position=0.0)]
    sight = Constraints(visibility_constraints=[VisibilityConstraint()])
    elsewhere = timed(q, q)
    elsewhere.controller_names = ["gripper_controller"]
    for goal, code, words in (
        (move(READY, group_name="fr3_hand"), bad, "not a joint of the hand"),
        (move_hand(0.01, 0.03), bad, "differ"),
        (move_hand(np.nan, np.nan), bad, "nan"),
        (move_hand(0.05, 0.05), Codes.CONTROL_FAILED, "within its range"),
        (move_hand(-0.01, -0.01), Codes.CONTROL_FAILED, "within its range"),
        (move(READY, group_name="legs"), Codes.INVALID_GROUP_NAME, "legs"),
        (move(READY, goal_constraints=[Constraints(joint_constraints=fingers)]), bad, "finger"),
        (move(READY, path_constraints=sight), bad, "visibility_constraints"),
        (move(READY, max_cartesian_speed=-0.1), bad, "max_cartesian_speed"),
        (move(READY, planner_id="CIRC"), bad, "CIRC"),
        (move(READY, allowed_planning_time=float("nan")), bad, "allowed_planning_time"),
        (move(np.zeros(7)), Codes.GOAL_STATE_INVALID, "fr3_joint4"),
        (timed(q + 0.05, q + 0.1), Codes.START_STATE_INVALID, "0.01 is allowed"),
        (timed(q, q + 0.1, seconds=-1.0), Codes.INVALID_MOTION_PLAN, "does not rise"),
        (timed(), Codes.INVALID_MOTION_PLAN, "empty"),
        (elsewhere, Codes.CONTROL_FAILED, "gripper_controller"),
    ):
        cell.expect(cell.start(goal), code, words)
    assert cell.position == pytest.approx(q, abs=0.005)


def test_the_drivers_description_replaces_the_generated_one(cell):
    driver = cell.ros.publisher(String, "robot_description", LATCHED)
    driver.publish(String(data=to_urdf(replace(ROBOT, name="cell"))))
    cell.ros.wait(lambda: cell.scene().robot_model_name == "cell")
    cell.ros.wait(lambda: cell.ros.node.count_publishers("/robot_description") == 1)
    description = RobotDescription.from_node(cell.node, timeout_sec=PATIENCE)
    assert (description.name, description.arm_group_name) == ("cell", "fr3_arm")


def test_ssv_steps_aside_for_move_group_and_returns_after_it(cell):
    ros, real = cell.ros, rclpy.create_node("move_group", context=cell.ros.context)
    handle = cell.start(timed(cell.position, cell.position - 2 * np.eye(7)[0], seconds=20.0))
    ros.wait(lambda: cell.speed > 0.05, "the arm to move")
    scenes = ros.record(SceneSnapshot, "/ssv/scene", LATCHED)
    theirs = srv.GetPlanningScene.Response(
        scene=planning_scene(ball("shelf", (2, 0, 0)), is_diff=False)
    )
    real.create_service(srv.GetPlanningScene, "get_planning_scene", lambda *_: theirs)
    ros.executor.add_node(real)
    cell.watch(1.0)  # So far it may be Servo, or moveit_py.
    assert cell.speed > 0.05 and "shelf" not in from_json(scenes[-1].scene).bodies
    action = ActionServer(real, MoveGroup, "move_action", lambda _: MoveGroup.Result())
    assert "move_group" in ros.result(handle).result.error_code.message
    ros.wait(lambda: not ros.node.count_services("/apply_planning_scene"), "SSV to step aside")
    ros.wait(lambda: getattr(ros.health("/ssv/planner"), "message", "") == "Ready")
    ros.executor.remove_node(real)
    action.destroy()
    real.destroy_node()
    ros.wait(lambda: ros.node.count_services("/apply_planning_scene"), "SSV to return")
    assert cell.objects() == {"table", "shelf"}


def test_max_cartesian_speed_slows_the_plan_and_the_arm(cell):
    def top_speed(states):
        return max(np.linalg.norm(ROBOT.jacobian(q, FLANGE)[:3] @ dq) for q, dq in states)

    limit = {"max_cartesian_speed": 0.1, "cartesian_speed_limited_link": FLANGE}
    cell.go(READY)
    with cell.recording() as states:
        result = cell.expect(cell.start(move(turned(0.4), **limit)))
    points = result.planned_trajectory.joint_trajectory.points
    assert top_speed((x.positions, x.velocities) for x in points) == pytest.approx(0.1, abs=0.001)
    assert 0.07 < top_speed((x.position, x.velocity) for x in states) < 0.115

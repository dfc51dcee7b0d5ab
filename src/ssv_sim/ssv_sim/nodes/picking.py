"""The demo's last act: examples/11_pick_and_place.py, written with MoveIt's bare messages."""

from typing import Any

from geometry_msgs.msg import Point, Pose, Quaternion
from moveit_msgs import msg as moveit
from moveit_msgs.action import ExecuteTrajectory, MoveGroup
from moveit_msgs.srv import ApplyPlanningScene, GetCartesianPath
from rclpy.action import ActionClient
from shape_msgs.msg import SolidPrimitive
from std_msgs.msg import Header

from ssv_core import Robot, SsvError
from ssv_sim.hand import fingers_of
from ssv_sim.nodes.client import Client
from ssv_sim.scenario import ABOVE, GRASP, PICK

BLOCK = "block"
_SIZE, _WEIGHT = 0.04, 0.2  # m and kg, as in parts.yaml and by the cell's default
_OPEN = 0.035  # m
_EXACTLY = 1e-3  # m and rad


class StepError(SsvError):
    """A step of the program has failed."""


class Picking:
    """A client of the stand-in for `move_group`. Its methods raise `StepError`."""

    def __init__(self, client: Client, robot: Robot, prefix: str = "") -> None:
        self._client, self._robot, node = client, robot, client.node
        self._frame, self._group = Header(frame_id=robot.base_link), prefix + robot.name
        self._scene = node.create_client(ApplyPlanningScene, "/apply_planning_scene")
        self._lines = node.create_client(GetCartesianPath, "/compute_cartesian_path")
        self._mover = ActionClient(node, MoveGroup, "/move_action")
        self._executor = ActionClient(node, ExecuteTrajectory, "/execute_trajectory")

    def name_block(self) -> None:
        """Add the block to the scene. Its neighbours are left to the camera."""
        shape = SolidPrimitive(type=SolidPrimitive.BOX, dimensions=[_SIZE] * 3)
        block = moveit.CollisionObject(header=self._frame, id=BLOCK, primitives=[shape])
        block.pose.position = Point(x=PICK[0], y=PICK[1], z=_SIZE / 2)
        self._apply(
            moveit.PlanningScene(world=moveit.PlanningSceneWorld(collision_objects=[block]))
        )

    def go_above(self, spot: tuple[float, float]) -> None:
        """Take the tool over a spot on the table, on any path."""
        pose, tip = _pointing_down(spot, ABOVE), self._robot.tip_link
        place = moveit.PositionConstraint(header=self._frame, link_name=tip)
        ball = SolidPrimitive(type=SolidPrimitive.SPHERE, dimensions=[_EXACTLY])
        place.constraint_region = moveit.BoundingVolume(primitives=[ball], primitive_poses=[pose])
        turn = moveit.OrientationConstraint(
            header=self._frame,
            link_name=tip,
            orientation=pose.orientation,
            **{f"absolute_{axis}_axis_tolerance": _EXACTLY for axis in "xyz"},
        )
        goal = moveit.Constraints(position_constraints=[place], orientation_constraints=[turn])
        self._move("arm", goal, f"Going over {spot}")

    def reach_down(self, spot: tuple[float, float], *, to_grip: bool) -> None:
        """Descend from over a spot, take the block or leave it, and rise again."""
        self._line(spot, GRASP, "Descending")
        finger = moveit.JointConstraint(
            joint_name=fingers_of(self._robot)[0], position=0.0 if to_grip else _OPEN
        )
        self._move("hand", moveit.Constraints(joint_constraints=[finger]), "Moving the fingers")
        operation = moveit.CollisionObject.ADD if to_grip else moveit.CollisionObject.REMOVE
        robot, change = self._robot, moveit.PlanningScene()
        change.robot_state.attached_collision_objects = [
            moveit.AttachedCollisionObject(
                link_name=robot.tip_link,
                object=moveit.CollisionObject(id=BLOCK, operation=operation),
                touch_links=[
                    x for name in fingers_of(robot) for x in robot.side_joints[name].links
                ],
                weight=_WEIGHT,
            )
        ]
        self._apply(change)
        self._line(spot, ABOVE, "Rising")

    def _apply(self, change: Any) -> None:
        change.is_diff = change.robot_state.is_diff = True
        if not self._client.call(self._scene, ApplyPlanningScene.Request(scene=change)).success:
            raise StepError("The scene did not take a change")

    def _move(self, part: str, constraints: Any, step: str) -> None:
        goal = MoveGroup.Goal()
        goal.request.group_name = f"{self._group}_{part}"
        goal.request.goal_constraints = [constraints]
        self._act(self._mover, goal, step)

    def _line(self, spot: tuple[float, float], height: float, step: str) -> None:
        request = GetCartesianPath.Request(
            header=self._frame,
            group_name=f"{self._group}_arm",
            link_name=self._robot.tip_link,
            waypoints=[_pointing_down(spot, height)],
            max_step=0.0025,
            avoid_collisions=True,
        )
        line = self._client.call(self._lines, request)
        if line.fraction < 1:
            raise StepError(f"{step}: {line.error_code.message}")
        self._act(self._executor, ExecuteTrajectory.Goal(trajectory=line.solution), step)

    def _act(self, action: ActionClient, goal: Any, step: str) -> None:
        outcome = self._client.send(action, goal).get_result_async()
        code = self._client.result(outcome, f"the end of the step '{step}'").result.error_code
        if code.val != moveit.MoveItErrorCodes.SUCCESS:
            raise StepError(f"{step}: {code.message}")


def _pointing_down(spot: tuple[float, float], height: float) -> Any:
    return Pose(
        position=Point(x=spot[0], y=spot[1], z=height), orientation=Quaternion(x=1.0, w=0.0)
    )

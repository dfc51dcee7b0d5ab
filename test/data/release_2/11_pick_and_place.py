"""Pick a block up, carry it past a crate, and put it down. docs/tutorial.md explains each step.

pip install pymoveit2
ssv demo --stay --scenario empty --view    # in another terminal
"""

import os
import sys

os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")  # never a robot elsewhere

from moveit_msgs.msg import AttachedCollisionObject, CollisionObject, PlanningScene
from moveit_msgs.srv import ApplyPlanningScene
from pymoveit2 import RobotSession, connect
from shape_msgs.msg import SolidPrimitive

DOWN = (1.0, 0.0, 0.0, 0.0)  # the tool's orientation, as a quaternion x, y, z, w
PICK, PLACE = (0.45, 0.3), (0.45, -0.3)  # x and y on the table
GRASP, ABOVE = 0.07, 0.2  # heights of the tool
HAND = ["fr3_hand", "fr3_leftfinger", "fr3_rightfinger"]


def apply(robot: RobotSession, change: PlanningScene) -> None:
    """Change the scene by its service, which answers. A new publisher's messages can be lost."""
    change.is_diff = change.robot_state.is_diff = True
    client = robot.node.create_client(ApplyPlanningScene, "apply_planning_scene")
    client.wait_for_service()
    if not client.call(ApplyPlanningScene.Request(scene=change)).success:
        sys.exit("The scene did not take the change")


def box(name: str, size: list[float], spot: tuple[float, float]) -> CollisionObject:
    """Describe a box that stands on the table."""
    shape = SolidPrimitive(type=SolidPrimitive.BOX, dimensions=size)
    thing = CollisionObject(id=name, primitives=[shape])
    thing.header.frame_id, at = "fr3_link0", thing.pose.position
    at.x, at.y, at.z = *spot, size[2] / 2
    return thing


def hold(robot: RobotSession, name: str) -> None:
    """Attach that object to the hand. With no name, leave what it holds where it is."""
    operation = CollisionObject.ADD if name else CollisionObject.REMOVE
    thing, change = CollisionObject(id=name, operation=operation), PlanningScene()
    held = AttachedCollisionObject(link_name="fr3_hand", object=thing, touch_links=HAND)
    change.robot_state.attached_collision_objects = [held]
    apply(robot, change)


def set_up(robot: RobotSession) -> None:
    """Put the crate and the block in their places, even if the last run left the block in hand."""
    hold(robot, "")
    change = PlanningScene()
    change.world.collision_objects = [
        box("crate", [0.2, 0.1, 0.2], (0.5, 0.0)),
        box("block", [0.04, 0.04, 0.1], PICK),
    ]
    apply(robot, change)


def move(robot: RobotSession, spot: tuple[float, float], height: float, straight: bool) -> None:
    """Take the tool there, or end the program with SSV's reason."""
    if not robot.move_to_pose((*spot, height), DOWN, cartesian=straight):
        sys.exit(f"Cannot move to {spot} at {height} m: {robot.last_failure()}")


def allow_touch(robot: RobotSession, allowed: bool) -> None:
    """Let the block touch anything, such as the hand and the table, or forbid it again."""
    robot.arm.update_planning_scene(10.0)
    matrix = robot.arm.planning_scene.allowed_collision_matrix
    matrix.default_entry_names, matrix.default_entry_values = ["block"], [allowed]
    apply(robot, PlanningScene(allowed_collision_matrix=matrix))


def pick(robot: RobotSession, spot: tuple[float, float]) -> None:
    """Lift the block from `spot`."""
    move(robot, spot, ABOVE, straight=False)
    allow_touch(robot, True)
    move(robot, spot, GRASP, straight=True)
    # Close your gripper here.
    hold(robot, "block")
    move(robot, spot, ABOVE, straight=True)
    allow_touch(robot, False)


def place(robot: RobotSession, spot: tuple[float, float]) -> None:
    """Set the block down at `spot`."""
    move(robot, spot, ABOVE, straight=False)
    allow_touch(robot, True)
    move(robot, spot, GRASP, straight=True)
    # Open your gripper here.
    hold(robot, "")
    move(robot, spot, ABOVE, straight=True)
    allow_touch(robot, False)


def main() -> None:
    """Describe the cell, move the block, and say where the scene now has it."""
    with connect(group_name="fr3_manipulator", timeout_sec=60.0) as robot:
        arm = robot.arm
        arm.allowed_planning_time = 5.0
        arm.wait_for_joint_state(60.0)

        set_up(robot)
        pick(robot, PICK)
        place(robot, PLACE)

        arm.update_planning_scene(10.0)
        at = {x.id: x.pose.position for x in arm.planning_scene.world.collision_objects}["block"]
        print(f"The block is at x {at.x:.2f}, y {at.y:.2f}, z {at.z:.2f}")


if __name__ == "__main__":
    main()

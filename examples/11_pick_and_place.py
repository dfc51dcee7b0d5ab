"""Pick a block from between two boxes, beside a person. docs/tutorial.md explains each step.

pip install pymoveit2
ssv demo --stay --scenario pick --view    # in another terminal
"""

import os
import sys

os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")  # never a robot elsewhere

from moveit_msgs.msg import AttachedCollisionObject, CollisionObject, PlanningScene
from moveit_msgs.srv import ApplyPlanningScene
from pymoveit2 import MoveIt2Gripper, RobotSession, connect
from shape_msgs.msg import SolidPrimitive

DOWN = (1.0, 0.0, 0.0, 0.0)  # the tool's orientation, as a quaternion x, y, z, w
PICK, PLACE = (0.45, 0.35), (0.45, -0.35)  # x and y on the table
GRASP, ABOVE = 0.03, 0.22  # heights of the tool
SIZE, WEIGHT = 0.04, 0.2  # of the block, in m and kg
FINGERS = ["fr3_leftfinger", "fr3_rightfinger"]


def apply(robot: RobotSession, change: PlanningScene) -> None:
    """Change the scene by its service, which answers. A new publisher's messages can be lost."""
    change.is_diff = change.robot_state.is_diff = True
    client = robot.node.create_client(ApplyPlanningScene, "apply_planning_scene")
    client.wait_for_service()
    if not client.call(ApplyPlanningScene.Request(scene=change)).success:
        sys.exit("The scene did not take the change")


def name_block(robot: RobotSession, spot: tuple[float, float]) -> None:
    """Add the block to the scene. Its neighbours are left to the camera."""
    shape = SolidPrimitive(type=SolidPrimitive.BOX, dimensions=[SIZE] * 3)
    block, change = CollisionObject(id="block", primitives=[shape]), PlanningScene()
    block.header.frame_id, at = "fr3_link0", block.pose.position
    at.x, at.y, at.z = *spot, SIZE / 2
    change.world.collision_objects = [block]
    apply(robot, change)


def attach(robot: RobotSession, operation: bytes) -> None:
    """ADD the block to the hand, or REMOVE it and leave it where it is."""
    block, change = CollisionObject(id="block", operation=operation), PlanningScene()
    change.robot_state.attached_collision_objects = [
        AttachedCollisionObject(
            link_name="fr3_hand", object=block, touch_links=FINGERS, weight=WEIGHT
        )
    ]
    apply(robot, change)


def move(robot: RobotSession, spot: tuple[float, float], height: float, straight: bool) -> None:
    """Take the tool all the way there, or end the program with SSV's reason."""
    options = {"cartesian": straight, "cartesian_fraction_threshold": 1.0}
    if not robot.move_to_pose((*spot, height), DOWN, **options):
        sys.exit(f"Cannot move to {spot} at {height} m: {robot.last_failure()}")


def finish(hand: MoveIt2Gripper, has_begun: bool) -> None:
    """Wait for the fingers."""
    if not (has_begun and hand.wait_until_executed()):
        sys.exit(f"Cannot move the fingers: {hand.last_failure()}")


def pick(robot: RobotSession, hand: MoveIt2Gripper, spot: tuple[float, float]) -> None:
    """Lift the block from `spot`."""
    move(robot, spot, ABOVE, straight=False)
    move(robot, spot, GRASP, straight=True)
    finish(hand, hand.close())
    attach(robot, CollisionObject.ADD)
    move(robot, spot, ABOVE, straight=True)


def place(robot: RobotSession, hand: MoveIt2Gripper, spot: tuple[float, float]) -> None:
    """Set the block down at `spot`."""
    move(robot, spot, ABOVE, straight=False)
    move(robot, spot, GRASP, straight=True)
    finish(hand, hand.open())
    attach(robot, CollisionObject.REMOVE)
    move(robot, spot, ABOVE, straight=True)


def main() -> None:
    """Move the block, and say where the scene now has it. With --back, return it."""
    start, end = (PLACE, PICK) if "--back" in sys.argv else (PICK, PLACE)
    with connect(group_name="fr3_manipulator", timeout_sec=60.0) as robot:
        arm = robot.arm
        arm.allowed_planning_time = 5.0
        arm.wait_for_joint_state(60.0)
        # Not robot.gripper: in pymoveit2 5.0.0, its search for a hand can crash the executor.
        hand = MoveIt2Gripper(robot.node, **robot.description.moveit2_gripper_kwargs())

        name_block(robot, start)
        pick(robot, hand, start)
        place(robot, hand, end)

        arm.update_planning_scene(10.0)
        at = {x.id: x.pose.position for x in arm.planning_scene.world.collision_objects}["block"]
        print(f"The block is at x {at.x:.2f}, y {at.y:.2f}, z {at.z:.2f}")


if __name__ == "__main__":
    main()

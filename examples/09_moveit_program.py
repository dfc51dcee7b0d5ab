"""An ordinary MoveIt program. It knows nothing of SSV, and yet its arm avoids what moves.

pip install pymoveit2
ssv demo --stay --scenario balls --view    # in another terminal, in place of move_group
"""

import os
import sys

os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")  # never a robot elsewhere

from pymoveit2 import connect

DOWN = (1.0, 0.0, 0.0, 0.0)


def main() -> int:
    """Return 0 if every move succeeded."""
    with connect(group_name="fr3_manipulator", timeout_sec=60.0) as robot:
        robot.arm.allowed_planning_time = 5.0
        robot.arm.wait_for_joint_state(60.0)
        known = []
        while "crate" not in known:  # A new publisher's first messages can be lost.
            robot.arm.add_collision_box(
                "crate", (0.2, 0.1, 0.3), position=(0.5, 0, 0.15), quat_xyzw=DOWN
            )
            robot.arm.update_planning_scene(10.0)
            known = [x.id for x in robot.arm.planning_scene.world.collision_objects]
        for title, position, is_straight in (
            ("Beside the crate", (0.45, -0.35, 0.3), False),
            ("Straight down", (0.45, -0.35, 0.15), True),
            ("To its other side", (0.45, 0.35, 0.2), False),
        ):
            if not robot.move_to_pose(position, DOWN, cartesian=is_straight):
                print(f"{title}: {robot.last_failure()}")
                return 1
            print(f"{title}: done")
        robot.arm.remove_collision_object("crate")
    return 0


if __name__ == "__main__":
    sys.exit(main())

"""Carry a cup upright round a post to anywhere above a tray, then set it straight down."""

import numpy as np

from ssv_core import (
    Box,
    Constraints,
    Cylinder,
    HeldObject,
    OrientationConstraint,
    PositionConstraint,
    Robot,
    Scene,
    SceneObject,
)
from ssv_planner import Planner


def at(x, y, z):
    pose = np.eye(4)
    pose[:3, 3] = x, y, z
    return pose


robot = Robot.load("fr3")
planner, tool = Planner(robot), robot.tip_link
scene = Scene().with_objects(
    SceneObject("tray", [Box([0.3, 0.3, 0.02], pose=at(0.45, -0.35, 0.09))]),
    SceneObject("post", [Cylinder(radius=0.04, height=0.6, pose=at(0.5, 0, 0.3))]),
    HeldObject("cup", "fr3_hand", [Cylinder(radius=0.03, height=0.1, pose=at(0, 0, 0.14))]),
)
start = np.array([0.7, 0.0, 0.0, -2.1, 0.0, 2.1, 0.785])

# The tool points down, to within 0.1 rad, and may turn freely about the vertical.
upright = [OrientationConstraint(tool, np.diag([1, -1, -1]), tolerances=[0.1, 0.1, np.pi])]
above_tray = [PositionConstraint(tool, [Box([0.2, 0.2, 0.02], pose=at(0.45, -0.35, 0.35))])]
goal = Constraints(positions=above_tray, orientations=upright)
carry = planner.plan(start, goal, scene, path_constraints=Constraints(orientations=upright))
print(carry.message)
if not carry.ok:
    raise SystemExit(1)

# This line leads through the tray, so it ends where the cup is about to touch.
there = carry.waypoints[-1]
lower = planner.line(there, at(0, 0, -0.3) @ robot.link_pose(there), scene, max_step=0.005)
print(lower.message)
print(f"The cup went down by {0.3 * lower.fraction:.3f} m")

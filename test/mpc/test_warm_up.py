"""A kernel that is first loaded in the middle of a move would stall the arm."""

import subprocess
import sys

SCRIPT = """
import sys
import numba
import numpy as np
from ssv_core import *
from ssv_perception import Clusterer, Tracker
from ssv_planner import Mpc
from ssv_planner.collision.certificate import certify
from ssv_planner.planning.ik import solve_ik

def loaded():
    return {
        (name, signature)
        for module in list(sys.modules.values()) if module.__name__.startswith("ssv_")
        for name, value in vars(module).items()
        if isinstance(value, numba.core.dispatcher.Dispatcher)
        for signature in value.signatures
    }

robot = Robot.load("fr3")
tracker, mpc = Tracker(), Mpc(robot)
clusterer, surfaces = Clusterer(robot=robot, unseen="blocked"), Tracker()
before = loaded()
ball = np.random.default_rng(0).normal(0, 0.02, (400_000, 3))
known = Scene().with_objects(SceneObject("mesh", [Mesh(np.eye(3), [[0, 1, 2]])]))
for step in range(14):
    still = ball[: 300 + 400_000 * (step == 0)] + (0.5, 0.2, 1)
    points = np.vstack([still, ball[:300] + (0.5, step / 20, 0.5)])
    q = robot.named_states["ready"] + step / 100
    seen = clusterer.fit(points, base_from_camera=np.eye(4), q=q, scene=known if step else None)
    scene = surfaces.update(step / 15, seen.centers, seen.radii, seen.covariances, view=seen.view)
mpc.step(0.9, q, 0 * q, q + 0.1, scene)
q, dq, goal = np.array([0.9, 0.2, 0, -1.9, 0, 2.1, 0.8]), np.zeros(7), robot.named_states["ready"]
wall = SceneObject("wall", [Box([0.3, 0.02, 0.3], pose=robot.link_pose((q + goal) / 2))])
rod = HeldObject("rod", robot.tip_link, [Cylinder(0.01, 0.1)])
solve_ik(robot, robot.link_pose(goal), q, Scene().with_objects(wall))
for step in range(45):
    tracks = tracker.update(step / 15, [[0.5, 0.02 * step, 0.1]], [0.05], [1e-4 * np.eye(3)])
    scene = tracks.with_objects(wall, rod)
    command = mpc.step(step / 15, q, dq, goal if step < 40 else None, scene)
    assert 0 <= command.risk <= 1
    q, dq = command.trajectory.state((step + 1) / 15)[1:3]
turn = OrientationConstraint(robot.tip_link, np.diag([1, -1, -1]), [0.3, 0.3, 4])
cup = Constraints([JointConstraint("fr3_joint3", 0, 2, 2)], [], [turn])
scene = Scene().with_objects(wall)
q, dq = np.array([0.9, 0.2, 0, -1.9, 0, 2.1, 0.8]), np.zeros(7)
for step in range(100, 110):
    command = mpc.step(step / 15, q, dq, goal if step < 108 else None, scene, path_constraints=cup)
    q, dq = command.trajectory.state((step + 1) / 15)[1:3]
    if job := mpc._detours._job:
        job[0].result()
print(sorted({name for name, _ in loaded() - before}))
"""


def test_no_kernel_is_loaded_after_construction():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False
    )
    assert done.stdout.strip() == "[]", done.stderr

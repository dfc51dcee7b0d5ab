"""What a field learns from: the distance to the links' real surfaces, where the robot has hulls."""

import numpy as np

from ssv_core import Robot, Scene
from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_core.kinematics import rotate, to_body, vector
from ssv_core.vectors import put
from ssv_planner.collision.arm import Arm, build_arm
from ssv_planner.collision.convex import Other, no_contact
from ssv_planner.collision.proximity import touch_other
from ssv_planner.collision.sweep import make_sweep
from ssv_planner.field.compiled import ExactField
from ssv_planner.field.rows import RowDistances, Rows
from ssv_planner.field.tracks import position

DEPTH = 0.01  # m that a point may step into a hull, and still be that far from its surface


class Teacher(ExactField):
    """The exact field, with the hulls in place of the spheres. It is too slow to plan with."""

    def __init__(self, robot: Robot) -> None:
        self._arm = build_arm(robot, Scene())[0]
        super().__init__(robot)

    def measure(self, poses: Array, tracks: Array, rows: Rows, with_pulls: bool) -> RowDistances:
        """Measure each row. For hulls, the one pull is the normal."""
        if not self.robot.hulls:
            return super().measure(poses, tracks, rows, with_pulls)
        gaps, normals = self.hull_distances(poses, tracks, rows)
        return RowDistances(gaps, 0 * gaps, np.full(len(gaps), DEPTH), normals[:, 1:])

    def hull_distances(self, poses: Array, tracks: Array, rows: Rows) -> tuple[Array, Array]:
        """Return distances, and (rows, 2, 3) normals: in the body's frame, and in the base's."""
        return _hull_distances(self._arm, poses, tracks, rows, np.zeros((0, 4, 4)))


@kernel
def _hull_distances(
    arm: Arm, poses: Array, tracks: Array, rows: Rows, solids: Array
) -> tuple[Array, Array]:
    """Each body stands still, and sees the track go by. The spheres say where to look first."""
    sweep, chords = make_sweep(arm, len(solids)), poses.shape[1] - 1
    sweep.poses[:], sweep.placed[:] = np.eye(4), False
    gaps, normals, local = (
        np.empty(len(rows.pieces)),
        np.empty((len(rows.pieces), 2, 3)),
        np.empty((chords + 1, 3)),
    )
    for row, body in enumerate(rows.bodies):
        own, best, nearest = poses[rows.pieces[row], :, body], no_contact(), 0
        for k in range(chords + 1):
            put(local[k], to_body(own[k], position(tracks[rows.tracks[row]], k / chords)))
        for tight in (-np.inf, np.inf):
            first, best = nearest, no_contact()
            for step in range(chords * len(arm.bodies)):
                k, part = (first + step // len(arm.bodies)) % chords, step % len(arm.bodies)
                if arm.bodies[part] == body:
                    other = Other((vector(local[k]), vector(local[k + 1]), 0.0), -1, -1, 0)
                    contact = touch_other(arm, solids, sweep, part, other, best.gap, tight)
                    if contact.gap < best.gap:
                        best, nearest = contact, k
        outwards = -best.normal[0], -best.normal[1], -best.normal[2]
        gaps[row] = min(best.gap, 1e9)
        put(normals[row, 0], outwards)
        put(normals[row, 1], rotate(own[nearest + int(best.share > 0.5)], outwards))
    return gaps, normals

"""Straight lines of a tool through poses, for as far as they can be followed."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from ssv_core import Constraints, Cylinder, PositionConstraint, Robot, Sphere
from ssv_core.arrays import Array
from ssv_planner.planning.constraints import ROUNDING, ConstraintSet
from ssv_planner.planning.ik import goal_bounds
from ssv_planner.planning.result import Result
from ssv_planner.planning.verdict import Judge

TUBE = 1e-3  # m: the tool is proved to stay so near the line
_TURN = 0.04  # rad of the tool between two waypoints
_JUMP = 0.1  # rad of any joint between two waypoints
_HALVINGS = 5  # of a step that is not straight enough, before the line counts as broken
_ITERATIONS = 30


@dataclass(frozen=True, eq=False)
class Line:
    """The way of a tool, `link_from_tool` on `link`, through `poses`: (poses, 4, 4)."""

    link: str
    link_from_tool: Array
    poses: Array
    max_step: float  # m between two waypoints

    def follow(self, judge: Judge, start: Array) -> Result:
        """Trace the line from `start`, and cut it back until what is left passes the judge."""
        robot = judge.world.robot.with_joint_positions(judge.world.scene.joint_positions)
        corners = np.array([robot.link_pose(start, self.link) @ self.link_from_tool, *self.poses])
        path, shares, why = self._trace(judge, robot, start, corners)
        tube = ConstraintSet.of(robot, self._tube(corners[:, :3, 3]), start, {})
        at_poses = np.searchsorted(shares, np.arange(1, len(self.poses)) / len(self.poses))
        judge = replace(
            judge,
            constraints=judge.constraints & tube if judge.constraints else tube,
            through=tuple(at_poses.tolist()),
        )
        while not (result := judge.path(path if len(path) > 1 else path[[0, 0]])).ok:
            if len(path) == 1:
                return replace(result, fraction=0.0)
            path, why = path[: (result.segment or 0) + 1], result.message
        if not why:
            return result
        fraction = shares[len(path) - 1]
        return replace(
            result, fraction=fraction, message=f"The line ends after {int(100 * fraction)} %: {why}"
        )

    def _trace(
        self, judge: Judge, robot: Robot, start: Array, corners: Array
    ) -> tuple[Array, list[float], str]:
        """Return waypoints, how much of the line each completes, and why they end early."""
        pose = Constraints.from_pose(self.link, corners[0], link_from_tool=self.link_from_tool)
        tool = ConstraintSet.of(robot, pose, start, {}).aiming(0.0)
        limited = tool
        if judge.constraints:
            limited = replace(tool, ranges=judge.constraints.ranges * [[1], [np.nan], [1]])
        bounds = goal_bounds(limited, start, 1.0)
        path, shares = [start], [0.0]
        for index, (a, b) in enumerate(pairwise(corners)):
            judge.request.report("following the line", 0.1 + 0.5 * shares[-1])
            turn = Rotation.from_matrix(a[:3, :3].T @ b[:3, :3]).as_rotvec()
            length = np.linalg.norm(b[:3, 3] - a[:3, 3]) / self.max_step
            longest = 1 / np.ceil(max(length, np.linalg.norm(turn) / _TURN, 1.0))
            done, step = 0.0, longest
            while done < 1:
                judge.request.poll()
                end = done + step if done + step < 1 - 1e-9 else 1.0
                middle, there = _between(a, b, turn, np.array([(done + end) / 2, end]))
                q, why = _advance(tool, bounds, path[-1], middle, there)
                if why and step < longest / 2**_HALVINGS:
                    return np.array(path), shares, why
                if why:
                    step /= 2
                    continue
                done, step = end, min(2 * step, longest)
                path.append(q)
                shares.append((index + done) / len(self.poses))
        return np.array(path), shares, ""

    def _tube(self, points: Array) -> Constraints:
        regions: list[Sphere | Cylinder] = []
        for a, b in zip(points, [*points[1:], points[-1]], strict=True):
            pose, length = np.eye(4), float(np.linalg.norm(b - a))
            pose[:3, 3] = a
            regions.append(Sphere(TUBE, pose=pose))
            if length > ROUNDING:
                pose[:3, :3] = np.linalg.svd([b - a])[2][::-1].T  # z lies along the line
                pose[:3, 0] *= np.linalg.det(pose)
                pose[:3, 3] = (a + b) / 2
                regions.append(Cylinder(TUBE, length, pose=pose))
        offset = self.link_from_tool[:3, 3]
        return Constraints(positions=[PositionConstraint(self.link, regions, offset)])


def _between(a: Array, b: Array, turn: Array, shares: Array) -> Array:
    poses = a + shares[:, None, None] * (b - a)
    poses[:, :3, :3] = a[:3, :3] @ Rotation.from_rotvec(shares[:, None] * turn).as_matrix()
    return np.asarray(poses)


def _advance(
    tool: ConstraintSet, bounds: Array, last: Array, middle: Array, there: Array
) -> tuple[Array, str]:
    """Return the state near `last` that puts the tool `there`, or why it does not pass `middle`."""
    q = last[None].copy()
    tool.regions.poses[:] = there
    if tool.project(q, bounds, _ITERATIONS)[0][0] < -ROUNDING:
        stops = [
            name for name, x in zip(tool.robot.joint_names, (q == bounds).any(0), strict=True) if x
        ]
        return last, f"{stops[0]} reaches its limit." if stops else "the arm reaches no further."
    tool.regions.poses[:] = middle
    if np.abs(q - last).max() > _JUMP or tool.slacks((q + last) / 2).min() < -TUBE / 10:
        return last, "the joints would have to jump, as near a singularity."
    return q[0], ""

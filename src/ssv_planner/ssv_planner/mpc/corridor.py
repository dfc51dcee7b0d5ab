"""The tool's way to the goal, and how far the arm may leave it."""

import numpy as np
from scipy.spatial.distance import cdist

from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_core.kinematics import body_poses
from ssv_planner.planning.polyline import divide, thin

_SPACINGS = 0.01, 0.08  # rad between the states at which the tool is placed: least and most


class Corridor:
    """All within `radius` of where the tool passes on the paths that it has been given."""

    def __init__(self, robot: Robot, waypoints: Array, radius: float) -> None:
        self.robot, self.radius = robot, radius
        self._points = np.zeros((0, 3))
        self.add(waypoints)

    def add(self, waypoints: Array) -> None:
        """Count one more path, (waypoints, joints), such as a detour."""
        if self.radius < np.inf:
            spacing = float(np.clip(self.radius / 5, *_SPACINGS))
            states = divide(thin(waypoints, _SPACINGS[0] / 2), spacing)
            self._points = np.vstack([self._points, link_points(self.robot, states)])

    def offsets(self, states: Array) -> Array:
        """Return (..., 3), from the route to the tool at `states`: (..., joints)."""
        if self.radius == np.inf:
            return np.zeros((*states.shape[:-1], 3))
        tools = link_points(self.robot, states.reshape(-1, states.shape[-1]))
        nearest = self._points[cdist(tools, self._points, "sqeuclidean").argmin(axis=1)]
        return np.asarray((tools - nearest).reshape(*states.shape[:-1], 3))

    def excess(self, states: Array) -> Array:
        """Return by how many metres the tool is outside, (...); it is negative inside."""
        return np.asarray(np.linalg.norm(self.offsets(states), axis=-1) - self.radius)


def link_points(robot: Robot, states: Array, link: str | None = None) -> Array:
    """Return where a link's origin is, by default the tip's: (states, 3)."""
    body, body_from_link = robot.link(link or robot.tip_link)
    poses = body_poses(robot.chain, np.ascontiguousarray(states))
    return np.asarray(poses[:, body, :3] @ body_from_link[:, 3])

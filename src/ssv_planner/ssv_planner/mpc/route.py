"""The tool's way to the goal, and how far the arm may leave it."""

import numpy as np
from scipy.spatial.distance import cdist

from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_core.kinematics import body_poses
from ssv_planner.mpc.hazards import INFEASIBLE
from ssv_planner.mpc.horizon import COMMITTED
from ssv_planner.planning.polyline import divide, thin

_SPACING = 0.02  # rad between the states at which the tool is placed
_HEADROOM = 0.97  # of the bound, for the arm's lag and for what lies between knots
_KNOTS = np.array([2, 3, 4, COMMITTED, 7, 9, 11])  # at which a plan is held to the bound
_EXCESS_COST = 10.0  # for each metre beyond it, at each of those


class Route:
    """Where the tool passes on the paths that it has been given."""

    def __init__(self, robot: Robot, waypoints: Array, max_deviation: float) -> None:
        self._robot, self._bound = robot, _HEADROOM * max_deviation
        self._points = np.zeros((0, 3))
        self.add(waypoints)

    def add(self, waypoints: Array) -> None:
        """Count one more path, (waypoints, joints), such as a detour."""
        states = divide(thin(waypoints, _SPACING / 4), _SPACING)
        self._points = np.vstack([self._points, self._tool(states)])

    def costs(self, states: Array) -> Array:
        """Return what plans, (plans, knots, joints), pay for straying.

        The bound on their committed knots goes before even the chance constraints.
        """
        if self._bound == np.inf:
            return np.zeros(len(states))
        tools = self._tool(states[:, _KNOTS].reshape(-1, states.shape[2]))
        deviations = cdist(tools, self._points).min(axis=1).reshape(len(states), -1)
        excess = np.maximum(deviations - self._bound, 0.0)
        committed = excess[:, _KNOTS <= COMMITTED].sum(axis=1)
        breach = INFEASIBLE * (2 + committed) * (committed > 0)
        return np.asarray(breach + _EXCESS_COST * excess.sum(axis=1))

    def _tool(self, states: Array) -> Array:
        body, body_from_tool = self._robot.link(self._robot.tip_link)
        poses = body_poses(self._robot.chain, np.ascontiguousarray(states))
        return np.asarray(poses[:, body, :3] @ body_from_tool[:, 3])

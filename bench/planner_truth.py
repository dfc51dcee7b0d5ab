"""The true clearance of states, by brute force, and OMPL's RRT-Connect on top of it."""

from itertools import pairwise

import numba
import numpy as np

from ssv_core import Box, Cylinder
from ssv_core.kinematics import body_poses

FINE_STEP = 0.002  # rad between the states at which a finished path is judged


class Truth:
    """An arm among the spheres, boxes and cylinders of a scene that has no noise in it."""

    def __init__(self, robot, scene):
        self.robot, self._scene = robot, scene
        links = [np.flatnonzero(robot.spheres.links == i) for i in range(len(robot.links))]
        spheres = dict(zip(robot.link_names, links, strict=True))
        pairs = [(i, j) for a, b in robot.checked_pairs for i in spheres[a] for j in spheres[b]]
        shapes = [shape for thing in scene.objects for shape in thing.shapes]
        self._arrays = (
            *robot.spheres[:3],
            np.array(pairs),
            np.column_stack([scene.centers, scene.radii]),
            np.array([np.linalg.inv(shape.pose) for shape in shapes]).reshape(-1, 4, 4),
            np.array([_half_sizes(shape) for shape in shapes]).reshape(-1, 3),
        )

    def is_free(self, states):
        """By the arm's spheres."""
        return _is_free(body_poses(self.robot.chain, np.asarray(states, float)), *self._arrays)

    def is_truly_free(self, states):
        """Where the spheres touch something, ask Coal about the arm's hulls."""
        if self.is_free(states):
            return True
        from planner_coal import hulls_are_free

        doubtful = (q for q in states if not self.is_free([q]))
        return bool(self.robot.hulls) and hulls_are_free(self.robot, self._scene, doubtful)

    def path_is_free(self, path):
        counts = np.abs(np.diff(path, axis=0)).max(axis=1) // FINE_STEP + 2
        legs = zip(pairwise(path), counts.astype(int), strict=True)
        return all(self.is_truly_free(np.linspace(a, b, count)) for (a, b), count in legs)


def _half_sizes(shape):
    """A cylinder's second size is NaN."""
    assert isinstance(shape, Box | Cylinder)
    return shape.size / 2 if isinstance(shape, Box) else [shape.radius, np.nan, shape.height / 2]


@numba.njit(inline="always")
def _moved(pose, p):
    return (
        pose[0, 0] * p[0] + pose[0, 1] * p[1] + pose[0, 2] * p[2] + pose[0, 3],
        pose[1, 0] * p[0] + pose[1, 1] * p[1] + pose[1, 2] * p[2] + pose[1, 3],
        pose[2, 0] * p[0] + pose[2, 1] * p[1] + pose[2, 2] * p[2] + pose[2, 3],
    )


@numba.njit(inline="always")
def _touch(a, i, b, j):
    squared = (a[i, 0] - b[j, 0]) ** 2 + (a[i, 1] - b[j, 1]) ** 2 + (a[i, 2] - b[j, 2]) ** 2
    return squared <= (a[i, 3] + b[j, 3]) ** 2


@numba.njit(cache=True)
def _is_free(poses, centers, radii, bodies, pairs, balls, solid_from_base, halves):
    arm = np.empty((len(radii), 4))
    for state in range(len(poses)):
        for i in range(len(arm)):
            point = _moved(poses[state, bodies[i]], centers[i])
            arm[i, 0], arm[i, 1], arm[i, 2], arm[i, 3] = (*point, radii[i])
            for j in range(len(balls)):
                if _touch(arm, i, balls, j):
                    return False
            for j in range(len(halves)):
                x, y, z = _moved(solid_from_base[j], point)
                if np.isnan(halves[j, 1]):
                    x, y = np.sqrt(x * x + y * y) - halves[j, 0], 0.0
                else:
                    x, y = abs(x) - halves[j, 0], abs(y) - halves[j, 1]
                z = abs(z) - halves[j, 2]
                if max(x, 0) ** 2 + max(y, 0) ** 2 + max(z, 0) ** 2 <= radii[i] ** 2:
                    return False
        for k in range(len(pairs)):
            if _touch(arm, pairs[k, 0], arm, pairs[k, 1]):
                return False
    return True


def seed_ompl(seed):
    """Call once, before `ompl_path`."""
    from ompl import util

    util.setLogLevel(util.LogLevel.LOG_NONE)
    util.RNG.setSeed(seed + 1)


def ompl_path(truth, ends, resolution, most_checks=100_000):
    """Return RRT-Connect's path less its needless vertices, checked every `resolution` rad."""
    from ompl import base, geometric

    if not truth.is_free(ends):
        return None
    count, limits, checks = ends.shape[1], truth.robot.limits, [0]
    box, corners = base.RealVectorBounds(count), np.vstack([ends, limits.lower, limits.upper])
    for joint, column in enumerate(corners.T):
        box.setLow(joint, column.min())
        box.setHigh(joint, column.max())
    joints = base.RealVectorStateSpace(count)
    joints.setBounds(box)
    joints.setLongestValidSegmentFraction(resolution / joints.getMaximumExtent())

    def counted_check(state):
        checks[0] += 1
        return truth.is_free([state[0:count]])

    problem = geometric.SimpleSetup(joints)
    problem.setStateValidityChecker(counted_check)
    states = [joints.allocState() for _ in ends]
    for state, end in zip(states, ends, strict=True):
        state[0:count] = end.tolist()
    problem.setStartAndGoalStates(*states)
    trees = geometric.RRTConnect(problem.getSpaceInformation())
    trees.setRange(1.0)
    problem.setPlanner(trees)
    problem.solve(base.PlannerTerminationCondition(lambda: checks[0] > most_checks))
    if not problem.haveExactSolutionPath():
        return None
    found = problem.getSolutionPath()
    problem.getPathSimplifier().reduceVertices(found)
    return np.array([found.getState(i)[0:count] for i in range(found.getStateCount())])

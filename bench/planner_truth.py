"""Whether states are truly free, by spheres and then by Coal, and OMPL's RRT-Connect on that."""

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
        spheres, names = robot.spheres, robot.link_names
        links, counts = np.unique(spheres.links, return_counts=True)
        order, own = np.argsort(spheres.links), {names[link]: i for i, link in enumerate(links)}
        arm = np.column_stack([spheres.centers, spheres.radii])[order]
        firsts = np.r_[0, np.cumsum(counts)]
        pairs = [(own[a], own[b]) for a, b in robot.checked_pairs if a in own and b in own]
        shapes = [shape for thing in scene.objects for shape in thing.shapes]
        self._arrays = (
            np.vstack([arm, *(_around(x) for x in np.split(arm, firsts[1:-1]))]),
            spheres.bodies[np.r_[order, order[firsts[:-1]]]],
            firsts,
            links,
            np.array(pairs),
            np.column_stack([scene.centers, scene.radii]),
            np.array([np.linalg.inv(shape.pose) for shape in shapes]).reshape(-1, 4, 4),
            np.array([_half_sizes(shape) for shape in shapes]).reshape(-1, 3),
        )

    def is_free(self, states):
        """By the arm's spheres."""
        return not self._touches(states, True)

    def _touches(self, states, first_only):
        poses = body_poses(self.robot.chain, np.asarray(states, float))
        return _touches(poses, *self._arrays, first_only)

    def is_truly_free(self, states):
        """Where the spheres touch something, ask Coal about the arm's hulls."""
        touches = self._touches(states, not self.robot.hulls)
        if not touches or not self.robot.hulls:
            return not touches
        from planner_coal import hulls_are_free

        return hulls_are_free(self.robot, self._scene, np.asarray(states), touches)

    def path_is_free(self, path):
        counts = np.abs(np.diff(path, axis=0)).max(axis=1) // FINE_STEP + 2
        legs = zip(pairwise(path), counts.astype(int), strict=True)
        return all(self.is_truly_free(np.linspace(a, b, count)) for (a, b), count in legs)


def _around(spheres):
    middle = spheres[:, :3].mean(axis=0)
    return np.r_[middle, (np.linalg.norm(spheres[:, :3] - middle, axis=1) + spheres[:, 3]).max()]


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


@numba.njit(inline="always")
def _touch_solid(arm, i, solid_from_base, half):
    x, y, z = _moved(solid_from_base, arm[i])
    if np.isnan(half[1]):
        x, y = np.sqrt(x * x + y * y) - half[0], 0.0
    else:
        x, y = abs(x) - half[0], abs(y) - half[1]
    return max(x, 0) ** 2 + max(y, 0) ** 2 + max(abs(z) - half[2], 0) ** 2 <= arm[i, 3] ** 2


@numba.njit(inline="always")
def _touch_any(arm, first, end, others, j):
    i = first
    while i < end and not _touch(arm, i, others, j):
        i += 1
    return i < end


@numba.njit(cache=True)
def _touches(poses, local, bodies, firsts, links, pairs, balls, solids, halves, first_only):
    """List state, link, and what its spheres touch: another link, or -1 - an obstacle's index.

    `local` has the links' spheres, each link's from its place in `firsts`, then one around each.
    """
    arm, count, found = local.copy(), firsts[-1], []
    for state in range(len(poses)):
        for i in range(len(arm)):
            arm[i, 0], arm[i, 1], arm[i, 2] = _moved(poses[state, bodies[i]], local[i])
        for a in range(len(links)):
            first, end = firsts[a], firsts[a + 1]
            for j in range(len(balls)):
                if _touch(arm, count + a, balls, j) and _touch_any(arm, first, end, balls, j):
                    found.append((state, links[a], -1 - j))
            for j in range(len(halves)):
                if _touch_solid(arm, count + a, solids[j], halves[j]):
                    for i in range(first, end):
                        if _touch_solid(arm, i, solids[j], halves[j]):
                            found.append((state, links[a], -1 - len(balls) - j))
                            break
        for k in range(len(pairs)):
            a, b = pairs[k, 0], pairs[k, 1]
            for j in range(firsts[b], firsts[b + 1]):
                if _touch(arm, count + a, arm, j) and _touch_any(
                    arm, firsts[a], firsts[a + 1], arm, j
                ):
                    found.append((state, links[a], links[b]))
                    break
        if first_only and found:
            break
    return found


def seed_ompl(seed):
    """Call once, before `ompl_path`."""
    from ompl import util

    util.setLogLevel(util.LogLevel.LOG_NONE)
    util.RNG.setSeed(seed + 1)


def ompl_path(truth, ends, resolution, most_checks=100_000, hulls=True):
    """Return RRT-Connect's path less its needless vertices, checked every `resolution` rad."""
    from ompl import base, geometric

    is_free = truth.is_truly_free if hulls else truth.is_free
    if not is_free(ends):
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
        return is_free([state[0:count]])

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

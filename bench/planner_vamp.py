"""VAMP's RRT-Connect and simplifier as a peer, with its own sphere models and default settings."""

from functools import partial

import numpy as np
import vamp
from scipy.spatial.transform import Rotation

from ssv_core import Box


class Vamp:
    """Plans for a built-in robot that VAMP has under the same name."""

    def __init__(self, robot):
        self._arm, self._search, self._settings, self._simplify = (
            vamp.configure_robot_and_planner_with_kwargs(robot.name, "rrtc")
        )
        assert tuple(self._arm.joint_names()) == robot.joint_names
        root = robot.link_pose(robot.limits.lower, robot.root_link or robot.base_link)
        self._root_from_base = np.linalg.inv(root)

    def prepare(self, problem, padding):
        """Return a call that plans, with every obstacle grown by `padding`.

        By default each search first allocates and clears room for a million samples, which takes
        longer than most searches. Its sampler always gives the same sequence, so a first run tells
        how much room the call needs.
        """
        world, ends = self._environment(problem, padding), problem.ends.tolist()
        if world is None:
            return lambda: None
        self._settings.max_samples = vamp.DEFAULT_ITERATIONS
        found = self._search(*ends, world, self._settings, self._arm.halton())
        if found.solved:
            self._settings.max_samples = sum(found.size) + 2
        return partial(self._plan, ends, world, self._arm.halton())

    def _environment(self, problem, padding):
        """As in VAMP's own benchmark, cylinders are capsules, or boxes where those hit an end."""
        for capsules in (True, False):
            world = vamp.Environment()
            for shape in (x for thing in problem.scene.objects for x in thing.shapes):
                pose = self._root_from_base @ shape.pose
                place = pose[:3, 3], Rotation.from_matrix(pose[:3, :3]).as_euler("xyz")
                if isinstance(shape, Box):
                    world.add_cuboid(vamp.Cuboid(*place, shape.size / 2 + padding))
                elif capsules:
                    world.add_capsule(vamp.Cylinder(*place, shape.radius + padding, shape.height))
                else:
                    halves = np.array([shape.radius, shape.radius, shape.height / 2]) + padding
                    world.add_cuboid(vamp.Cuboid(*place, halves))
            if all(self._arm.validate(end.tolist(), world) for end in problem.ends):
                return world
        return None

    def _plan(self, ends, world, sampler):
        found = self._search(*ends, world, self._settings, sampler)
        if not found.solved:
            return None
        path = self._arm.simplify(found.path, world, self._simplify, sampler).path
        return path.numpy().astype(float)

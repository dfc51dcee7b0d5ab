"""VAMP's RRT-Connect and simplifier as a peer, with its own sphere models and default settings."""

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

    def environment(self, problem):
        """As in VAMP's own benchmark, cylinders are capsules, or boxes where those hit an end."""
        for capsules in (True, False):
            world = vamp.Environment()
            for shape in (x for thing in problem.scene.objects for x in thing.shapes):
                pose = self._root_from_base @ shape.pose
                place = pose[:3, 3], Rotation.from_matrix(pose[:3, :3]).as_euler("xyz")
                if isinstance(shape, Box):
                    world.add_cuboid(vamp.Cuboid(*place, shape.size / 2))
                elif capsules:
                    world.add_capsule(vamp.Cylinder(*place, shape.radius, shape.height))
                else:
                    halves = shape.radius, shape.radius, shape.height / 2
                    world.add_cuboid(vamp.Cuboid(*place, halves))
            if all(self._arm.validate(end.tolist(), world) for end in problem.ends):
                return world
        return None

    def plan(self, ends, world):
        if world is None:
            return None
        sampler = self._arm.halton()
        found = self._search(*ends.tolist(), world, self._settings, sampler)
        if not found.solved:
            return None
        path = self._arm.simplify(found.path, world, self._simplify, sampler).path
        return path.numpy().astype(float)

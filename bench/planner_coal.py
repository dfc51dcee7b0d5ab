"""Coal's verdict on states of an arm that has hulls."""

from functools import cache, lru_cache

import coal
import numpy as np
from geometry import coal_model, meet, placed
from scipy.spatial import ConvexHull

from ssv_core import Box
from ssv_core.kinematics import body_poses


@cache
def _links(robot):
    """Return each link's models, with their poses in its body's frame."""
    links = {}
    for index in np.unique(robot.spheres.links):
        name, own = robot.link_names[index], robot.spheres.links == index
        if name not in robot.hulls:
            links[index] = _balls(robot.spheres.centers[own], robot.spheres.radii[own])
            continue
        vertices, counts, _ = robot.hulls[name]
        pieces = [np.tile(x, (4, 1)) for x in np.split(vertices, np.cumsum(counts)[:-1])]
        faces = np.concatenate([x[ConvexHull(x, qhull_options="QJ").simplices] for x in pieces])
        areas = np.linalg.norm(np.cross(*(faces[:, 1:] - faces[:, :1]).swapaxes(0, 1)), axis=1)
        links[index] = [(coal_model(faces[areas > 1e-9]), np.eye(4))]
    return links


def _balls(centers, radii):
    poses = np.tile(np.eye(4), (len(radii), 1, 1))
    poses[:, :3, 3] = centers
    return list(zip(map(coal.Sphere, radii), poses, strict=True))


@lru_cache(1)
def _obstacles(scene):
    things = _balls(scene.centers, scene.radii) + [
        (coal.Box(*x.size) if isinstance(x, Box) else coal.Cylinder(x.radius, x.height), x.pose)
        for thing in scene.objects
        for x in thing.shapes
    ]
    return placed(things, np.eye(4))


def hulls_are_free(robot, scene, states, touches):
    """Tell whether the hulls are apart in each of `touches`, where the spheres are not."""
    poses, links, obstacles = body_poses(robot.chain, states), _links(robot), _obstacles(scene)
    bodies = dict(zip(robot.spheres.links.tolist(), robot.spheres.bodies.tolist(), strict=True))

    @cache
    def models(state, index):
        if index < 0:
            return [obstacles[-1 - index]]
        return placed(links[index], poses[state, bodies[index]])

    return not any(meet(models(state, a), models(state, b)) for state, a, b in touches)

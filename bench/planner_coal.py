"""Coal's verdict on states of an arm that has hulls."""

from functools import cache

import coal
import numpy as np
from geometry import coal_model, meet, placed
from scipy.spatial import ConvexHull

from ssv_core import Box


@cache
def _links(robot):
    """Return each link's models, with their poses in its body's frame."""
    links = {}
    for index in np.unique(robot.spheres.links):
        name, own = robot.link_names[index], robot.spheres.links == index
        if name not in robot.hulls:
            links[name] = _balls(robot.spheres.centers[own], robot.spheres.radii[own])
            continue
        vertices, counts, _ = robot.hulls[name]
        pieces = [np.tile(x, (4, 1)) for x in np.split(vertices, np.cumsum(counts)[:-1])]
        faces = np.concatenate([x[ConvexHull(x, qhull_options="QJ").simplices] for x in pieces])
        areas = np.linalg.norm(np.cross(*(faces[:, 1:] - faces[:, :1]).swapaxes(0, 1)), axis=1)
        links[name] = [(coal_model(faces[areas > 1e-9]), np.eye(4))]
    return links


def _balls(centers, radii):
    poses = np.tile(np.eye(4), (len(radii), 1, 1))
    poses[:, :3, 3] = centers
    return list(zip(map(coal.Sphere, radii), poses, strict=True))


def hulls_are_free(robot, scene, states):
    """Tell whether no state touches the arm itself, or the scene's spheres, boxes and cylinders."""
    things = _balls(scene.centers, scene.radii) + [
        (coal.Box(*x.size) if isinstance(x, Box) else coal.Cylinder(x.radius, x.height), x.pose)
        for thing in scene.objects
        for x in thing.shapes
    ]
    world = placed(things, np.eye(4))
    for q in states:
        arm = {
            name: placed(models, robot.link_pose(q, name) @ np.linalg.inv(robot.links[name][1]))
            for name, models in _links(robot).items()
        }
        if any(meet(link, world) for link in arm.values()):
            return False
        if any(meet(arm[a], arm[b]) for a, b in robot.checked_pairs):
            return False
    return True

"""Coal as an outside judge of distances."""

import coal
import numpy as np

from ssv_core import Box, Cylinder, Sphere


def to_coal(shape):
    if isinstance(shape, Box):
        return coal.Box(*shape.size)
    if isinstance(shape, Cylinder):
        return coal.Cylinder(shape.radius, shape.height)
    if isinstance(shape, Sphere):
        return coal.Sphere(shape.radius)
    model = coal.BVHModelOBBRSS()
    model.beginModel(len(shape.triangles), len(shape.vertices))
    model.addVertices(np.array(shape.vertices))
    model.addTriangles(np.array(shape.triangles))
    model.endModel()
    return model


def coal_distance(model, pose, other, other_pose):
    first, second = (
        coal.Transform3s(x[:3, :3].copy(), x[:3, 3].copy()) for x in (pose, other_pose)
    )
    return coal.distance(model, first, other, second, coal.DistanceRequest(), coal.DistanceResult())

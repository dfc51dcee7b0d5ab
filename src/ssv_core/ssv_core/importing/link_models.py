"""Give each link its collision model: spheres around it and hulls close to it, or as it is."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssv_core.importing.collision import LinkGeometry
from ssv_core.importing.decomposition import TOLERANCE, decompose, filled
from ssv_core.importing.fitting import fit_spheres, needs_more_than
from ssv_core.importing.skeleton import Skeleton
from ssv_core.objects import SceneObject
from ssv_core.robot_parts import ArmSpheres, Hulls

_BULGE = 0.015  # m, for an arm of up to `_REACH`; a longer one gets more in proportion
_REACH = 1.3  # m
_SLENDER = 25  # a link's size over its bulge, at most, unless the user asks for more
_FIXTURE = 0.9  # of the reach: a fixed link that is larger stays what it is
_DETAILED, _MANY = 4096, 45  # a link with more triangles, which takes more spheres, is filled
_SLICES = 4  # of such a link, each of which counts as convex
_MOST_PIECES = 5000  # of the whole robot, which bounds the time and the folder's size


class LinkModels(NamedTuple):
    """A robot's collision geometry, and how far it stands out of each fitted link."""

    spheres: ArmSpheres
    hulls: dict[str, Hulls]
    fixtures: tuple[SceneObject, ...]
    bulges: dict[str, float]
    notes: list[str]


def model_links(
    arm: Skeleton,
    shapes: Mapping[str, LinkGeometry],
    bulge: float | None,
    link_bulges: Mapping[str, float],
    progress: Callable[[str], object],
) -> LinkModels:
    """Fit all links. `progress` is told which is next."""
    reach, following = (
        _reach(arm, shapes),
        {x for joint in arm.side_joints.values() for x in joint.links},
    )
    fixtures = {
        name: SceneObject(
            name, [replace(x, pose=arm.links[name].body_from_link @ x.pose) for x in shape.shapes]
        )
        for name, shape in shapes.items()
        if arm.links[name].body == 0
        and shape.size > _FIXTURE * reach
        and name not in following
        and name not in link_bulges
    }
    solids = {name: x.solid for name, x in shapes.items() if x.solid and name not in fixtures}
    spheres = {name: x.spheres for name, x in shapes.items() if name not in fixtures}
    hulls, bulges, notes, pieces = {}, {}, [], _MOST_PIECES
    # The simplest links come first, and leave to the others the pieces that they do not need.
    for done, (name, solid) in enumerate(sorted(solids.items(), key=lambda x: len(x[1].triangles))):
        progress(f"{name} ({done + 1} of {len(solids)})")
        (body, pose), size = arm.links[name], shapes[name].size
        most = bulge or max(_BULGE * max(reach / _REACH, 1), size / _SLENDER)
        most *= 1 if body else 2
        # Small parts are fitted closer: fingers reach into tight places, and cost few spheres.
        wanted = link_bulges.get(name, float(np.clip(size / 8, most / 2, most)))
        is_free = bulge is None and name not in link_bulges
        if is_free and len(solid.triangles) > _DETAILED and needs_more_than(solid, wanted, _MANY):
            notes.append(f"{name} is a shell or a frame: its spheres fill its hollows.")
            fit = fit_spheres(filled(solid, shapes[name].surfaces, _SLICES), wanted)
        else:
            fit = fit_spheres(solid, wanted)
        if fit.bulge > wanted:
            notes.append(f"The spheres contain {name}, but miss its bulge of {wanted:.3g} m.")
        tight, excess = decompose(
            solid, shapes[name].surfaces, 3 * pieces // (2 * (len(solids) - done) + 1)
        )
        if excess > 1.5 * TOLERANCE:
            notes.append(f"{name} is intricate: its hulls fill hollows of {excess * 1e3:.1f} mm.")
        hulls[name] = Hulls.joined([Hulls.of_spheres(spheres[name]), tight]).moved(pose)
        spheres[name], bulges[name] = np.vstack([spheres[name], fit.spheres]), fit.bulge
        pieces -= len(tight.counts)
    rows = [
        (pose[:3, :3] @ sphere[:3] + pose[:3, 3], sphere[3], body, index)
        for index, (name, (body, pose)) in sorted(
            enumerate(arm.links.items()), key=lambda x: x[1][1].body
        )
        for sphere in spheres.get(name, ())
    ]
    around = ArmSpheres(*(np.array(column) for column in zip(*rows, strict=True)))
    return LinkModels(around, hulls, tuple(fixtures.values()), bulges, notes)


def _reach(arm: Skeleton, shapes: Mapping[str, LinkGeometry]) -> float:
    """Return about how long the arm is from its first joint, stretched out."""
    lengths = np.zeros(len(arm.rows) + 1)
    for row, parent in enumerate(arm.chain.parents):
        lengths[row + 1] = lengths[parent] + np.linalg.norm(arm.chain.origins[row, :3, 3]) * (
            parent > 0
        )
    return max(
        lengths[body] + shapes[name].size for name in shapes if (body := arm.links[name].body)
    )

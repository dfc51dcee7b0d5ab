"""All that a `SceneModel` knows, and its JSON form, in which one node passes it to another."""

import base64
import json
from typing import Any, NamedTuple

import numpy as np

from ssv_core.arrays import Array, as_pose, as_positive
from ssv_core.errors import SceneError
from ssv_core.moveit.bodies import Body
from ssv_core.moveit.frames import KnownFrames
from ssv_core.moveit.octomap import NODE_BYTES, Octomap
from ssv_core.moveit.world import Grip
from ssv_core.objects import AllowedCollisions, HeldObject
from ssv_core.shapes import Box, Cylinder, Mesh, Plane, Sphere

FORMAT_VERSION = 1

_SHAPES = {kind.__name__: kind for kind in (Box, Cylinder, Mesh, Plane, Sphere)}


class Snapshot(NamedTuple):
    """Two snapshots of a model are equal if nothing was applied to it between them."""

    bodies: dict[str, Body]
    grips: dict[str, Grip]
    octomap: Octomap | None
    allowed: AllowedCollisions
    padding: dict[str, float]
    frames: KnownFrames
    faults: list[tuple[str, str, str]]  # the kind of part, its name, and why it cannot be used


def to_json(snapshot: Snapshot) -> str:
    """Write a snapshot without loss."""
    bodies, grips, octomap, allowed, padding, frames, faults = snapshot
    document = {
        "format_version": FORMAT_VERSION,
        "bodies": {name: _encode_body(body) for name, body in bodies.items()},
        "grips": {
            name: [held.link, held.touch_links, _encode_body(body)]
            for name, (body, held) in grips.items()
        },
        "weights": {name: held.weight for name, (_, held) in grips.items() if held.weight},
        "octomap": octomap
        and {**octomap.fields(), "data": base64.b64encode(octomap.data).decode()},
        "allowed_pairs": [[sorted(pair), entry] for pair, entry in allowed.pairs.items()],
        "allowed_defaults": allowed.defaults,
        "padding": padding,
        "frames": frames,
        "faults": faults,
    }
    return json.dumps(document, default=lambda array: array.tolist(), separators=(",", ":"))


def from_json(text: str) -> Snapshot:
    """Read and check a snapshot, or raise `SceneError`."""
    try:
        document = json.loads(text)
        if document["format_version"] != FORMAT_VERSION:
            raise ValueError(f"it has format {document['format_version']}, not {FORMAT_VERSION}")
        planning, fixed, base_from_planning = document["frames"]
        weights = document.get("weights", {})  # which the first release neither writes nor reads
        return Snapshot(
            bodies={name: _decode_body(body) for name, body in document["bodies"].items()},
            grips={
                name: _decode_grip(name, weights.get(name, 0.0), *grip)
                for name, grip in document["grips"].items()
            },
            octomap=document["octomap"] and _decode_octomap(**document["octomap"]),
            allowed=AllowedCollisions(
                {frozenset(pair): bool(entry) for pair, entry in document["allowed_pairs"]},
                dict(document["allowed_defaults"]),
            ),
            padding={link: as_positive(link, x) for link, x in document["padding"].items() if x},
            frames=KnownFrames(
                str(planning),
                {name: _pose(pose).tolist() for name, pose in fixed.items()},
                base_from_planning and _pose(base_from_planning).tolist(),
            ),
            faults=[(kind, name, reason) for kind, name, reason in document["faults"]],
        )
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
        raise SceneError(f"The snapshot of the scene cannot be read: {error}") from None


def _encode_body(body: Body) -> dict[str, Any]:
    shapes = [[type(shape).__name__, vars(shape)] for shape in body.shapes]
    posed = list(zip(shapes, body.shape_poses, strict=True))
    return {"pose": body.pose, "shapes": posed, "subframes": body.subframes}


def _decode_body(body: dict[str, Any]) -> Body:
    return Body(
        _pose(body["pose"]),
        tuple(_SHAPES[kind](**fields) for (kind, fields), _ in body["shapes"]),
        tuple(_pose(pose) for _, pose in body["shapes"]),
        {name: _pose(pose) for name, pose in body["subframes"].items()},
    )


def _decode_grip(
    name: str, weight: float, link: str, touch_links: list[str], stored: dict[str, Any]
) -> Grip:
    body = _decode_body(stored)
    return Grip(body, HeldObject(name, link, body.placed, touch_links, weight))


def _decode_octomap(pose: Any, resolution: float, node_bytes: int, data: str) -> Octomap:
    if node_bytes not in (0, *NODE_BYTES.values()):
        raise ValueError(f"no octomap has nodes of {node_bytes} bytes")
    resolution = as_positive("resolution", resolution)
    return Octomap(_pose(pose), resolution, int(node_bytes), base64.b64decode(data))


def _pose(rows: Any) -> Array:
    return as_pose("A pose", np.asarray(rows))

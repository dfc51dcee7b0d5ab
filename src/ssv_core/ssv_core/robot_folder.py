"""The stored form of a robot: a folder with `robot.json` and, once trained, its field."""

import json
import os
import re
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ssv_core.arrays import Array, as_array, as_number, as_radii
from ssv_core.catalog import ROBOT_FILE
from ssv_core.dynamics import Dynamics
from ssv_core.errors import RobotError
from ssv_core.input_limits import MESH_FILE, read_bytes
from ssv_core.kinematics import Chain
from ssv_core.limits import JointLimits
from ssv_core.robot_parts import ArmSpheres, Link, Mimic, SideJoint
from ssv_core.stored_geometry import decode_fixture, decode_hulls, encode_fixture, encode_hulls

if TYPE_CHECKING:
    from ssv_core.robot import Robot

FORMAT_VERSION = 2  # Version 1 has no hulls, fixtures or side joints: its spheres are the arm.


def read_robot(folder: Path) -> dict[str, Any]:
    """Read and check a robot folder; return the fields of its `Robot`."""
    file = folder / ROBOT_FILE
    try:
        stored = json.loads(read_bytes(file, MESH_FILE, str(file), RobotError))
        if stored["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise RobotError(
                f"{file} has format version {stored['format_version']}, and this SSV reads "
                f"versions up to {FORMAT_VERSION}; upgrade SSV"
            )
        return _decode(stored, folder)
    except KeyError as error:
        raise RobotError(f"{file} is damaged: it lacks {error}") from None
    except (OSError, RecursionError, TypeError, ValueError, AttributeError) as error:
        raise RobotError(f"{file} is damaged: {error}") from None


def write_robot(robot: "Robot", folder: Path) -> None:
    """Write `robot.json`, whole or not at all. Other files in the folder stay."""
    text = json.dumps(_encode(robot), indent=1, default=np.ndarray.tolist, allow_nan=False)
    rows_on_one_line = re.sub(
        r"\[\n([^\[\]{}]*)\]", lambda row: "[" + re.sub(r"\n *", " ", row[1]).strip() + "]", text
    )
    write_whole(folder / ROBOT_FILE, (rows_on_one_line + "\n").encode())


def write_whole(file: Path, content: bytes) -> None:
    """Replace a file in one step, so that an interruption leaves the old one."""
    draft = file.with_name(f".{file.name}.{os.getpid()}")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise RobotError(f"Cannot write {file}: {error.strerror}") from None


def _encode(robot: "Robot") -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "name": robot.name,
        "base_link": robot.base_link,
        "tip_link": robot.tip_link,
        "joint_names": robot.joint_names,
        "held_joints": dict(robot.held_joints),
        "mimic_joints": dict(robot.mimic_joints),
        "continuous_joints": robot.continuous_joints,
        "root_link": robot.root_link,
        "named_states": dict(robot.named_states),
        "limits": vars(robot.limits),
        "hard_range": robot.hard_range,
        "chain": robot.chain._asdict(),
        "links": {name: link._asdict() for name, link in robot.links.items()},
        "spheres": robot.spheres._asdict(),
        "checked_pairs": robot.checked_pairs,
        "dynamics": _encode_dynamics(robot.dynamics) if robot.dynamics else None,
        "side_joints": {name: joint._asdict() for name, joint in robot.side_joints.items()},
        "fixtures": {fixture.name: encode_fixture(fixture) for fixture in robot.fixtures},
        "hulls": {name: encode_hulls(hulls) for name, hulls in robot.hulls.items()},
    }


def _encode_dynamics(dynamics: Dynamics) -> dict[str, Array]:
    """JSON has no infinity, so a limit of zero means none, as it does in a URDF."""
    return {name: np.where(np.isinf(x), 0.0, x) for name, x in dynamics._asdict().items()}


def _decode(stored: dict[str, Any], folder: Path) -> dict[str, Any]:
    joints = len(stored["joint_names"])
    chain = _chain(stored["chain"], joints)
    bodies = len(chain.parents) + 1
    links = {
        name: Link(
            int(_indices(name, [link["body"]], 1, bodies)[0]),
            as_array(name, link["body_from_link"], (4, 4)),
        )
        for name, link in stored["links"].items()
    }
    pairs = tuple((a, b) for a, b in stored["checked_pairs"])
    side_joints = {k: _side_joint(k, x) for k, x in stored.get("side_joints", {}).items()}
    named = *pairs, *(x.links for x in side_joints.values()), stored.get("hulls", ())
    if unknown := {stored["base_link"], stored["tip_link"]}.union(*named) - set(links):
        raise ValueError(f"it names the unknown link {min(unknown)}")
    hard = stored.get("hard_range")
    return dict(  # noqa: C408
        name=stored["name"],
        base_link=stored["base_link"],
        tip_link=stored["tip_link"],
        joint_names=tuple(stored["joint_names"]),
        limits=_limits(stored["limits"], joints),
        chain=chain,
        links=links,
        spheres=_spheres(stored["spheres"], bodies, len(links)),
        checked_pairs=pairs,
        held_joints=dict(stored["held_joints"]),
        named_states={k: as_array(k, q, (joints,)) for k, q in stored["named_states"].items()},
        folder=folder,
        mimic_joints={k: _mimic(k, x, joints) for k, x in stored.get("mimic_joints", {}).items()},
        hard_range=None if hard is None else as_array("hard_range", hard, (2, joints)),
        continuous_joints=tuple(stored.get("continuous_joints", ())),
        hulls={name: decode_hulls(x) for name, x in stored.get("hulls", {}).items()},
        fixtures=tuple(decode_fixture(*x) for x in stored.get("fixtures", {}).items()),
        side_joints=side_joints,
        root_link=str(stored.get("root_link", "")),
        dynamics=_dynamics(stored["dynamics"], bodies, joints) if stored.get("dynamics") else None,
    )


def _side_joint(name: str, stored: dict[str, Any]) -> SideJoint:
    origin, axis = as_array(name, [stored["origin"], stored["axis"]], (2, 3))
    scale, links = as_number(name, stored["scale"]), tuple(stored["links"])
    return SideJoint(stored["leader"], scale, bool(stored["prismatic"]), origin, axis, links)


def _mimic(name: str, stored: Any, joints: int) -> Mimic:
    leader, scale, offset = as_array(name, stored, (3,)).tolist()
    return Mimic(int(_indices(name, [leader], 1, joints)[0]), scale, offset)


def _limits(stored: dict[str, Any], joints: int) -> JointLimits:
    shapes = {"braking": (None, joints, 4)}
    names = [entry.name for entry in fields(JointLimits)]
    limits = JointLimits(*(as_array(k, stored[k], shapes.get(k, (joints,))) for k in names))
    rates = np.array([limits.velocity, limits.acceleration, limits.jerk])
    if (limits.lower > limits.upper).any() or (rates <= 0).any():
        raise ValueError("a joint has an empty range, or a rate limit that is not above zero")
    return limits


def _dynamics(stored: dict[str, Any], bodies: int, joints: int) -> Dynamics:
    shapes = {"masses": (bodies,), "centers": (bodies, 3), "inertias": (bodies, 3, 3)}
    arrays = {k: as_array(k, stored[k], shapes.get(k, (joints,))) for k in Dynamics._fields}
    if negative := [k for k, x in arrays.items() if x.ndim == 1 and (x < 0).any()]:
        raise ValueError(f"a value in '{negative[0]}' is negative")
    for limit in (arrays["effort"], arrays["effort_rate"]):
        limit[limit == 0] = np.inf
    return Dynamics(**arrays)


def _chain(stored: dict[str, Any], joints: int) -> Chain:
    rows = len(stored["parents"])
    return Chain(
        parents=_indices("parents", stored["parents"], rows, np.arange(1, rows + 1)),
        origins=as_array("origins", stored["origins"], (rows, 4, 4)),
        axes=as_array("axes", stored["axes"], (rows, 3)),
        prismatic=as_array("prismatic", stored["prismatic"], (rows,)).astype(np.bool_),
        drivers=_indices("drivers", stored["drivers"], rows, joints),
        scales=as_array("scales", stored["scales"], (rows,)),
        offsets=as_array("offsets", stored["offsets"], (rows,)),
    )


def _spheres(stored: dict[str, Any], bodies: int, links: int) -> ArmSpheres:
    count = len(stored["radii"])
    spheres = ArmSpheres(
        centers=as_array("centers", stored["centers"], (count, 3)),
        radii=as_radii("radii", stored["radii"], count),
        bodies=_indices("bodies", stored["bodies"], count, bodies),
        links=_indices("links", stored["links"], count, links),
    )
    if (np.diff(spheres.bodies) < 0).any():
        raise ValueError("its spheres are not sorted by body")
    return spheres


def _indices(name: str, values: Any, count: int, bound: int | Array) -> Array:
    """Kernels do not check their indices, so they are checked here."""
    indices = as_array(name, values, (count,)).astype(np.int64)
    if ((indices < 0) | (indices >= bound)).any():
        raise ValueError(f"an index in '{name}' is out of range")
    return indices

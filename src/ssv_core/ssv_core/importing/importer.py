"""From description files to a `Robot`, with an account of what was decided on the way."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array, as_positive
from ssv_core.errors import RobotError
from ssv_core.importing.collision import LinkGeometry, read_geometry
from ssv_core.importing.inertias import read_dynamics
from ssv_core.importing.joint_limits import hard_range, moveit_range, read_limits
from ssv_core.importing.link_models import model_links
from ssv_core.importing.moveit_limits import (
    ForeignLimitsError,
    MoveItLimits,
    files_near,
    read_moveit_limits,
)
from ssv_core.importing.packages import PackageFinder
from ssv_core.importing.pairs import adjacent_links, choose_pairs
from ssv_core.importing.skeleton import Skeleton, build_skeleton
from ssv_core.importing.srdf import Srdf, parse_srdf
from ssv_core.importing.urdf import Urdf, parse_urdf
from ssv_core.importing.xml_file import read_xml
from ssv_core.limits import JointLimits
from ssv_core.robot import Robot

_LEAST_BULGE = 0.002  # m: below this a link needs thousands of spheres


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """The options of `ssv robot import`; see docs/adding-a-robot.md."""

    srdf: Path | None = None
    joint_limits: Path | None = None
    base: str | None = None
    tip: str | None = None
    hold: Mapping[str, float] = field(default_factory=dict)
    bulge: float | None = None
    link_bulges: Mapping[str, float] = field(default_factory=dict)
    acceleration: float | None = None
    package_path: Sequence[Path] = ()
    arguments: Mapping[str, str] = field(default_factory=dict)


class Imported(NamedTuple):
    """The robot, the bulge of each link that got fitted spheres, and remarks for the user."""

    robot: Robot
    bulges: dict[str, float]
    notes: list[str]


def import_robot(
    file: Path, options: ImportOptions, progress: Callable[[str], object] = len
) -> Imported:
    """Read a URDF or xacro file. `progress` is told each link before it is fitted."""
    _check(options)
    packages = PackageFinder(file, options.package_path)
    root = read_xml(file, packages, options.arguments)
    with _naming(file):
        urdf = parse_urdf(root)
    srdf = Srdf()
    if options.srdf:
        root = read_xml(options.srdf, packages, options.arguments)
        with _naming(options.srdf):
            srdf = parse_srdf(root, urdf)
    moveit, notes = _moveit_limits(options, urdf)
    with _naming(file):
        arm = build_skeleton(urdf, options.base, options.tip, options.hold, srdf.tips)
        limits, assumed = read_limits(arm.joints, arm.rows, arm.chain, moveit, options.acceleration)
        shapes = {name: read_geometry(urdf.links[name], packages) for name in arm.links}
        shapes = {name: s for name, s in shapes.items() if s.solid or len(s.spheres)}
        if not any(arm.links[name].body for name in shapes):
            raise RobotError("No moving link has a <collision> element")
        for name in options.link_bulges:
            if name not in shapes or not shapes[name].solid:
                raise RobotError(f"--link-bulge names '{name}', which is no link that gets fitted")

    dynamics, remarks = read_dynamics(urdf, arm, limits, shapes)
    states, left_out = _named_states(srdf, arm, limits, moveit)
    notes += assumed + remarks + left_out
    models = model_links(arm, shapes, options.bulge, options.link_bulges, progress)
    notes += models.notes
    names = tuple(joint.name for joint in arm.joints)
    robot = Robot(
        name=urdf.name,
        base_link=arm.base,
        tip_link=arm.tip,
        joint_names=names,
        limits=limits,
        chain=arm.chain,
        links=arm.links | arm.frames,
        spheres=models.spheres,
        hulls=models.hulls,
        fixtures=models.fixtures,
        side_joints=arm.side_joints,
        checked_pairs=(),
        held_joints=arm.held,
        mimic_joints=arm.mimics,
        root_link="" if urdf.root == arm.base else urdf.root,
        named_states=states,
        dynamics=dynamics,
        continuous_joints=tuple(x.name for x in arm.joints if x.kind == "continuous"),
        hard_range=hard_range(arm.joints, moveit),
    )
    pairs = choose_pairs(robot, shapes, srdf.excused or adjacent_links(urdf, shapes))
    notes += [f"Dropped {a} and {b}: they touch in every state." for a, b in pairs.always_touching]
    notes += [
        f"{a} and {b} touch in many states, which are then refused. If the real links cannot "
        "touch, disable the pair in an SRDF."
        for a, b in pairs.often_touching
    ]
    notes += _blind_spots(urdf, arm, shapes)
    if packages.guessed:
        notes.append(f"Took the description's own folder for the package '{packages.guessed}'.")
    return Imported(replace(robot, checked_pairs=pairs.checked), models.bulges, notes)


def _check(options: ImportOptions) -> None:
    bulges = {f"--link-bulge of {name}": value for name, value in options.link_bulges.items()}
    for name, bulge in {"--bulge": options.bulge, **bulges}.items():
        if bulge is not None and not _LEAST_BULGE <= as_positive(name, bulge) <= 0.5:
            raise RobotError(f"{name} is in metres, from {_LEAST_BULGE} to 0.5, not {bulge:g}")
    if options.acceleration is not None:
        as_positive("--acceleration", options.acceleration)


@contextmanager
def _naming(file: Path) -> Iterator[None]:
    try:
        yield
    except RobotError as error:
        raise RobotError(f"{file}: {error}") from None


def _moveit_limits(options: ImportOptions, urdf: Urdf) -> tuple[MoveItLimits, list[str]]:
    """Read the file that was named, or else the only one that goes with the SRDF."""
    file = options.joint_limits
    if file is None:
        near = files_near(options.srdf) if options.srdf else []
        if len(near) > 1:
            return {}, [f"Read none of {', '.join(map(str, near))}: choose with --joint-limits."]
        if not near:
            return {}, []
        [file] = near
    try:
        moveit = read_moveit_limits(file, urdf.joints.keys())
    except ForeignLimitsError as error:
        if options.joint_limits:
            raise
        return {}, [f"{error}. It was not used."]
    unknown = ", ".join(name for name in moveit if name not in urdf.joints)
    notes = [f"Kept the limits of {file} where they are stricter than the description's."]
    return moveit, notes + [f"It also names {unknown}, which {urdf.name} lacks."] * bool(unknown)


def _named_states(
    srdf: Srdf, arm: Skeleton, limits: JointLimits, moveit: MoveItLimits
) -> tuple[dict[str, Array], list[str]]:
    """Keep the states that place every joint within its range, moved within its soft limits.

    Of several with one name, that of the group with the fewest other joints counts.
    """
    names = [joint.name for joint in arm.joints]
    lower, upper = np.array([moveit_range(joint, moveit) for joint in arm.joints]).T
    states: dict[str, Array] = {}
    notes = []
    for name, group, positions in sorted(srdf.states, key=lambda state: len(state.positions)):
        q = np.array([positions.get(joint, np.nan) for joint in names])
        if np.isnan(q).all():  # a gripper's, or another arm's
            continue
        if np.isnan(q).any():
            fault = f"it does not place {names[np.isnan(q).argmax()]}"
        elif (beyond := (q < lower) | (q > upper)).any():
            fault = f"it is beyond the limits of {names[beyond.argmax()]}"
        elif name in states:
            fault = "another group has one of that name"
        else:
            states[name] = np.clip(q, limits.lower, limits.upper)
            continue
        notes.append(f"Left out the state '{name}' of the group '{group}': {fault}.")
    return states, notes


def _blind_spots(urdf: Urdf, arm: Skeleton, shapes: Mapping[str, LinkGeometry]) -> list[str]:
    """Name the parts of the robot that the spheres know nothing of."""
    unseen = {
        "They have a visual but no collision body": [
            name
            for name in arm.links
            if name not in shapes and urdf.links[name].find("visual") is not None
        ],
        f"They do not hang on {arm.base}; add them to the scene": [
            name
            for name, link in urdf.links.items()
            if name not in arm.links and link.find("collision") is not None
        ],
    }
    return [f"No spheres for {', '.join(links)}. {why}." for why, links in unseen.items() if links]

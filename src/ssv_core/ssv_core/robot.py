"""An arm: its joints, its links, and its collision geometry."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ssv_core.arrays import Array, as_array, as_number
from ssv_core.catalog import find_folder
from ssv_core.dynamics import Dynamics
from ssv_core.errors import InvalidArgumentError
from ssv_core.kinematics import Chain, body_poses, fill_jacobian
from ssv_core.limits import JointLimits
from ssv_core.objects import SceneObject
from ssv_core.robot_folder import read_robot
from ssv_core.robot_parts import ArmSpheres, Hulls, Link, Mimic, SideJoint

_IN_PLACE = 0.005  # rad or m by which a joint that cannot be followed may be off


@dataclass(frozen=True, eq=False, repr=False)
class Robot:
    """An arm's joints, links, limits and collision geometry. Get one from `Robot.load`.

    The *chain* is the joints from the base to the tip, which plans move. A *state* is an array of
    their positions, (joints,), in the order of `joint_names`: in rad, or in metres for a prismatic
    joint. A robot never changes; the `with_` methods return a new one.
    """

    name: str  # what messages call it
    base_link: str  # the link that stands still; poses and scenes are in its frame
    tip_link: str  # the tool's link, which a pose goal places
    joint_names: tuple[str, ...]  # the joints that plans move, from base to tip
    limits: JointLimits  # of position, velocity, acceleration and jerk
    chain: Chain  # the kinematics, as arrays
    links: Mapping[str, Link]  # where each link sits, by its name
    spheres: ArmSpheres  # they contain the links, and decide collisions at a distance
    checked_pairs: tuple[tuple[str, str], ...]  # links that must not touch each other
    held_joints: Mapping[str, float] = field(default_factory=dict)  # positions off the chain
    named_states: Mapping[str, Array] = field(default_factory=dict)  # such as the SRDF's "ready"
    folder: Path | None = None  # where it was loaded from, and where its field's weights are
    dynamics: Dynamics | None = None  # None: its description gave no masses
    mimic_joints: Mapping[str, Mimic] = field(default_factory=dict)  # those that copy the chain
    root_link: str = ""  # the URDF's, unless that is the base; in `links` if fixed to the base
    hard_range: Array | None = None  # (2, joints), if soft limits make `limits` narrower
    continuous_joints: tuple[str, ...] = ()  # those that turn without end
    hulls: Mapping[str, Hulls] = field(default_factory=dict)  # of links that are not just spheres
    fixtures: tuple[SceneObject, ...] = ()  # large links that never move, such as a table
    side_joints: Mapping[str, SideJoint] = field(default_factory=dict)  # parents first
    unladen: Dynamics | None = None  # without what it holds, if `dynamics` includes any of that

    @staticmethod
    def load(name_or_folder: str | os.PathLike[str]) -> "Robot":
        """Load a built-in robot, or one that was imported.

        Args:
            name_or_folder: "fr3", "panda", "ur5" or "fetch", or a folder that `ssv robot import`
                wrote.

        Raises:
            RobotError: There is no such robot, or its folder cannot be used.
        """
        return Robot(**read_robot(find_folder(name_or_folder)))

    def __repr__(self) -> str:
        joints, spheres = len(self.joint_names), len(self.spheres.radii)
        return f"<Robot {self.name}: {joints} joints, {spheres} spheres>"

    @property
    def link_names(self) -> tuple[str, ...]:
        """The names of all links, also of those without collision geometry."""
        return tuple(self.links)

    @property
    def geometry_hash(self) -> str:
        """A digest of the joints and spheres to a micrometre. Names and limits do not count."""
        digest = hashlib.sha256()
        for array in (*self.chain, *self.spheres[:3]):
            digest.update(np.rint(array * 1e6 + 1e-3 / 3).astype("<i8").tobytes())  # off the ties
        return digest.hexdigest()

    def link_pose(self, q: ArrayLike, link: str | None = None) -> Array:
        """Return a link's pose in the base's frame, `base_from_link`, as (4, 4).

        Args:
            q: (joints,) the arm's state.
            link: The link's name; by default the tip link.
        """
        body, body_from_link = self.link(link or self.tip_link)
        return np.asarray(
            body_poses(self.chain, self.state("q", q)[None])[0, body] @ body_from_link
        )

    def jacobian(self, q: ArrayLike, link: str | None = None) -> Array:
        """Return the matrix that turns joint velocities into a link's velocity.

        Args:
            q: (joints,) the arm's state.
            link: The link's name; by default the tip link.

        Returns:
            A (6, joints) array. Its first three rows give the linear velocity of the link's origin,
            and the last three the angular velocity, both along the base's axes.
        """
        body, body_from_link = self.link(link or self.tip_link)
        poses = body_poses(self.chain, self.state("q", q)[None])[0]
        jacobian = np.empty((6, len(self.joint_names)))
        fill_jacobian(
            self.chain, poses, body, tuple(poses[body, :3] @ body_from_link[:, 3]), jacobian
        )
        return jacobian

    def sphere_centers(self, states: ArrayLike) -> Array:
        """Return where the arm's collision spheres are. Their radii are `spheres.radii`.

        Args:
            states: (..., joints), one state or many.

        Returns:
            The centres, (..., spheres, 3), in metres in the base's frame.
        """
        batch = as_array("states", states, (*np.shape(states)[:-1], len(self.joint_names)))
        poses = body_poses(self.chain, batch.reshape(-1, batch.shape[-1]))
        axes = poses[:, :, :3].swapaxes(2, 3).reshape(len(poses), self._sphere_weights.shape[1], 3)
        return (self._sphere_weights @ axes).reshape(*batch.shape[:-1], *self.spheres.centers.shape)

    @cached_property
    def _sphere_weights(self) -> Array:
        """(spheres, 4 bodies): each centre as a sum of the columns of the bodies' poses."""
        bodies, centers = self.spheres.bodies, self.spheres.centers
        weights = np.zeros((len(bodies), len(self.chain.parents) + 1, 4))
        weights[np.arange(len(bodies)), bodies] = np.column_stack([centers, np.ones(len(bodies))])
        return weights.reshape(len(bodies), 4 * weights.shape[1])

    def link(self, name: str) -> Link:
        """Return the link called `name`, or raise `InvalidArgumentError` if there is none."""
        if name not in self.links:
            raise InvalidArgumentError(
                f"Unknown link '{name}'; {self.name} has {', '.join(self.links)}"
            )
        return self.links[name]

    def state(self, name: str, values: ArrayLike) -> Array:
        """Check a state or its velocities, and return a copy as a (joints,) array of floats.

        Args:
            name: What an error's message calls the values, such as "start".
            values: One number for each of `joint_names`. The limits are not checked.

        Raises:
            InvalidArgumentError: The shape is wrong, or a value is not finite.
        """
        return as_array(name, values, (len(self.joint_names),))

    def columns(self, names: Sequence[str]) -> list[int]:
        """Return the indices that put a message's joints into the order of `joint_names`.

        Args:
            names: The message's joint names. They may include held and mimic joints.

        Returns:
            For each of `joint_names`, its index in `names`.

        Raises:
            InvalidArgumentError: A joint is unknown, is named twice, or is missing.
        """
        names, known = list(names), ", ".join(self.joint_names)
        for name in names:
            if name not in (*self.joint_names, *self.held_joints, *self.mimic_joints):
                raise InvalidArgumentError(f"Unknown joint '{name}'; {self.name} has {known}")
            if names.count(name) > 1:
                raise InvalidArgumentError(f"Joint '{name}' is named twice")
        if missing := [name for name in self.joint_names if name not in names]:
            raise InvalidArgumentError(
                f"Missing joint {', '.join(missing)}; {self.name} has {known}"
            )
        return [names.index(name) for name in self.joint_names]

    def with_payload(self, mass: float) -> "Robot":
        """Return the same arm with `mass` kg more at the origin of its tip link.

        Raises:
            InvalidArgumentError: The mass is negative, or the robot has no inertias to add it to.
        """
        if as_number("payload", mass) < 0:
            raise InvalidArgumentError(f"payload must not be negative, but is {mass}")
        if self.dynamics is None:
            if mass > 0:
                raise InvalidArgumentError(
                    f"A payload cannot be allowed for, since {self.name} has no inertias"
                )
            return self
        body, pose = self.links[self.tip_link]
        loaded = self.dynamics.with_mass(body, float(mass), pose[:3, 3], np.zeros((3, 3)))
        return replace(self, dynamics=loaded)

    def with_joint_positions(self, positions: Mapping[str, float]) -> "Robot":
        """Return the same arm with some joints off its chain elsewhere, such as closed fingers.

        Args:
            positions: In rad or metres, by the names in `held_joints`.

        Raises:
            InvalidArgumentError: A name is not in `held_joints`, or the model cannot move that
                joint, since it is not in `side_joints`.
        """
        if unknown := [name for name in positions if name not in self.held_joints]:
            raise InvalidArgumentError(
                f"'{unknown[0]}' is not one of the joints off the chain of {self.name}: "
                f"{', '.join(self.held_joints) or 'it has none'}"
            )
        changes = {k: x - self.held_joints[k] for k, x in positions.items()}
        for name, change in changes.items():
            if name not in self.side_joints and abs(change) > _IN_PLACE:
                raise InvalidArgumentError(
                    f"'{name}' is at {positions[name]:g}, but the model of {self.name} holds it at "
                    f"{self.held_joints[name]:g}; move it there, or import the robot again"
                )
        moves: dict[str, Array] = {}
        held, joints = dict(self.held_joints), dict(self.side_joints)
        for name, joint in self.side_joints.items():
            above = moves.get(joint.links[0], np.eye(4))
            origin, axis = above[:3] @ np.append(joint.origin, 1), above[:3, :3] @ joint.axis
            joints[name] = joint._replace(origin=origin, axis=axis)
            if change := changes.get(name, joint.scale * changes.get(joint.leader, 0.0)):
                held[name] += change
                moves |= dict.fromkeys(joint.links, above @ joint.displacement(change))
        return (
            replace(self._with_links_moved(moves), held_joints=held, side_joints=joints)
            if moves
            else self
        )

    def _with_links_moved(self, moves: Mapping[str, Array]) -> "Robot":
        links, hulls, centers = dict(self.links), dict(self.hulls), self.spheres.centers.copy()
        for name, move in moves.items():
            links[name] = Link(links[name].body, move @ links[name].body_from_link)
            own = self.spheres.links == self.link_names.index(name)
            centers[own] = centers[own] @ move[:3, :3].T + move[:3, 3]
            if name in hulls:
                hulls[name] = hulls[name].moved(move)
        return replace(
            self, links=links, hulls=hulls, spheres=self.spheres._replace(centers=centers)
        )

    def with_prefix(self, prefix: str) -> "Robot":
        """Return the same arm with `prefix` before each joint's and link's name."""
        return replace(
            self,
            base_link=prefix + self.base_link,
            tip_link=prefix + self.tip_link,
            joint_names=tuple(prefix + name for name in self.joint_names),
            links={prefix + name: link for name, link in self.links.items()},
            checked_pairs=tuple((prefix + a, prefix + b) for a, b in self.checked_pairs),
            held_joints={prefix + name: value for name, value in self.held_joints.items()},
            mimic_joints={prefix + name: mimic for name, mimic in self.mimic_joints.items()},
            continuous_joints=tuple(prefix + name for name in self.continuous_joints),
            hulls={prefix + name: hulls for name, hulls in self.hulls.items()},
            fixtures=tuple(replace(x, name=prefix + x.name) for x in self.fixtures),
            side_joints={
                prefix + name: x._replace(
                    leader=prefix + x.leader, links=tuple(prefix + y for y in x.links)
                )
                for name, x in self.side_joints.items()
            },
            root_link=self.root_link and prefix + self.root_link,
        )

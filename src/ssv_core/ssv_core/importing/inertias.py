"""An arm's dynamics from a URDF: its links' `<inertial>` and its joints' drives."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element

import numpy as np

from ssv_core.arrays import Array
from ssv_core.dynamics import GRAVITY, Dynamics, inverse_dynamics
from ssv_core.errors import RobotError
from ssv_core.importing.skeleton import Skeleton
from ssv_core.importing.urdf import Urdf, numbers, origin
from ssv_core.limits import JointLimits

_DRIVE = {
    "armature": "dynamics",
    "damping": "dynamics",
    "friction": "dynamics",
    "effort": "limit",
    "effort_rate": "limit",
}  # the element of a joint that has each attribute
_ENTRIES = ["ixx", "ixy", "ixz"], ["ixy", "iyy", "iyz"], ["ixz", "iyz", "izz"]


def read_dynamics(
    urdf: Urdf, arm: Skeleton, limits: JointLimits, solid_links: Iterable[str]
) -> tuple[Dynamics | None, list[str]]:
    """Return the dynamics, if each body with a solid link has a mass, and remarks for the user."""
    try:
        dynamics = _read(urdf, arm)
        for name in solid_links:
            if (body := arm.links[name].body) and not dynamics.masses[body]:
                raise RobotError(f"Link '{name}' has no mass")
    except RobotError as error:
        return None, [f"{error}, so torques are unknown: the arm will accelerate more gently."]

    states = np.random.default_rng(0).uniform(limits.lower, limits.upper, (200, len(arm.joints)))
    weights = inverse_dynamics(arm.chain, dynamics, states, 0 * states, 0 * states, GRAVITY)
    too_weak = np.median(np.abs(weights), axis=0) > dynamics.effort
    notes = [
        f"The effort limit of {joint.name} could not hold the arm up, and is left out."
        for joint, is_weak in zip(arm.joints, too_weak, strict=True)
        if is_weak
    ]
    return dynamics._replace(effort=np.where(too_weak, np.inf, dynamics.effort)), notes


def _read(urdf: Urdf, arm: Skeleton) -> Dynamics:
    drives = {
        name: np.array([max(joint.number(tag, name, 0.0), 0.0) for joint in arm.joints])
        for name, tag in _DRIVE.items()
    }
    for limit in (drives["effort"], drives["effort_rate"]):
        limit[limit == 0] = np.inf
    bodies = len(arm.rows) + 1
    dynamics = Dynamics(np.zeros(bodies), np.zeros((bodies, 3)), np.zeros((bodies, 3, 3)), **drives)
    for name, (body, body_from_link) in arm.links.items():
        if body and (inertial := urdf.links[name].find("inertial")) is not None:
            owner = f"The <inertial> of link '{name}'"
            mass, inertia = _mass_and_inertia(inertial, owner)
            pose = body_from_link @ origin(inertial, owner)
            turn = pose[:3, :3]
            dynamics = dynamics.with_mass(body, mass, pose[:3, 3], turn @ inertia @ turn.T)
    return dynamics


def _mass_and_inertia(inertial: Element, owner: str) -> tuple[float, Array]:
    mass = float(numbers(inertial, "mass", "value", 1, owner)[0])
    inertia = np.block(
        [[numbers(inertial, "inertia", x, 1, owner, "0") for x in r] for r in _ENTRIES]
    )
    moments = np.linalg.eigvalsh(inertia)
    if mass < 0 or moments[0] < -1e-3 * moments[-1]:
        raise RobotError(f"{owner} has a negative mass or moment")
    return mass, inertia

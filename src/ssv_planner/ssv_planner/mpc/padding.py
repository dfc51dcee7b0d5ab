"""Room for an arm that lags its commands: what is kept clear, and whether the arm stays in it."""

from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np

from ssv_core import AllowedCollisions, InvalidArgumentError, Robot, Scene, SceneObject
from ssv_core.arrays import Array
from ssv_core.kinematics import body_poses
from ssv_core.objects import SENSED
from ssv_planner.collision.obstacles import build_obstacles
from ssv_planner.collision.padding import are_still, pair_paddings
from ssv_planner.collision.supports import EXECUTED, resting
from ssv_planner.collision.world import World

_BEYOND = np.array([0.5, 2.0])  # s past a forecast's end, more than a command lasts


def padded_scene(robot: Robot, scene: Scene, padding: float) -> Scene:
    """Pad all that moves. What does not move cannot be protected, and may touch the world."""
    if not isinstance(scene, Scene):
        raise InvalidArgumentError(f"scene must be a Scene, not {type(scene).__name__}")
    names = [name for name, link in robot.links.items() if link.body > 0]
    names += [thing.name for thing in scene.held]
    padded = {name: scene.link_padding.get(name, 0.0) + padding for name in names}
    return replace(
        scene, link_padding=padded, allowed=_excusing_base(robot, scene.allowed, scene.objects)
    )


@lru_cache(maxsize=4)
def _excusing_base(
    robot: Robot, allowed: AllowedCollisions, objects: tuple[SceneObject, ...]
) -> AllowedCollisions:
    fixed = [name for name, link in robot.links.items() if link.body == 0]
    pairs = product(fixed, [SENSED, *(thing.name for thing in objects)])
    return replace(allowed, pairs={**allowed.pairs, **dict.fromkeys(map(frozenset, pairs), True)})


def padded_world(robot: Robot, scene: Scene, padding: float, last: World | None = None) -> World:
    """Pack a scene with `padding` between the arm and the world, and between the arm's parts."""
    world = World.of(robot, padded_scene(robot, scene, padding), last, beyond=_BEYOND)
    if padding == 0 or (last is not None and world.arm is last.arm):
        return world
    return replace(world, arm=world.arm._replace(pair_padding=pair_paddings(world, padding)))


def creeping_world(padded: World, padding: float, ends: Array) -> World:
    """Return what must be proved clear at any speed, on a way between `ends`: (states, joints).

    Only what may move keeps the padding, as a part of its own radius.
    """
    arm, packed = padded.arm, padded.obstacles
    is_padded = [name in padded.scene.link_padding for name in padded.part_names]
    arm = arm._replace(
        padding=arm.padding - padding * np.array(is_padded), pair_padding=0 * arm.pair_padding
    )
    if (swelling := padding * ~are_still(padded.scene)).any():
        spheres = packed.times, packed.centers, packed.covariances, packed.radii + swelling
        packed = build_obstacles(*spheres, packed.ignored, packed.solids)
    return resting(replace(padded, arm=arm, obstacles=packed), ends, EXECUTED)


def tracking_fault(world: World, padding: float, wanted: Array, real: Array) -> str:
    """Say how an arm at `real` has left the room that was kept around `wanted`, if it has."""
    arm, names = world.arm, world.part_names
    owners = np.repeat(np.arange(len(names)), np.diff(arm.firsts))
    poses = body_poses(arm.chain, np.array([wanted, real]))
    centers = np.column_stack([arm.spheres[: len(owners), :3], np.ones(len(owners))])
    placed = np.einsum("nsij,sj->nsi", poses[:, arm.bodies[owners]], centers)
    local = placed[:, None] @ np.linalg.inv(poses).swapaxes(2, 3)  # in each body's frame
    offs = np.maximum.reduceat(np.linalg.norm(local[1] - local[0], axis=2), arm.firsts[:-1], axis=1)
    if offs[0].max() > padding:
        return f"{names[offs[0].argmax()]} is {offs[0].max() * 1e3:.0f} mm off its commands"
    first, second, _ = arm.pairs.T
    # A gap changes by no more than either part moves in the other's frame.
    shifts = np.minimum(offs[arm.bodies[first], second], offs[arm.bodies[second], first])
    for pair in np.flatnonzero((shifts > arm.pair_padding) & (arm.pair_padding > 0)):
        off = f"{shifts[pair] * 1e3:.1f} mm off its commands"
        return f"{names[second[pair]]} is {off} towards or past {names[first[pair]]}"
    return ""

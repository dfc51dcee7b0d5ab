"""A held object that rests on something may leave it, and come to rest on it again.

For that object alone, its *support* is moved back by a few millimetres: just far enough to be clear
of it at both ends of a motion. All else is proved clear as usual.
"""

from dataclasses import replace

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_core.vectors import put
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.obstacles import Obstacles
from ssv_planner.collision.proximity import gather_solids, touch
from ssv_planner.collision.solids import TRIANGLE, Solids, solid_boxes
from ssv_planner.collision.sweep import make_sweep, stand
from ssv_planner.collision.tree import build_tree
from ssv_planner.collision.world import World

PLANNED = 0.0015  # m that the planner's certificate needs
EXECUTED = 0.004  # m: more, since the arm's commands and its measured state differ a little
_SUNK = 0.0035  # m: an object that is deeper in something by more than this collides with it


def resting(world: World, ends: Array, room: float = PLANNED) -> World:
    """Return the world in which held objects have `room` from their supports at `ends`.

    `ends` is (states, joints). If nothing rests on anything, that is the same world.
    """
    held, solids = {thing.name for thing in world.scene.held}, world.obstacles.solids
    shifts: dict[tuple[int, int], Array] = {}
    for part in (index for index, name in enumerate(world.part_names) if name in held):
        for q in np.array(ends, np.float64):
            for solid, gap, *normal in _contacts(world.arm, world.obstacles, q, part, room):
                if gap > -_SUNK - room:
                    shift = shifts.setdefault((part, solids.owners[int(solid)]), np.zeros(3))
                    shift -= np.multiply(normal, max(room - gap + shift @ normal, 0.0))
    if not shifts:
        return world
    return replace(world, obstacles=world.obstacles._replace(solids=_moved_back(solids, shifts)))


def _moved_back(solids: Solids, shifts: dict[tuple[int, int], Array]) -> Solids:
    """Give each (part, object) a shifted copy, whose owner is the same modulo the objects."""
    rows, owners, ignored = [solids.rows], [solids.owners], [solids.ignored.copy()]
    for (part, owner), shift in shifts.items():
        copy = solids.rows[solids.owners == owner]
        is_triangle = copy[:, 3, 3] == TRIANGLE
        copy[is_triangle, :3, :3] += shift
        copy[~is_triangle, :3, 3] += shift
        rows.append(copy)
        owners.append(np.full(len(copy), owner + len(ignored) * len(solids.ignored)))
        ignored.append(np.ones_like(solids.ignored))
        ignored[0][owner, part], ignored[-1][owner, part] = True, False
    joined = np.concatenate(rows)
    tree = build_tree(solid_boxes(joined))
    return Solids(joined, np.concatenate(owners), np.concatenate(ignored), tree)


@kernel
def _contacts(arm: Arm, obstacles: Obstacles, q: Array, part: int, below: float) -> Array:
    """Return (contacts, 5) for a part: each solid that is near, its gap, and the normal."""
    sweep, count = make_sweep(arm, len(obstacles.solids.rows)), 0
    stand(arm.chain, sweep, q)
    contacts, now = np.empty((gather_solids(arm, obstacles, sweep, part, below, 0), 5)), (0, 0, 0.0)
    for slot in range(len(contacts)):
        other = sweep.found[slot]
        contact = touch(arm, obstacles, sweep, (now, now), part, other, below, below)
        if contact.gap < below:
            contacts[count, 0], contacts[count, 1] = other - len(obstacles.radii), contact.gap
            put(contacts[count, 2:], contact.normal)
            count += 1
    return contacts[:count]

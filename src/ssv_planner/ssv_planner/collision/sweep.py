"""The one placement of the arm: at the two ends of a short step of a motion.

In between, each of its points is taken to move along its *chord*. During a step of length h, a
point whose acceleration stays below A strays at most A h^2 / 8 from that. With time running from 0
to 1 over a piece, a part's *bend* is A / 8. For a point c,

    |c''| <= sum_j lever_j (|q_j''| + |q_j'| (spin before joint j + spin after it)),

where a body's spin is the sum of the speeds of the revolute joints that carry it.
"""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, kernel, leaf
from ssv_core.jit_helpers import by_reference
from ssv_core.kinematics import (
    Chain,
    Vector,
    add_point_gradient,
    place_bodies,
    rotate,
    to_base,
    vector,
)
from ssv_core.vectors import put, scaled
from ssv_planner.collision.arm import Arm

Capsule = tuple[Vector, Vector, float]  # where a ball starts and ends, and its radius
SPEED, PUSH, SPIN = range(3)  # the columns that `bound_rates` writes


@by_reference
class Sweep(NamedTuple):
    """A step, and room to measure it in."""

    poses: Array  # (2, frames, 4, 4): the bodies, and two spare frames for a pair of parts
    chords: Array  # (spheres, 2, 3), written part by part as they are needed
    placed: Array  # (parts,) bool: its chords are written
    found: Array  # (obstacles,) int64, see `proximity.gather_obstacles`
    slacks: Array  # (obstacles,) scratch
    simplex: Array  # (4, 11) scratch for `convex.hull_contact`
    normals: Array  # (pairs, 3) unit vectors: what last parted each pair, as the next first guess
    hasty: Array  # (1,) bool: any contact below what is asked will do, and its gap bounds nothing


@kernel
def make_sweep(arm: Arm, obstacles: int) -> Sweep:
    """Allocate a sweep among so many obstacles."""
    normals, hasty = np.empty((len(arm.pairs), 3)), np.empty(1, np.bool_)
    hasty[0] = False
    for pair in range(len(normals)):
        put(normals[pair], (0.0, 0.0, 1.0))
    return Sweep(
        np.empty((2, len(arm.chain.parents) + 3, 4, 4)),
        np.empty((len(arm.spheres), 2, 3)),
        np.empty(len(arm.bodies), np.bool_),
        np.empty(obstacles, np.int64),
        np.empty(obstacles),
        np.empty((4, 11)),
        normals,
        hasty,
    )


@borrowing
def _restart(sweep: Sweep) -> None:
    poses = sweep.poses
    for frame in range(poses.shape[1] - 2):
        for i in range(4):
            old, new = poses[0, frame, i], poses[1, frame, i]
            old[0], old[1], old[2], old[3] = new[0], new[1], new[2], new[3]
    for part in range(len(sweep.placed)):
        sweep.placed[part] = False


@leaf
def stand(chain: Chain, sweep: Sweep, q: Array) -> None:
    """Make it the sweep of an arm that stands at `q`."""
    place_bodies(chain, q, sweep.poses[1])
    _restart(sweep)


@leaf
def advance(chain: Chain, sweep: Sweep, q: Array) -> None:
    """Make it the sweep from where it ended to `q`."""
    _restart(sweep)
    place_bodies(chain, q, sweep.poses[1])


@leaf
def end_at(chain: Chain, sweep: Sweep, q: Array) -> None:
    """Make it the sweep from where it started to `q`."""
    place_bodies(chain, q, sweep.poses[1])
    for part in range(len(sweep.placed)):
        sweep.placed[part] = False


@leaf
def capsule_of(poses: Array, frame: int, ball: Array) -> Capsule:
    """Return the chord of a ball, (x, y, z, radius), that a frame carries."""
    center = vector(ball)
    return to_base(poses[0, frame], center), to_base(poses[1, frame], center), ball[3]


@leaf
def bound_of(arm: Arm, part: int) -> int:
    """Return where the one sphere around a part stands in `arm.spheres`."""
    return int(arm.firsts[-1] + part)


@leaf
def place_part(arm: Arm, sweep: Sweep, part: int, frame: int) -> None:
    """See to it that a part's chords are written, as carried by its body or by a spare frame."""
    if not sweep.placed[part] or frame != arm.bodies[part]:
        first, last = arm.firsts[part], arm.firsts[part + 1]
        _write_chords(arm.spheres, first, last, sweep.poses, frame, sweep.chords)
        sweep.placed[part] = frame == arm.bodies[part]


@borrowing
def _write_chords(
    spheres: Array, first: int, last: int, poses: Array, frame: int, chords: Array
) -> None:
    for sphere in range(first, last):
        start, end, _ = capsule_of(poses, frame, spheres[sphere])
        put(chords[sphere, 0], start)
        put(chords[sphere, 1], end)


@leaf
def placed_capsule(spheres: Array, chords: Array, sphere: int) -> Capsule:
    """Return a chord that `place_part` wrote."""
    return vector(chords[sphere, 0]), vector(chords[sphere, 1]), spheres[sphere, 3]


@borrowing
def add_gradient(
    chain: Chain,
    poses: Array,
    body: int,
    root: int,
    point: Vector,
    normal: Vector,
    share: float,
    out: Array,
) -> None:
    """Add to `out`, (2, joints), how far a point moves along a normal with each end of the step.

    The point is in its body's frame, and `share` of the way along its chord. Its motion and the
    normal are as seen from the body `root`.
    """
    for end in range(2):
        pull = scaled(rotate(poses[end, root], normal), share if end else 1 - share)
        placed = to_base(poses[end, body], point)
        add_point_gradient(chain, poses[end], body, placed, pull, out[end])
        add_point_gradient(chain, poses[end], root, placed, scaled(pull, -1.0), out[end])


@kernel
def bends_of(arm: Arm, controls: Array) -> Array:
    """Return (pieces, parts) for Bezier `controls`."""
    bends = np.empty((len(controls), len(arm.bodies)))
    rates = np.empty((len(arm.chain.parents) + 1, 3))
    for piece in range(len(controls)):
        bound_rates(arm.chain, controls[piece], rates)
        for part in range(len(arm.bodies)):
            bends[piece, part] = bend_of(arm, rates, part, 0)
    return bends


@borrowing
def bound_rates(chain: Chain, points: Array, rates: Array) -> None:
    """Write (bodies, 3) for one Bezier piece: its joint's |q'| and |q''|, and the body's spin."""
    degree, rates[0, SPIN] = len(points) - 1, 0.0
    for row in range(len(chain.parents)):
        joint, speed, push = chain.drivers[row], 0.0, 0.0
        for k in range(degree):
            speed = max(speed, abs(points[k + 1, joint] - points[k, joint]))
        for k in range(degree - 1):
            curve = points[k + 2, joint] - 2 * points[k + 1, joint] + points[k, joint]
            push = max(push, abs(curve))
        scale, before = abs(chain.scales[row]) * degree, rates[chain.parents[row], SPIN]
        spin = before if chain.prismatic[row] else before + scale * speed
        put(rates[row + 1], (scale * speed, scale * (degree - 1) * push, spin))


@borrowing
def bend_of(arm: Arm, rates: Array, part: int, root: int) -> float:
    """Return a part's bend as seen from the body `root`: only the joints between them count."""
    total, body = 0.0, arm.bodies[part]
    while body != root:
        parent = arm.chain.parents[body - 1]
        spin = rates[parent, SPIN] + rates[body, SPIN] - 2 * rates[root, SPIN]
        total += arm.levers[part, body - 1] * (rates[body, PUSH] + rates[body, SPEED] * spin) / 8
        body = parent
    return total

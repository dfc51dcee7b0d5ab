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


@by_reference
class Sweep(NamedTuple):
    """A step, and room to measure it in."""

    poses: Array  # (2, frames, 4, 4): the bodies, and two spare frames for a pair of parts
    chords: Array  # (spheres, 2, 3), written part by part as they are needed
    placed: Array  # (parts,) bool: its chords are written
    found: Array  # (obstacles,) int64, see `proximity.gather_obstacles`
    slacks: Array  # (obstacles,) scratch
    simplex: Array  # (4, 11) scratch for `convex.hull_contact`


@kernel
def make_sweep(arm: Arm, obstacles: int) -> Sweep:
    """Allocate a sweep among so many obstacles."""
    return Sweep(
        np.empty((2, len(arm.chain.parents) + 3, 4, 4)),
        np.empty((len(arm.spheres), 2, 3)),
        np.empty(len(arm.bodies), np.bool_),
        np.empty(obstacles, np.int64),
        np.empty(obstacles),
        np.empty((4, 11)),
    )


@borrowing
def _restart(sweep: Sweep) -> None:
    for frame in range(sweep.poses.shape[1] - 2):
        for i in range(4):
            for j in range(4):
                sweep.poses[0, frame, i, j] = sweep.poses[1, frame, i, j]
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
    """Return (pieces, parts + pairs) for Bezier `controls`.

    A pair's is as seen from the body that carries both, so only the joints between them count.
    """
    chain, degree, parts = arm.chain, controls.shape[1] - 1, len(arm.bodies)
    bends = np.empty((len(controls), parts + len(arm.pairs)))
    spins, rates = np.empty(len(chain.parents) + 1), np.empty((len(chain.parents), 2))
    spins[0] = 0.0
    for piece in range(len(controls)):
        points = controls[piece]
        for row in range(len(chain.parents)):
            joint, speed, push = chain.drivers[row], 0.0, 0.0
            for k in range(degree):
                speed = max(speed, abs(points[k + 1, joint] - points[k, joint]))
            for k in range(degree - 1):
                curve = points[k + 2, joint] - 2 * points[k + 1, joint] + points[k, joint]
                push = max(push, abs(curve))
            scale, before = abs(chain.scales[row]) * degree, spins[chain.parents[row]]
            spins[row + 1] = before if chain.prismatic[row] else before + scale * speed
            rates[row, 0], rates[row, 1] = scale * speed, scale * (degree - 1) * push
        for part in range(parts):
            bends[piece, part] = _bend(arm, spins, rates, part, 0)
        for pair in range(len(arm.pairs)):
            first, second, root = arm.pairs[pair, 0], arm.pairs[pair, 1], arm.pairs[pair, 2]
            bends[piece, parts + pair] = _bend(arm, spins, rates, first, root) + _bend(
                arm, spins, rates, second, root
            )
    return bends


@leaf
def _bend(arm: Arm, spins: Array, rates: Array, part: int, root: int) -> float:
    total, body = 0.0, arm.bodies[part]
    while body != root:
        row, parent = body - 1, arm.chain.parents[body - 1]
        spin = spins[parent] + spins[body] - 2 * spins[root]
        total += arm.levers[part, row] * (rates[row, 1] + rates[row, 0] * spin) / 8
        body = parent
    return total

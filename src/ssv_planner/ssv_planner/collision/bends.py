"""How far the arm's spheres can stray from their chords.

Time runs from 0 to 1 over a piece. During a step of length h, a point whose acceleration stays
below A strays at most A h^2 / 8; a part's *bend* is A / 8. For a centre c,

    |c''| <= sum_j lever_j (|q_j''| + |q_j'| (spin before joint j + spin after it)),

where a body's spin is the sum of the speeds of the revolute joints that carry it.
"""

from ssv_core.arrays import Array
from ssv_core.jit import borrowing
from ssv_planner.collision.arm import Arm


@borrowing
def fill_bends(arm: Arm, points: Array, spins: Array, bends: Array) -> float:
    """Fill `bends`: (parts,) for a piece's Bezier `points`, and return the largest.

    `spins` is scratch, (bodies, 2).
    """
    chain, degree, largest = arm.chain, len(points) - 1, 0.0
    spins[0, 0] = 0.0
    for row in range(len(chain.parents)):
        joint, speed, push = chain.drivers[row], 0.0, 0.0
        for k in range(degree):
            speed = max(speed, abs(points[k + 1, joint] - points[k, joint]))
        for k in range(degree - 1):
            curve = points[k + 2, joint] - 2 * points[k + 1, joint] + points[k, joint]
            push = max(push, abs(curve))
        scale = abs(chain.scales[row]) * degree
        before = spins[chain.parents[row], 0]
        after = before if chain.prismatic[row] else before + scale * speed
        spins[row + 1, 0] = after
        spins[row + 1, 1] = scale * ((degree - 1) * push + speed * (before + after))
    for part in range(len(bends)):
        bends[part] = 0.0
        for row in range(len(chain.parents)):
            bends[part] += arm.levers[part, row] * spins[row + 1, 1] / 8
        largest = max(largest, bends[part])
    return largest

"""The joints' limits as one request may use them, for kernels."""

import math
from typing import NamedTuple

from ssv_core.arrays import Array
from ssv_core.jit import leaf


class Caps(NamedTuple):
    """Each is (joints,), but for `braking`, which is that of `JointLimits`."""

    velocity: Array
    acceleration: Array
    jerk: Array
    braking: Array


@leaf
def allowed_speed(caps: Caps, joint: int, position: float, velocity: float) -> float:
    """Return the greatest speed in the direction of `velocity`, as `velocity_bounds` has it."""
    speed = caps.velocity[joint]
    for index in range(len(caps.braking)):
        curve = caps.braking[index, joint]
        left = curve[1] - position if velocity > 0 else position - curve[0]
        speed = min(speed, math.sqrt(max(curve[2] * left, 0.0)) - curve[3])
    return float(max(speed, 0.0))

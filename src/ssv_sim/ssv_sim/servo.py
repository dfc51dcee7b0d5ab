"""An arm on the position interface: it closes its own loop, and trails the commands a little.

The trajectory controller's speed scaling is that of ros2_controllers 4.42 and of the UR driver. The
controller's own time advances by the factor, but each new trajectory sets it back to the true time.
"""

import math
from collections.abc import Sequence

import numpy as np

from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_sim.controller import CYCLE, Point, Reference, Trajectory, interpolate, sample

LONGEST_STEP = 0.04  # rad in one cycle, beyond which a UR refuses a command
_AHEAD, _DELAY = 3, 4  # rows of a state: the last command less the position; the time lost


class Servo:
    """`lag` is its time constant. With `wraps`, the driver tells no turn of a joint from another.

    A state has five rows: position, velocity, acceleration, and two of the controller's.
    """

    def __init__(self, robot: Robot, lag: float = 0.0, *, wraps: bool = False) -> None:
        self.scaling = 1.0
        self._names, self._wraps = robot.joint_names, wraps
        self._share = CYCLE / (CYCLE + lag)  # of its error that it makes up in a cycle
        limits = robot.limits
        ends = (limits.lower, limits.upper) if robot.hard_range is None else robot.hard_range
        self._range = np.array(ends)
        self._range[:, np.isin(robot.joint_names, robot.continuous_joints)] = [[-np.inf], [np.inf]]

    def reported(self, positions: Array) -> Sequence[float]:
        """Return positions as the driver publishes them."""
        values = positions.tolist()
        return [math.remainder(x, math.tau) for x in values] if self._wraps else list(values)

    def take(self, trajectory: Trajectory, now: float, state: Array) -> Reference:
        """Start on a trajectory. As these drivers set it up, a blend is from the measured state."""
        columns = [list(trajectory.joint_names).index(name) for name in self._names]
        first = np.array(trajectory.points[0].positions)[columns]
        turns = math.tau * np.rint((first - state[0]) / math.tau) * self._wraps
        before = Point(now, state[0] + turns, state[1], 0 * state[2])
        reference = interpolate(trajectory, self._names, now, before)
        reference.coefficients[:, :, 0] -= turns
        state[_DELAY] = 0.0
        return reference

    def run(
        self, reference: Reference, start: float, state: Array, states: Array
    ) -> tuple[int, str]:
        """Fill `states` with what follows `state`. Return how many, and what stopped it short."""
        done, joint, command, step = _run(
            reference, self._range, self._share, self.scaling, start, state, states
        )
        if done == len(states):
            return done, ""
        if abs(step) > LONGEST_STEP:
            return done, f"{self._names[joint]} was sent a step of {abs(step):.3g} rad"
        return done, f"{self._names[joint]} was sent to {command:.4g} rad, outside its range"


@kernel
def _run(
    reference: Reference,
    ends: Array,
    share: float,
    scaling: float,
    start: float,
    state: Array,
    states: Array,
) -> tuple[int, int, float, float]:
    """Return how many of `states` were filled, then the joint, command and step of any fault."""
    for cycle in range(len(states)):
        after = states[cycle]
        for joint in range(state.shape[1]):
            position, delay = state[0, joint], state[_DELAY, joint]
            command = sample(reference, joint, start + (cycle + 1) * CYCLE - delay)[0]
            step = command - position - state[_AHEAD, joint]
            if not (abs(step) <= LONGEST_STEP and ends[0, joint] <= command <= ends[1, joint]):
                return cycle, joint, command, step
            after[0, joint] = position + share * (command - position)
            after[1, joint] = (after[0, joint] - position) / CYCLE
            after[2, joint] = (after[1, joint] - state[1, joint]) / CYCLE
            after[_AHEAD, joint] = command - after[0, joint]
            after[_DELAY, joint] = delay + (1.0 - scaling) * CYCLE
        for row in range(len(state)):
            for joint in range(state.shape[1]):
                state[row, joint] = after[row, joint]
    return len(states), 0, 0.0, 0.0

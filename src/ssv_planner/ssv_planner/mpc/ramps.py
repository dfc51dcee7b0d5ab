"""The trajectory that goes to the arm: continuous in acceleration, and ending at rest."""

from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.limits import JointLimits
from ssv_planner.motion import Motion
from ssv_planner.mpc.horizon import CRUISE, PERIOD, RAMP, Envelope, velocities_at

_GLIDE = 8  # periods


class State(NamedTuple):
    """The arm's positions, velocities and accelerations at one time."""

    time: float  # s
    q: Array  # (joints,) rad
    dq: Array  # (joints,) rad/s
    ddq: Array  # (joints,) rad/s^2

    @property
    def unsmoothed(self) -> Array:
        """The position and velocity, (2, joints), that the MPC plans from in this state.

        The arm is sent a moving average of the plan, which bounds its jerk. This undoes that.
        """
        q = self.q + self.dq * RAMP / 2 + self.ddq * RAMP**2 / 12
        return np.array([q, self.dq + self.ddq * RAMP / 2])


class Knots(NamedTuple):
    """The trajectory of a `Command`. Its acceleration changes linearly from knot to knot."""

    times: Array  # (knots,) s, on the clock that `Mpc.step` was given
    positions: Array  # (knots, joints) rad
    velocities: Array  # (knots, joints) rad/s
    accelerations: Array  # (knots, joints) rad/s^2

    @property
    def motion(self) -> Motion:
        """The same curve as a `Motion`, which `Planner.check` takes."""
        return Motion.through(self.positions, self.times, self.velocities)

    def state(self, time: float) -> State:
        """Return the state at `time`, in seconds. The first and the last hold beyond the ends."""
        k = int(np.searchsorted(self.times[1:-1], time, side="right"))
        span = self.times[k + 1] - self.times[k]
        t = min(max(time - self.times[k], 0.0), span)
        q, dq, ddq = self.positions[k], self.velocities[k], self.accelerations[k]
        if time >= self.times[-1]:
            return State(time, self.positions[-1], self.velocities[-1], self.accelerations[-1])
        jerk = (self.accelerations[k + 1] - ddq) / span
        return State(
            time,
            q + t * (dq + t * (ddq / 2 + t * jerk / 6)),
            dq + t * (ddq + t * jerk / 2),
            ddq + t * jerk,
        )

    def holds(self, state: State) -> bool:
        """Tell whether `state` lies on this trajectory at its own time, and before the end."""
        own = self.state(state.time)
        return self.times[0] <= state.time < self.times[-1] - 1e-3 and np.allclose(
            own[1:], state[1:], atol=1e-6
        )

    def after(self, state: State) -> "Knots":
        """Return the rest of the trajectory from `state`, which must be one that it `holds`."""
        later = self.times > state.time + 1e-4
        return Knots(
            *(np.concatenate([[x], all_[later]]) for x, all_ in zip(state, self, strict=True))
        )

    def respects(self, limits: JointLimits) -> bool:
        """Tell whether it keeps the position and velocity `limits`, or at least gets no worse."""
        controls = self.motion.controls
        rates = self.motion.derivative().controls
        up = limits.velocity_bounds(controls.max(axis=1))[1]
        down = limits.velocity_bounds(controls.min(axis=1))[0]
        q, dq = self.positions[0], self.velocities[0]
        return bool(
            (controls <= np.maximum(limits.upper, q) + 1e-9).all()
            and (controls >= np.minimum(limits.lower, q) - 1e-9).all()
            and (rates.max(axis=1) <= np.maximum(up, np.where(dq > up[0], dq, 0)) + 1e-6).all()
            and (rates.min(axis=1) >= np.minimum(down, np.where(dq < down[0], dq, 0)) - 1e-6).all()
        )


def follow(start: State, plan: Array, envelope: Envelope, periods: int = CRUISE) -> Knots:
    """Follow a plan for some periods, then brake."""
    velocities = velocities_at(PERIOD * np.arange(1, periods + 1), plan)
    return smoothed(start, velocities, envelope.loads)


def brake(start: State, envelope: Envelope) -> Knots:
    """Come to rest as soon as the envelope allows."""
    return smoothed(start, np.empty((0, len(start.q))), envelope.loads)


def glide(start: State, q: Array) -> Knots:
    """Go a short way from rest to rest at `q`, at an even speed."""
    velocity = (q - start.q) / (_GLIDE * PERIOD)
    return smoothed(start, np.tile(velocity, (_GLIDE, 1)), np.zeros((1, len(q))))


def smoothed(start: State, velocities: Array, loads: Array) -> Knots:
    """Reach `velocities` a period apart and then rest, with each change of acceleration a ramp."""
    rest = np.zeros_like(start.q)
    velocities = np.vstack([start.unsmoothed[1], velocities, rest])
    spans = np.full(len(velocities) - 1, PERIOD)
    spans[-1] = max(np.abs(loads @ velocities[-2]).max(), PERIOD)
    slopes = np.vstack([start.ddq, np.diff(velocities, axis=0) / spans[:, None], rest])

    t = np.add.outer(np.append(0.0, np.cumsum(spans)), [0.0, RAMP]).ravel()
    ddq, h = np.repeat(slopes, 2, axis=0)[1:-1], np.diff(t)[:, None]
    dq = np.cumsum(np.vstack([start.dq, h * (ddq[:-1] + ddq[1:]) / 2]), axis=0)
    q = np.cumsum(np.vstack([start.q, h * dq[:-1] + h**2 * (ddq[:-1] / 3 + ddq[1:] / 6)]), axis=0)
    dq[-1] = 0.0  # it is, but for rounding; a trajectory controller insists
    return Knots(start.time + t, q, dq, ddq)

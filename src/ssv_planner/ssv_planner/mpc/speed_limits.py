"""The second rule: how fast a link may go towards a movable thing, near a still one, in unseen
space, and at all.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssv_core import Robot, UnseenSpace
from ssv_core.arrays import Array
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.chance import GIVE
from ssv_planner.collision.padding import CREEP
from ssv_planner.mpc.corridor import link_points
from ssv_planner.mpc.dampers import LATEST, Dampers
from ssv_planner.mpc.horizon import RAMP
from ssv_planner.mpc.ramps import Knots, State
from ssv_planner.mpc.separation import Movables, approaches, excess_speeds
from ssv_planner.mpc.still import StillThings

HEADROOM = 0.96  # of a limit, which plans keep to, since they see only a model of it
_INSTANT = 1e-4  # s over which a speed is measured
_AHEAD = 0.05 * np.arange(10)  # rad along its way at which the arm looks for unseen space
_STANDING = 1e-3  # rad or rad/s


class ToolSpeed(NamedTuple):
    """A limit on the speed of a link's origin."""

    link: str
    limit: float  # m/s


@dataclass(frozen=True, eq=False)
class SpeedLimits:
    """The limits in one step's scene. `excess` is exact; the rest shape plans that keep to it."""

    robot: Robot
    arm: Arm
    movables: Movables
    braking: Array  # see `separation.braking_time`
    unseen: UnseenSpace | None
    unseen_speed: float
    tools: tuple[ToolSpeed, ...]
    still: StillThings | None  # None: the arm keeps all of its padding instead

    def excess(self, trajectory: Knots, times: Array) -> Array:
        """Return the most m/s by which any limit is broken, at each of the rising `times`."""
        excess = np.zeros(len(times))
        if not (len(self.movables.indices) or self.tools or self.unseen or self.still):
            return excess
        motion = trajectory.motion
        states = np.stack([motion.at(times), motion.derivative().at(times)], axis=1)
        if len(self.movables.indices):
            excess = excess_speeds(self.arm, self.movables, self.braking, CREEP, times, states)
        pairs = np.concatenate([states[:, 0], states[:, 0] + _INSTANT * states[:, 1]])
        for link, limit in self.tools:
            here, next_ = np.split(link_points(self.robot, pairs, link), 2)
            excess = np.maximum(excess, np.linalg.norm(next_ - here, axis=1) / _INSTANT - limit)
        if self.unseen:
            here, next_ = np.split(self.robot.sphere_centers(pairs), 2)
            speeds, enter = self._entering(self.unseen, here, (next_ - here) / _INSTANT)
            excess = np.maximum(excess, (speeds * enter).max(axis=1) - self.unseen_speed)
        if self.still:
            pace = self.still.pace(np.vstack([trajectory.positions[0], states[:, 0]]), 2 * GIVE)
            hurry = pace.durations / np.diff(times, prepend=trajectory.times[0]) - 1
            excess = np.maximum(excess, np.where(pace.is_blocked, np.inf, CREEP * hurry))
        return excess

    def dampers(self, start: State, top_speeds: Array) -> Dampers:
        """Return the separation rule and the tools' limits, made linear about the arm's place."""
        q, stopping = start.unsmoothed[0], RAMP + (abs(self.braking) @ top_speeds).max()
        turns = top_speeds * (LATEST + stopping / 2)
        near = approaches(
            self.arm, self.movables, start.time + RAMP / 2, q, turns, LATEST + stopping
        )
        jacobians = [self.robot.jacobian(q, x.link)[:3] / (HEADROOM * x.limit) for x in self.tools]
        return Dampers(
            pairs=near.pairs,
            rooms=near.rooms,
            human_speeds=near.human_speeds,
            gradients=near.gradients.T.copy(),
            braking=self.braking,
            tools=np.reshape(jacobians, (-1, 3, len(q))).copy(),
        )

    def joint_speed_for_unseen(self, q: Array, ways: Array) -> float:
        """Return the joint speed from which the arm can slow in time for unseen space.

        It goes from `q` by any of `ways`: (ways, joints).
        """
        lengths = np.abs(ways).max(axis=1)
        ways, lengths = ways[lengths > _STANDING], lengths[lengths > _STANDING, None]
        if self.unseen is None or not len(ways):
            return np.inf
        centers = self.robot.sphere_centers(q + _AHEAD[:, None] * (ways / lengths)[:, None])
        levers, enter = self._entering(
            self.unseen, centers[:, :-1], np.diff(centers, axis=1) / _AHEAD[1]
        )
        room = np.maximum(_AHEAD[:-1, None] - _AHEAD[2], 0.0)  # the rest passes before it reacts
        squares = (HEADROOM * self.unseen_speed / levers) ** 2 + room / abs(self.braking).sum(
            axis=1
        ).max()
        on_the_way = (_AHEAD[:-1] < lengths)[..., None]
        return float(np.sqrt(squares.min(where=enter & on_the_way, initial=np.inf)))

    def _entering(
        self, unseen: UnseenSpace, centers: Array, velocities: Array
    ) -> tuple[Array, Array]:
        """Return the speeds of the arm's spheres, and whether the front of each is unseen."""
        speeds = np.sqrt(np.einsum("...i,...i->...", velocities, velocities)) + 1e-9
        fronts = centers + velocities * (self.robot.spheres.radii / speeds)[..., None]
        return speeds, unseen.contains(fronts)

"""What the stand-in's answers share: their turn, their view of the cell, the robot's state."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from moveit_msgs.msg import MoveItErrorCodes as Codes
from ssv_msgs.msg import PlanningOptions

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_core.moveit.request import RobotState
from ssv_core.ros.scene_messages import to_state
from ssv_planner.nodes.alarm import Alarm
from ssv_planner.nodes.move_group.descriptions import Descriptions
from ssv_planner.nodes.outcome import refusing
from ssv_planner.nodes.planner.queue import Ticket
from ssv_planner.nodes.planner.requests import Requests
from ssv_planner.nodes.planner.world import RequestWorld

_PATIENCE = 2.0  # s for which a request waits for late tracks or a late scene
_STILL = 0.1  # m/s, below which a tracked sphere counts as standing


class Session:
    """Its methods raise `RefusalError`."""

    def __init__(self, requests: Requests, descriptions: Descriptions, alarm: Alarm) -> None:
        self.requests, self.descriptions, self.alarm = requests, descriptions, alarm
        self._around = requests.around

    def tip(self, group: str) -> str:
        """Return the link at which one of the arm's groups ends."""
        with refusing(Codes.INVALID_GROUP_NAME):
            return self.descriptions.groups.tip(group)

    @asynccontextmanager
    async def turn(
        self,
        planning_time: float = 0.0,
        is_stopped: Callable[[], bool] = lambda: False,
        *,
        is_blind: bool = False,
    ) -> AsyncIterator[Ticket]:
        """Wait for the planner, and for the surroundings unless the request `is_blind` to them.

        Clients allow as little as 0.5 s, so waiting does not count towards `planning_time`.
        """
        time_limit = self.requests.settings.time_limit + _PATIENCE + 2 * max(0.0, planning_time)
        with self.requests.ticket(time_limit, is_stopped) as ticket:
            await self.requests.queue.turn(ticket)
            if not is_blind:
                await self.alarm.until(lambda: is_stopped() or not self._around.fault(), _PATIENCE)
            yield ticket

    def view(
        self,
        state: RobotState,
        changes: Any = None,
        *,
        use_tracks: bool = True,
        moving: bool = False,
    ) -> RequestWorld:
        """Return the scene for a robot in `state`, with the spheres that stand, or `moving` too."""
        use_tracks &= self.requests.settings.use_tracks
        view = RequestWorld(self._around, PlanningOptions(), use_tracks=use_tracks)
        view.sift = _as_seen if moving else _standing
        view.edit = lambda scene: state.applied_to(
            scene if changes is None else self._around.objects_with(changes)
        )
        return view

    def adds_objects(self, state: RobotState) -> bool:
        """Tell whether a request's robot holds things of which the MPC does not know."""
        return bool(state.changed - self._around.follower.view().grips.keys())

    def to_message(self, state: RobotState, q: Array | None = None) -> Any:
        """Return a whole `RobotState`, perhaps with the arm at `q`."""
        robot, q = state.robot, state.q if q is None else q
        positions = dict(zip(robot.joint_names, q.tolist(), strict=True))
        positions |= {x: state.model.positions.get(x, at) for x, at in robot.held_joints.items()}
        for name, (leader, scale, offset) in robot.mimic_joints.items():
            positions[name] = scale * q[leader] + offset
        grips = state.model.snapshot().grips
        return to_state(robot, self.descriptions.known_joints(positions), grips)


def _as_seen(spheres: Scene) -> Scene:
    return replace(spheres, forecast=None)


def _standing(spheres: Scene) -> Scene:
    if spheres.forecast is None:
        return spheres
    kept = np.linalg.norm(spheres.forecast.velocities, axis=1) < _STILL
    still = Scene.from_spheres(
        spheres.centers[kept], spheres.radii[kept], spheres.covariances[kept]
    )
    return replace(still, ids=None if spheres.ids is None else spheres.ids[kept])

"""Plans, refines and checks paths, with a stated risk."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ssv_core import InvalidArgumentError, Robot, Scene
from ssv_core.arrays import Array, as_pose
from ssv_planner.collision.world import World
from ssv_planner.field.base import Field
from ssv_planner.field.loading import load_field
from ssv_planner.motion import Motion
from ssv_planner.planning.job import Job
from ssv_planner.planning.request import Request, as_motion, as_waypoints, require_within_limits
from ssv_planner.planning.result import Result
from ssv_planner.planning.timing.trajectory import Trajectory
from ssv_planner.planning.warm_up import warm_up


class Planner:
    """Plans for one robot. Calls do not affect each other, and may come from several threads.

    Bad arguments raise a subclass of `SsvError`; a problem without a solution is a `Result`.
    """

    def __init__(self, robot: Robot, field: str | Field = "neural") -> None:
        """`field`, or its name for `load_field`, steers the optimiser round sensed spheres."""
        self._exact = load_field(robot, "exact")
        self._field = field if isinstance(field, Field) else load_field(robot, field)
        if self._field.robot.geometry_hash != robot.geometry_hash:
            raise InvalidArgumentError(
                f"The field is for {self._field.robot.name}, whose geometry is not {robot.name}'s"
            )
        self.robot = robot
        self._world = World.of(robot, Scene())
        self._no_obstacles = self._world.obstacles
        warm_up(self._world, self._field, self._exact)

    def plan(
        self,
        start: ArrayLike,
        goal: ArrayLike,
        scene: Scene,
        *,
        delta: float = 0.02,
        max_risk: float | None = None,
        time_limit: float | None = 10.0,
        seed: int = 0,
        timed: bool = False,
        velocity_scaling: float = 1.0,
        acceleration_scaling: float = 1.0,
        start_time: float | None = None,
        cancelled: Callable[[], bool] | None = None,
        progress: Callable[[str, float], None] | None = None,
    ) -> Result:
        """Find a short, safe path.

        Args:
            start: (joints,).
            goal: (joints,), or a (4, 4) `base_from_tool` pose for the robot's tip link.
            scene: What is around the arm, and what it holds.
            delta: The chance, in (0, 0.5], allowed to one segment of meeting one obstacle.
            max_risk: Refuse a path whose bound on the risk of the whole motion is above this.
            time_limit: Give up after so many seconds. A search also ends when its work is spent.
            seed: The same seed gives the same path, unless the time limit cuts in.
            timed: Also return a `trajectory`. Moving obstacles imply it.
            velocity_scaling: The share of the velocity limits that the trajectory may use.
            acceleration_scaling: Likewise for the acceleration limits.
            start_time: When the arm sets off, on a tracked scene's clock; by default its stamp.
            cancelled: Asked every few milliseconds whether to stop.
            progress: Told the phase, and roughly what share of the work is done.
        """
        request = Request(
            delta=delta,
            max_risk=max_risk,
            time_limit=time_limit,
            seed=seed,
            timed=timed,
            velocity_scaling=velocity_scaling,
            acceleration_scaling=acceleration_scaling,
            start_time=start_time,
            cancelled=cancelled,
            progress=progress,
        )
        first, last = self.robot.state("start", start), self._as_goal(goal)
        require_within_limits(self.robot, "start", first)
        job = self._job(scene, request)
        return job.run(lambda: job.plan(first, last))

    def refine(
        self,
        waypoints: ArrayLike,
        scene: Scene,
        *,
        delta: float = 0.02,
        max_risk: float | None = None,
        time_limit: float | None = 10.0,
        seed: int = 0,
        timed: bool = False,
        velocity_scaling: float = 1.0,
        acceleration_scaling: float = 1.0,
        start_time: float | None = None,
        cancelled: Callable[[], bool] | None = None,
        progress: Callable[[str, float], None] | None = None,
    ) -> Result:
        """Make `waypoints`: (k, joints) safe, keeping its ends and as much of it as can be kept.

        The options are those of `plan`.
        """
        request = Request(
            delta=delta,
            max_risk=max_risk,
            time_limit=time_limit,
            seed=seed,
            timed=timed,
            velocity_scaling=velocity_scaling,
            acceleration_scaling=acceleration_scaling,
            start_time=start_time,
            cancelled=cancelled,
            progress=progress,
        )
        path = as_waypoints(self.robot, waypoints)
        require_within_limits(self.robot, "start", path[0])
        require_within_limits(self.robot, "goal", path[-1])
        job = self._job(scene, request)
        return job.run(lambda: job.refine(path))

    def check(
        self,
        waypoints: ArrayLike | Trajectory | Motion,
        scene: Scene,
        *,
        delta: float = 0.02,
        max_risk: float | None = None,
        time_limit: float | None = None,
        timed: bool = False,
        velocity_scaling: float = 1.0,
        acceleration_scaling: float = 1.0,
        start_time: float | None = None,
        cancelled: Callable[[], bool] | None = None,
    ) -> Result:
        """Judge `waypoints`: (k, joints), or a trajectory with its own timing, and change nothing.

        The options are those of `plan`.
        """
        request = Request(
            delta=delta,
            max_risk=max_risk,
            time_limit=time_limit,
            timed=timed,
            velocity_scaling=velocity_scaling,
            acceleration_scaling=acceleration_scaling,
            start_time=start_time,
            cancelled=cancelled,
        )
        given = waypoints.motion if isinstance(waypoints, Trajectory) else waypoints
        motion = as_motion(self.robot, given) if isinstance(given, Motion) else None
        if motion is None:
            path = as_waypoints(self.robot, given)
        else:
            path = np.vstack([motion.controls[:, 0], motion.controls[-1, -1]])
        require_within_limits(self.robot, "start", path[0])
        job = self._job(scene, request)
        return job.run(lambda: job.check(path, motion))

    def _as_goal(self, goal: ArrayLike) -> Array:
        if np.array(goal, object).ndim == 2:
            return as_pose("goal", goal)
        state = self.robot.state("goal", goal)
        require_within_limits(self.robot, "goal", state)
        return state

    def _job(self, scene: Scene, request: Request) -> Job:
        last = self._world
        if last.scene is not scene:  # let go of a large cloud before the next is indexed
            bare = last.scene.with_spheres_of(Scene())
            self._world = last = replace(last, scene=bare, obstacles=self._no_obstacles)
        self._world = world = World.of(self.robot, scene, last)
        return Job(world, request, self._field, self._exact)

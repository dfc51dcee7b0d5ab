"""Plans, refines and checks paths, with a stated risk."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ssv_core import Constraints, InvalidArgumentError, Robot, Scene
from ssv_core.arrays import Array, as_array, as_not_negative, as_pose, as_positive
from ssv_core.moveit.joints import endless_joints
from ssv_planner.collision.denoising import denoised
from ssv_planner.collision.world import World
from ssv_planner.field.base import Field
from ssv_planner.field.loading import load_field
from ssv_planner.motion import Motion, fractions
from ssv_planner.planning.constraints import ConstraintSet
from ssv_planner.planning.goals import Goal, as_goals
from ssv_planner.planning.ik import free_solutions
from ssv_planner.planning.job import Job
from ssv_planner.planning.line import Line
from ssv_planner.planning.request import (
    Request,
    as_motion,
    as_waypoints,
    beyond_limits,
    limits_around,
    require_within_limits,
)
from ssv_planner.planning.result import Result
from ssv_planner.planning.timing.trajectory import Trajectory
from ssv_planner.planning.verdict import Judge
from ssv_planner.planning.warm_up import warm_up


class Planner:
    """Plans for one robot. Calls do not affect each other, and may come from several threads.

    Bad arguments raise a subclass of `SsvError`; a problem without a solution is a `Result`.
    A start or goal may lie up to 0.01 rad or 2 mm beyond a joint limit, as encoders report.
    Continuous joints take the short way between waypoints; a timed curve counts as it stands.
    """

    def __init__(
        self, robot: Robot, field: str | Field = "neural", *, padding: float = 0.0
    ) -> None:
        """Compile and warm up.

        Args:
            robot: The arm.
            field: Steers the optimiser round sensed spheres: "neural", "exact" or a `Field`.
            padding: Metres by which the arm may lag at full speed, as the `Mpc` is given. Paths
                keep that much more room where they can, and trajectories are slow where not.
        """
        self.padding = as_not_negative("padding", padding)
        self._exact = load_field(robot, "exact")
        self._field = field if isinstance(field, Field) else load_field(robot, field)
        if self._field.robot.geometry_hash != robot.geometry_hash:
            raise InvalidArgumentError(
                f"The field is for {self._field.robot.name}, whose geometry is not {robot.name}'s"
            )
        self.robot = robot
        self._world = World.of(robot, Scene())
        warm_up(self._world, self._field, self._exact)

    def plan(
        self,
        start: ArrayLike,
        goal: Goal,
        scene: Scene,
        *,
        path_constraints: Constraints | None = None,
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

        This is the paper's problem (14), with the path's length as its cost:
        `min C_task(q_0..q_T)` within the joint limits, while each segment keeps its margins.

        Args:
            start: (joints,) the arm's state, in rad.
            goal: (joints,), a (4, 4) `base_from_tool` pose for the robot's tip link,
                `Constraints`, or a list of `Constraints` of which any one will do.
            scene: What is around the arm, and what it holds.
            path_constraints: What must hold all the way, on the waypoints and the trajectory.
            delta: The chance that a sensed sphere is off towards a link by more than the margin
                kept from it, in (0, 0.5].
            max_risk: Refuse a path whose bound on the risk of the whole motion is above this.
            time_limit: Give up after so many seconds. A search also ends when its work is spent.
            seed: The same seed gives the same path, unless the time limit cuts in.
            timed: Also return a `trajectory`. Moving obstacles imply it.
            velocity_scaling: The share of the velocity limits that the trajectory may use.
            acceleration_scaling: Likewise for the acceleration limits.
            start_time: When the arm sets off, on a tracked scene's clock; by default its stamp.
            cancelled: Asked every few milliseconds whether to stop.
            progress: Told the phase, and roughly what share of the work is done.

        Returns:
            The path with its risk if the result is `ok`, and otherwise why there is none.

        Raises:
            InvalidArgumentError: An argument is malformed, or the start or a goal state is beyond
                the joint limits.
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
        first, last = self.robot.state("start", start), as_goals(self.robot, goal)
        require_within_limits(self.robot, "start", first)
        job = self._job(scene, request, first[None], path_constraints)
        return self._unambiguous(job.run(lambda: job.plan(first, last)))

    def line(
        self,
        start: ArrayLike,
        poses: ArrayLike,
        scene: Scene,
        *,
        link: str | None = None,
        link_from_tool: ArrayLike | None = None,
        max_step: float = 0.01,
        path_constraints: Constraints | None = None,
        delta: float = 0.02,
        max_risk: float | None = None,
        time_limit: float | None = 10.0,
        timed: bool = False,
        velocity_scaling: float = 1.0,
        acceleration_scaling: float = 1.0,
        start_time: float | None = None,
        cancelled: Callable[[], bool] | None = None,
        progress: Callable[[str, float], None] | None = None,
    ) -> Result:
        """Move a tool in straight lines through one pose or several.

        Position and orientation change evenly from pose to pose. `path_constraints`, `delta`,
        `max_risk`, `time_limit`, `timed`, `velocity_scaling`, `acceleration_scaling`, `start_time`,
        `cancelled` and `progress` are as in `plan`.

        Args:
            start: (joints,) the arm's state, in rad.
            poses: (4, 4) or (k, 4, 4), each a `base_from_tool` to pass through.
            scene: What is around the arm, and what it holds.
            link: The link that carries the tool; by default the tip link.
            link_from_tool: (4, 4), the tool's pose on that link; by default the link itself.
            max_step: The most metres that the tool moves from one waypoint to the next.

        Returns:
            The line as far as it can be followed. It ends early before a collision, a limit or a
            jump of the joints. The result is then still ok, so look at its `fraction`.

        Raises:
            InvalidArgumentError: An argument is malformed, or the start is beyond the joint limits.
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
            progress=progress,
        )
        first = self.robot.state("start", start)
        require_within_limits(self.robot, "start", first)
        shape = (4, 4) if np.array(poses, object).ndim == 2 else (None, 4, 4)
        corners = as_array("poses", poses, shape).reshape(-1, 4, 4)
        if not len(corners):
            raise InvalidArgumentError("A line needs at least one pose")
        self.robot.link(link := link or self.robot.tip_link)
        line = Line(
            link,
            np.eye(4) if link_from_tool is None else as_pose("link_from_tool", link_from_tool),
            np.array([as_pose(f"poses[{i}]", pose) for i, pose in enumerate(corners)]),
            as_positive("max_step", max_step),
        )
        job = self._job(scene, request, first[None], path_constraints, math.tau * len(corners))
        result = job.run(lambda: job.line(first, line))
        return result if result.ok else replace(result, fraction=0.0)

    def solve_ik(
        self,
        goal: ArrayLike | Constraints,
        near: ArrayLike,
        scene: Scene | None = None,
        *,
        constraints: Constraints | None = None,
        seed: int = 0,
    ) -> Array:
        """Find states that meet a pose or constraints: inverse kinematics.

        Args:
            goal: A (4, 4) `base_from_tool` pose for the tip link, or `Constraints`, whose middle is
                preferred.
            near: (joints,) the state, in rad, to which the solutions should be near.
            scene: With it, the solutions touch neither the scene nor the arm itself. Without it, no
                collision is checked.
            constraints: What the solutions must meet besides.
            seed: The same seed gives the same solutions.

        Returns:
            A (solutions, joints) array with the nearest first. It has no rows if none was found.
        """
        state, rng = self.robot.state("near", near), np.random.default_rng(Request(seed=seed).seed)
        if not isinstance(goal, Constraints):
            goal = Constraints.from_pose(self.robot.tip_link, as_pose("goal", goal))
        world = None if scene is None else self._world_of(scene)
        robot = limits_around(world.robot if world else self.robot, state[None])
        others = world.scene.joint_positions if world else {}
        packed = ConstraintSet.of(robot, goal, state, others)
        within = (
            None if constraints is None else ConstraintSet.of(robot, constraints, state, others)
        )
        found = free_solutions(world, packed, state, rng, within=within)[0]
        return np.asarray(found[[not beyond_limits(robot, q[None]) for q in found]])

    def refine(
        self,
        waypoints: ArrayLike,
        scene: Scene,
        *,
        path_constraints: Constraints | None = None,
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
        """Make a path safe, keeping its ends and as much of the rest as can be kept.

        `path_constraints`, `delta`, `max_risk`, `time_limit`, `seed`, `timed`, `velocity_scaling`,
        `acceleration_scaling`, `start_time`, `cancelled` and `progress` are as in `plan`.

        Args:
            waypoints: (k, joints) in rad, joined by straight lines. They may come from any planner.
            scene: What is around the arm, and what it holds.

        Returns:
            The safe path, or why there is none. A path that has room comes back as it is.

        Raises:
            InvalidArgumentError: An argument is malformed, or an end is beyond the joint limits.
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
        job = self._job(scene, request, path, path_constraints)
        return self._unambiguous(job.run(lambda: job.refine(path)))

    def check(
        self,
        waypoints: ArrayLike | Trajectory | Motion,
        scene: Scene,
        *,
        path_constraints: Constraints | None = None,
        delta: float = 0.02,
        max_risk: float | None = None,
        time_limit: float | None = None,
        timed: bool = False,
        velocity_scaling: float = 1.0,
        acceleration_scaling: float = 1.0,
        start_time: float | None = None,
        cancelled: Callable[[], bool] | None = None,
    ) -> Result:
        """Judge a path or a trajectory, and change nothing in it.

        `path_constraints`, `delta`, `max_risk`, `time_limit`, `timed`, `velocity_scaling`,
        `acceleration_scaling`, `start_time` and `cancelled` are as in `plan`.

        Args:
            waypoints: (k, joints) in rad, joined by straight lines; or a `Trajectory` or `Motion`,
                which is judged by its own timing. That must also keep the arm's velocity and
                acceleration limits, unscaled.
            scene: What is around the arm, and what it holds.

        Returns:
            The verdict. If it is not ok, `segment`, `link` and `obstacle` say where the fault is.

        Raises:
            InvalidArgumentError: An argument is malformed, or the start is beyond the joint limits.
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
        job = self._job(scene, request, path, path_constraints)
        return job.run(lambda: job.check(path, motion))

    def _unambiguous(self, result: Result) -> Result:
        """Divide segments on which an endless joint turns so far that the other way is shorter."""
        if not self.robot.continuous_joints or (path := result.waypoints) is None:
            return result
        steps = np.diff(path, axis=0)
        turns = np.abs(steps[:, endless_joints(self.robot)]).max(axis=1, initial=0.0)
        segments, shares = fractions((turns / 3.0).astype(np.int64) + 1)
        path = np.vstack([path[segments] + shares[:, None] * steps[segments], path[-1]])
        if (trajectory := result.trajectory) is not None:
            trajectory = replace(
                trajectory, segments=np.searchsorted(segments, trajectory.segments)
            )
        segment = result.segment and int(np.searchsorted(segments, result.segment))
        return replace(result, waypoints=path, trajectory=trajectory, segment=segment)

    def _job(
        self,
        scene: Scene,
        request: Request,
        states: Array,
        constraints: Constraints | None,
        reach: float = math.tau,
    ) -> Job:
        """Set up a request from `states[0]`. Endless joints get `reach` around all `states`."""
        world, packed = self._world_of(scene), None
        if self.robot.continuous_joints:
            world = replace(world, robot=limits_around(world.robot, states, reach))
        if constraints is not None:
            packed = ConstraintSet.of(world.robot, constraints, states[0], scene.joint_positions)
        judge = Judge(
            world, replace(request, padding=self.padding), packed if constraints else None
        )
        return Job(judge, self._field, self._exact)

    def _world_of(self, scene: Scene) -> World:
        last, scene = self._world, denoised(scene)
        if last.scene is not scene and len(last.scene.radii):  # one large cloud at a time
            bare = last.scene.with_spheres_of(Scene())
            self._world = last = World.of(self.robot, bare, last)
        self._world = world = World.of(self.robot, scene, last)
        return world

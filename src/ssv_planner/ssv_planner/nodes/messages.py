"""Between the planner's arrays and ROS messages."""

import array
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from moveit_msgs.msg import DisplayTrajectory, RobotTrajectory
from trajectory_msgs.msg import JointTrajectoryPoint

from ssv_core.arrays import Array
from ssv_core.errors import InvalidArgumentError, SceneError
from ssv_core.input_limits import WAYPOINTS
from ssv_core.moveit.fields import Fields
from ssv_core.moveit.joints import arm_columns, unwound
from ssv_core.moveit.side_joints import check_unmoved, without_fingers
from ssv_core.robot import Robot
from ssv_core.ros.stamps import to_duration, to_seconds
from ssv_planner.motion import Motion, fractions
from ssv_planner.planning.timing.trajectory import Trajectory

_OFF_CURVE = 2e-4  # rad by which a chord may miss a trajectory's curve
_MOST_CHORDS = 15  # that are added to one piece


def read_state(robot: Robot, message: Any, name: str, others: Mapping[str, float]) -> Array:
    """Return (joints,) from a `JointState`, which must leave `others` where they stand.

    `name` is what errors call it.
    """
    q = _row(arm_columns(robot, message.name), message.name, message.position, name)
    given = dict(zip(message.name, message.position, strict=True))
    check_unmoved(robot, without_fingers(robot, given), others, name)
    return q


def drop_unknown(robot: Robot, message: Any) -> None:
    """Take NaNs out of a `JointState`, as drivers give them. The arm's joints must have none."""
    if len(message.name) == len(message.position) and not np.isfinite(message.position).all():
        columns = [i for i, name in enumerate(message.name) if name in robot.joint_names]
        _row(columns, message.name, message.position, "The state")
        kept = np.flatnonzero(np.isfinite(message.position))
        message.name = [message.name[i] for i in kept]
        message.position = [message.position[i] for i in kept]


def read_pose(message: Any, base_from: Callable[[str], Array], name: str) -> Array:
    """Return a `PoseStamped` in the base's frame."""
    try:
        pose = Fields(message.pose, name).pose()
    except SceneError as error:
        raise InvalidArgumentError(str(error)) from None
    return np.asarray(base_from(message.header.frame_id) @ pose)


def read_waypoints(robot: Robot, message: Any) -> Array:
    """Return (points, joints) from a `RobotTrajectory`. Endless joints take the short way."""
    path = message.joint_trajectory
    if message.multi_dof_joint_trajectory.points:
        raise InvalidArgumentError("The trajectory moves multi-DOF joints; SSV has a fixed base")
    if not path.points:
        raise InvalidArgumentError("The trajectory is empty")
    WAYPOINTS.check(len(path.points), "The trajectory", InvalidArgumentError)
    waypoints = _table(robot, path, "positions", np.ones(len(path.points), bool))
    if len(path.joint_names) > len(robot.joint_names):
        first = read_other_joints(robot, message)
        for i, point in enumerate(path.points):
            positions = dict(zip(path.joint_names, point.positions, strict=True))
            check_unmoved(robot, positions, first, f"Point {i}")
    return unwound(robot, waypoints)


def read_other_joints(robot: Robot, message: Any) -> dict[str, float]:
    """Return where a `RobotTrajectory` that is not empty has the joints off the chain."""
    path = message.joint_trajectory
    first = zip(path.joint_names, path.points[0].positions, strict=True)
    return {name: x for name, x in first if name in robot.held_joints and np.isfinite(x)}


def read_times(message: Any) -> Array | None:
    """Return a `RobotTrajectory`'s rising times, or None if it is only a path."""
    times = np.array([to_seconds(x.time_from_start) for x in message.joint_trajectory.points])
    if len(times) < 2 or not times.any():
        return None
    if (late := np.flatnonzero(np.diff(times) <= 0)).size:
        raise InvalidArgumentError(f"time_from_start does not rise at point {late[0] + 1}")
    return times


def read_motion(robot: Robot, message: Any) -> Motion | Array:
    """Return the curve that the trajectory controller would follow, or waypoints if untimed.

    It joins two points by a line, by a cubic if both have velocities, and by a quintic if both
    have accelerations as well.
    """
    positions, path = read_waypoints(robot, message), message.joint_trajectory
    if (times := read_times(message)) is None:
        return positions
    moving = np.array([len(point.velocities) > 0 for point in path.points])
    pushed = np.array([len(point.accelerations) > 0 for point in path.points])
    if (odd := np.flatnonzero(pushed & ~moving)).size:
        raise InvalidArgumentError(f"Point {odd[0]} has accelerations but no velocities")
    rates = _table(robot, path, "velocities", moving), _table(robot, path, "accelerations", pushed)
    orders = np.minimum(*(np.add(moving[x], pushed[x], dtype=int) for x in (np.s_[1:], np.s_[:-1])))
    controls = Motion.through(positions, times).controls
    for order in range(1, orders.max() + 1):
        richer = Motion.through(positions, times, *rates[:order]).controls
        controls = np.where(orders[:, None, None] >= order, richer, _raised(_raised(controls)))
    return Motion(times, controls)


def read_path(robot: Robot, message: Any) -> tuple[Array, Array | None]:
    """Return waypoints along the curve of `read_motion`, and their times if it has any."""
    if not isinstance(motion := read_motion(robot, message), Motion):
        return motion, None
    bends = np.abs(np.diff(motion.controls, 2, axis=1)).max(axis=(1, 2), initial=0.0)
    degree = motion.controls.shape[1] - 1
    counts = np.sqrt(degree * (degree - 1) * bends / (8 * _OFF_CURVE))
    pieces, shares = fractions(np.minimum(counts, _MOST_CHORDS).astype(np.int64) + 1)
    times = np.append(
        motion.times[pieces] + shares * np.diff(motion.times)[pieces], motion.times[-1]
    )
    return motion.at(times), times


def to_message(robot: Robot, trajectory: Trajectory, with_efforts: bool = False) -> Any:
    """Return a `RobotTrajectory`. Its stamp is zero, which a controller takes as "now"."""
    message = RobotTrajectory()
    message.joint_trajectory.header.frame_id = robot.base_link
    message.joint_trajectory.joint_names = list(robot.joint_names)
    message.joint_trajectory.points = [
        JointTrajectoryPoint(
            positions=array.array("d", trajectory.positions[i].tobytes()),
            velocities=array.array("d", trajectory.velocities[i].tobytes()),
            accelerations=array.array("d", trajectory.accelerations[i].tobytes()),
            time_from_start=to_duration(time),
        )
        for i, time in enumerate(trajectory.times)
    ]
    if with_efforts and trajectory.efforts is not None:
        for point, effort in zip(message.joint_trajectory.points, trajectory.efforts, strict=True):
            point.effort = array.array("d", effort.tobytes())
    return message


def to_display(robot: Robot, trajectory: Any) -> Any:
    """Return the `DisplayTrajectory` for a `RobotTrajectory`."""
    display = DisplayTrajectory(model_id=robot.name, trajectory=[trajectory])
    display.trajectory_start.is_diff = True  # RViz keeps the fingers and what they hold
    display.trajectory_start.joint_state.name = trajectory.joint_trajectory.joint_names
    display.trajectory_start.joint_state.position = trajectory.joint_trajectory.points[0].positions
    return display


def _table(robot: Robot, path: Any, field: str, present: Array) -> Array:
    columns = arm_columns(robot, path.joint_names)
    table = np.zeros((len(path.points), len(columns)))
    for i in np.flatnonzero(present):
        values = getattr(path.points[i], field)
        table[i] = _row(columns, path.joint_names, values, f"Point {i}", field)
    return table


def _row(
    columns: list[int], names: Any, values: Any, owner: str, field: str = "positions"
) -> Array:
    if len(values) != len(names):
        raise InvalidArgumentError(f"{owner} has {len(values)} {field} for {len(names)} joints")
    row = np.asarray(values, np.float64)[columns]
    if not np.isfinite(row).all():
        joint = int(np.isfinite(row).argmin())
        fault = "NaN" if np.isnan(row[joint]) else "infinity"
        raise InvalidArgumentError(
            f"{owner} has {fault} in its {field}, for {names[columns[joint]]}"
        )
    return row


def _raised(controls: Array) -> Array:
    """Return the same Bezier curves, one degree higher."""
    padded = np.pad(controls, ((0, 0), (1, 1), (0, 0)))
    share = np.linspace(0, 1, controls.shape[1] + 1)[:, None]
    return np.asarray(share * padded[:, :-1] + (1 - share) * padded[:, 1:])

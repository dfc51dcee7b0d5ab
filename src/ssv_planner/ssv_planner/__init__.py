"""Swept-volume fields, the planner and the MPC."""

from typing import TYPE_CHECKING

from ssv_core import lazy

if TYPE_CHECKING:
    from ssv_planner.field.base import Field, FieldAnswer, Linearization
    from ssv_planner.field.loading import load_field
    from ssv_planner.motion import Motion
    from ssv_planner.mpc.command import Command, Limit, Mode
    from ssv_planner.mpc.controller import Mpc
    from ssv_planner.mpc.ramps import Knots, State
    from ssv_planner.planning.goals import Goal
    from ssv_planner.planning.planner import Planner
    from ssv_planner.planning.result import Result, Status
    from ssv_planner.planning.timing.trajectory import Trajectory
else:
    __getattr__, __dir__ = lazy.exports(__name__)

__all__ = [
    "Command",
    "Field",
    "FieldAnswer",
    "Goal",
    "Knots",
    "Limit",
    "Linearization",
    "Mode",
    "Motion",
    "Mpc",
    "Planner",
    "Result",
    "State",
    "Status",
    "Trajectory",
    "load_field",
]

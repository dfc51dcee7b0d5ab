"""Swept-volume fields, the planner and the MPC."""

from typing import TYPE_CHECKING

from ssv_core import lazy

if TYPE_CHECKING:
    from ssv_planner.field.loading import load_field
    from ssv_planner.mpc.command import Command, Mode
    from ssv_planner.mpc.controller import Mpc
    from ssv_planner.trajopt.planner import Planner
    from ssv_planner.trajopt.result import Result, Status
    from ssv_planner.trajopt.timing import Trajectory
else:
    __getattr__, __dir__ = lazy.exports(__name__)

__all__ = ["Command", "Mode", "Mpc", "Planner", "Result", "Status", "Trajectory", "load_field"]

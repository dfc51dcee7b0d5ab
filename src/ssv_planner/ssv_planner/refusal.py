"""How a request or a goal ends without success, in MoveIt's error codes."""

from enum import IntEnum

from ssv_core import SsvError


class Code(IntEnum):
    """Those of `moveit_msgs/MoveItErrorCodes` that the control loop and its lockstep give."""

    SUCCESS = 1
    FAILURE = 99999
    MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE = -3
    CONTROL_FAILED = -4
    TIMED_OUT = -6
    PREEMPTED = -7
    SENSOR_INFO_STALE = -24
    COMMUNICATION_FAILURE = -25
    START_STATE_INVALID = -26
    CRASH = -29
    ABORT = -30


class RefusalError(SsvError):
    """A request ends without a result. `code` is one of MoveIt's."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = int(code)


class GapError(RefusalError):
    """Data are missing that may yet come."""

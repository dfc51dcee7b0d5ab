"""How a request ends, in MoveIt's error codes."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from moveit_msgs.msg import MoveItErrorCodes as Codes

from ssv_core.errors import SceneError, SsvError
from ssv_core.moveit.frames import FrameError
from ssv_planner.planning.request import LimitError
from ssv_planner.planning.result import Result, Status

_CODES = {
    Status.SUCCESS: Codes.SUCCESS,
    Status.ENDPOINT_LIMITED: Codes.SUCCESS,
    Status.START_IN_COLLISION: Codes.START_STATE_IN_COLLISION,
    Status.GOAL_IN_COLLISION: Codes.GOAL_IN_COLLISION,
    Status.START_VIOLATES_CONSTRAINTS: Codes.START_STATE_VIOLATES_PATH_CONSTRAINTS,
    Status.GOAL_VIOLATES_CONSTRAINTS: Codes.GOAL_VIOLATES_PATH_CONSTRAINTS,
    Status.NO_IK_SOLUTION: Codes.NO_IK_SOLUTION,
    Status.OUT_OF_LIMITS: Codes.INVALID_MOTION_PLAN,
    Status.TIMED_OUT: Codes.TIMED_OUT,
    Status.CANCELLED: Codes.PREEMPTED,
}
_LIMIT_CODES = {"start": Codes.START_STATE_INVALID, "goal": Codes.GOAL_STATE_INVALID}


class RefusalError(SsvError):
    """A request ends without a result from the planner. `code` is one of MoveIt's."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


@contextmanager
def refusing(code: int) -> Iterator[None]:
    """Turn SSV's errors into refusals, with `code` unless their kind has a code of its own."""
    try:
        yield
    except RefusalError:
        raise
    except SsvError as error:
        if isinstance(error, LimitError):
            code = _LIMIT_CODES.get(error.where, Codes.INVALID_MOTION_PLAN)
        elif isinstance(error, FrameError):
            code = Codes.FRAME_TRANSFORM_FAILURE
        elif isinstance(error, SceneError):
            code = Codes.COLLISION_CHECKING_UNAVAILABLE
        raise RefusalError(code, str(error)) from None


def report(outcome: Result | RefusalError, answer: Any, failure: int) -> None:
    """Fill in the code, risk and clearance. `failure` is the code for a path that is not safe."""
    if isinstance(outcome, RefusalError):
        code, message, risk, clearance = outcome.code, str(outcome), 1.0, float("nan")
    else:
        code, message = _CODES.get(outcome.status, failure), outcome.message
        risk, clearance = outcome.risk, outcome.clearance
    answer.error_code = Codes(val=code, message=message, source="ssv_planner")
    answer.risk, answer.clearance = float(risk), float(clearance)

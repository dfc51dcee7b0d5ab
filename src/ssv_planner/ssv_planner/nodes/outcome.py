"""How a request ends, in MoveIt's error codes."""

import traceback
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from moveit_msgs.msg import MoveItErrorCodes as Codes
from rclpy.node import Node

from ssv_core.errors import SceneError, SsvError
from ssv_core.moveit.frames import FrameError
from ssv_core.moveit.request import RequestError
from ssv_core.text import printable
from ssv_planner.planning.request import LimitError
from ssv_planner.planning.result import Result, Status
from ssv_planner.refusal import RefusalError

Value = TypeVar("Value")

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
        elif isinstance(error, RequestError):
            code = getattr(Codes, error.code)
        elif isinstance(error, FrameError):
            code = Codes.FRAME_TRANSFORM_FAILURE
        elif isinstance(error, SceneError):
            code = Codes.COLLISION_CHECKING_UNAVAILABLE
        raise RefusalError(code, str(error)) from None


def printable_traceback() -> str:
    """Return the traceback of the exception in hand, fit for a log."""
    return "\n".join(map(printable, traceback.format_exc().split("\n")))


async def attempted(node: Node, work: Callable[[], Awaitable[Value]]) -> Value | RefusalError:
    """Return what `work` returns, or why it does not. A bug must cost one request, not the node."""
    try:
        return await work()
    except RefusalError as refusal:
        return RefusalError(refusal.code, str(refusal))  # without the frames that hold the scene
    except Exception as error:
        node.get_logger().error(printable_traceback())
        return RefusalError(Codes.CRASH, f"The planner failed: {error!r}")


async def error_code(node: Node, work: Callable[[], Awaitable[str]]) -> Any:
    """Return `MoveItErrorCodes` with the message that `work` returns, or with its refusal."""
    outcome = await attempted(node, work)
    if not isinstance(outcome, RefusalError):
        return Codes(val=Codes.SUCCESS, message=outcome, source="ssv")
    if outcome.code != Codes.PREEMPTED:
        node.get_logger().warning(str(outcome))  # few of MoveIt's clients show the message
    return Codes(val=outcome.code, message=str(outcome), source="ssv")


def refusal_of(result: Result, failure: int) -> RefusalError:
    """Return why a result is not ok. `failure` is the code for a path that is not safe."""
    return RefusalError(_CODES.get(result.status, failure), result.message)


def report(outcome: Result | RefusalError, answer: Any, failure: int) -> None:
    """Fill in the code, risk and clearance. `failure` is the code for a path that is not safe."""
    if isinstance(outcome, RefusalError):
        code, message, risk, clearance = outcome.code, str(outcome), 1.0, float("nan")
    else:
        code, message = _CODES.get(outcome.status, failure), outcome.message
        risk, clearance = outcome.risk, outcome.clearance
    answer.error_code = Codes(val=code, message=message, source="ssv_planner")
    answer.risk, answer.clearance = float(risk), float(clearance)

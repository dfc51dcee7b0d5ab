"""What the control loop needs of its surroundings. The node gives it these, or a simulation."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

from ssv_core import Scene
from ssv_core.arrays import Array
from ssv_planner.control.stream import Stream
from ssv_planner.mpc.command import Command, Limit
from ssv_planner.mpc.ramps import Knots

if TYPE_CHECKING:
    from ssv_core.ros.joint_history import JointSample

IDLE, MOVING, HOLDING, EVADING, BRAKING = range(5)  # the states of `MpcStatus`


class Status(NamedTuple):
    """What the loop does, and why."""

    state: int
    message: str = ""
    limit: Limit = Limit.NONE
    obstacle: str = ""
    command: Command | None = None
    sent: float = 0.0  # when the command was; 0: just now
    step_time: float = 0.0  # s of computing
    speed_share: float = 1.0  # that the override leaves
    is_fault: bool = False
    goal: Array | None = None  # the state for which a client has sent the arm


class Senses(Protocol):
    """Whatever is missing, stale or wrong raises `RefusalError`."""

    objects: Scene  # the known objects: the same Scene until they change
    last_scene: Scene  # the last that was whole; enough to brake by

    def now(self) -> float:
        """Return the time on the clock of the stamps."""

    def joints(self) -> "JointSample":
        """Return the arm's state, if the arm is fit to move."""

    def spheres(self, now: float) -> Scene:
        """Return the tracked obstacles, if they are fresh."""

    def scene(self, now: float) -> Scene:
        """Return the known objects and the tracked obstacles."""


class Controller(Protocol):
    """The trajectory controller, and whoever watches."""

    def interface(self) -> str:
        """Return what it commands: "effort", "position" or "velocity"."""

    def follow_scaling(self, stream: Stream) -> float:
        """Return the share of speed that the arm's own controls allow; edit `stream` to suit."""

    def publish(self, knots: Knots, *, with_efforts: bool, by: float) -> bool:
        """Send a trajectory, unless the time `by` has passed when it is ready; tell which."""

    def report(self, status: Status) -> None:
        """Make a status known."""


class Client(Protocol):
    """Whoever sent a goal."""

    def check(self) -> None:
        """Raise `RefusalError` if it has cancelled the goal, or is gone."""

    def tell(self, status: Status, distance: float, *, at_goal: bool) -> None:
        """Give it feedback."""

    def answer(self, code: int, message: str) -> None:
        """End its goal."""

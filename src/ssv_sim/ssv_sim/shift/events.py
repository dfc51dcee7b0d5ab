"""What the record of a shift is made of."""

from typing import NamedTuple

GOAL, WAIT, EVASION, SLOWDOWN, STOP, FAULT = "goal", "wait", "evasion", "slowdown", "stop", "fault"
START = "start"  # of the logbook: the events from one to the next are a run

# How the report and the viewer draw each kind.
COLORS = {
    GOAL: "#16a34a",
    SLOWDOWN: "#38bdf8",
    WAIT: "#eab308",
    EVASION: "#f97316",
    STOP: "#a855f7",
    FAULT: "#ef4444",
}


class Nearest(NamedTuple):
    """Where the arm came nearest to a tracked thing."""

    distance: float  # m
    obstacle: str
    link: str
    position: tuple[float, float, float]  # of that part of the thing, in the base's frame

    def __str__(self) -> str:
        place = ", ".join(f"{x:.2f}" for x in self.position)
        return f"{1e3 * self.distance:.0f} mm from {self.link} to {self.obstacle} at ({place})"


class Event(NamedTuple):
    """Something that happened to the arm. `ssv_msgs/Event` has the same fields."""

    time: float  # when it began, in s of ROS time
    duration: float
    kind: str
    cause: str
    message: str = ""
    lost: float = 0.0  # s of the duration that this cause took from the work
    nearest: Nearest | None = None

    @property
    def end(self) -> float:
        """When it was over."""
        return self.time + self.duration

    def __str__(self) -> str:
        text = f"{self.kind.capitalize()} ({self.cause}), {self.duration:.1f} s: {self.message}"
        return f"{text}. Nearest: {self.nearest}" if self.nearest else text

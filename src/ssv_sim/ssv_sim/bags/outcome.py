"""What the nodes made of a bag."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ssv_core import Robot, Scene
from ssv_core.arrays import Array
from ssv_sim.bags.arm_track import ArmTrack
from ssv_sim.shift.events import Nearest
from ssv_sim.shift.things import Things


@dataclass
class Outcome:
    """Running figures, so that a bag of any length takes little memory. Times are stamps."""

    robot: Robot
    arm: ArmTrack | None  # None for a bag with only cameras
    duration: float = 0.0
    clouds: int = 0
    updates: int = 0
    things: Things = field(default_factory=Things)
    most_spheres: int = 0
    fastest_track: float = 0.0
    nearest: Nearest | None = None  # between the recorded arm and the tracks
    nearest_time: float = 0.0  # s into the bag
    commands: int = 0
    beyond_limits: int = 0
    fastest_command: float = 0.0
    states: Counter[str] = field(default_factory=Counter)
    complaints: dict[str, str] = field(default_factory=dict)  # the latest of each node

    def add_tracks(self, stamp: float, scene: Scene) -> None:
        """Count one message of the tracker, and measure the recorded arm against it."""
        self.updates += 1
        self.things.update(stamp, scene)
        self.most_spheres = max(self.most_spheres, len(scene.radii))
        if scene.forecast is not None:
            speed = np.linalg.norm(scene.forecast.velocities, axis=1).max(initial=0.0)
            self.fastest_track = max(self.fastest_track, float(speed))
        if self.arm is None or not (nearest := self.things.nearest(self.robot, self.arm.at(stamp))):
            return
        if self.nearest is None or nearest < self.nearest:
            self.nearest, self.nearest_time = nearest, stamp - self.arm.stamps[0]

    def add_command(self, stamp: float, velocity: Array) -> None:
        """Count one command, and hold it against the arm's limits where the arm then was."""
        assert self.arm is not None
        least, greatest = self.robot.limits.velocity_bounds(self.arm.at(stamp))
        self.commands += 1
        self.beyond_limits += not ((least - 1e-6 <= velocity) & (velocity <= greatest + 1e-6)).all()
        self.fastest_command = max(self.fastest_command, float(abs(velocity).max()))

    def summary(self) -> dict[str, str]:
        """Return the rows of the report."""
        states = ", ".join(f"{count} {state}" for state, count in self.states.most_common())
        rows = {
            "Played": f"{self.duration:.1f} s, {self.clouds} clouds",
            "Tracks": f"{self.updates} updates, {self.things.count} objects, "
            f"up to {self.most_spheres} spheres and {self.fastest_track:.2f} m/s",
        }
        if self.arm is None:
            return rows
        clearance = "nothing was tracked"
        if near := self.nearest:
            where = f"{near.link} to {near.obstacle}, at {self.nearest_time:.1f} s"
            clearance = f"{1e3 * near.distance:.0f} mm ({where})"
        return rows | {
            "Commands": f"{self.commands}, up to {self.fastest_command:.2f} rad/s, "
            f"{self.beyond_limits} beyond the limits",
            "MPC steps": states or "none",
            "Least clearance": clearance,
        }

"""What the nodes made of a bag."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ssv_core import Robot, Scene, SphereKind
from ssv_core.arrays import Array
from ssv_sim.bags.arm_track import ArmTrack


@dataclass
class Outcome:
    """Running figures, so that a bag of any length takes little memory. Times are stamps."""

    robot: Robot
    arm: ArmTrack | None  # None for a bag with only cameras
    duration: float = 0.0
    clouds: int = 0
    updates: int = 0
    track_ids: set[int] = field(default_factory=set)
    most_spheres: int = 0
    fastest_track: float = 0.0
    least_clearance: float = math.inf  # between the recorded arm and the tracks
    closest_call: str = ""
    commands: int = 0
    beyond_limits: int = 0
    fastest_command: float = 0.0
    states: Counter[str] = field(default_factory=Counter)
    complaints: dict[str, str] = field(default_factory=dict)  # the latest of each node

    def add_tracks(self, stamp: float, scene: Scene) -> None:
        """Count one message of the tracker, and measure the recorded arm against it."""
        self.updates += 1
        if not len(scene.radii):
            return
        self.most_spheres = max(self.most_spheres, len(scene.radii))
        if (names := scene.ids if scene.groups is None else scene.groups) is not None:
            is_thing = slice(None) if scene.kinds is None else scene.kinds < SphereKind.STILL
            self.track_ids.update(names[is_thing].tolist())
        if scene.forecast is not None:
            speed = np.linalg.norm(scene.forecast.velocities, axis=1).max()
            self.fastest_track = max(self.fastest_track, float(speed))
        if self.arm is None:
            return
        spheres, centers = self.robot.spheres, self.robot.sphere_centers(self.arm.at(stamp))
        gaps = np.linalg.norm(centers[:, None] - scene.centers, axis=2) - scene.radii
        gaps = np.where(spheres.bodies[:, None] > 0, gaps - spheres.radii[:, None], np.inf)
        own, other = np.unravel_index(gaps.argmin(), gaps.shape)
        if gaps[own, other] < self.least_clearance:
            self.least_clearance = float(gaps[own, other])
            self.closest_call = (
                f"{self.robot.link_names[spheres.links[own]]} to {scene.sphere_name(int(other))}, "
                f"at {stamp - self.arm.stamps[0]:.1f} s"
            )

    def add_command(self, stamp: float, velocity: Array) -> None:
        """Count one command, and hold it against the arm's limits where the arm then was."""
        assert self.arm is not None
        least, greatest = self.robot.limits.velocity_bounds(self.arm.at(stamp))
        self.commands += 1
        self.beyond_limits += not ((least - 1e-6 <= velocity) & (velocity <= greatest + 1e-6)).all()
        self.fastest_command = max(self.fastest_command, float(abs(velocity).max()))

    def summary(self) -> dict[str, str]:
        """Return the rows of the report."""
        clearance = f"{1e3 * self.least_clearance:.0f} mm ({self.closest_call})"
        states = ", ".join(f"{count} {state}" for state, count in self.states.most_common())
        rows = {
            "Played": f"{self.duration:.1f} s, {self.clouds} clouds",
            "Tracks": f"{self.updates} updates, {len(self.track_ids)} objects, "
            f"up to {self.most_spheres} spheres and {self.fastest_track:.2f} m/s",
        }
        if self.arm is None:
            return rows
        return rows | {
            "Commands": f"{self.commands}, up to {self.fastest_command:.2f} rad/s, "
            f"{self.beyond_limits} beyond the limits",
            "MPC steps": states or "none",
            "Least clearance": clearance if self.closest_call else "nothing was tracked",
        }

"""The demo's parts in lockstep, seen by a fixed camera and one on the wrist."""

from dataclasses import replace

import numpy as np

from ssv_core import Robot, Scene
from ssv_perception import Clusterer, Tracker
from ssv_perception.comparing.arm import Reach
from ssv_perception.nodes.clusterer.parameters import ClustererParameters
from ssv_sim import PARTS_FILE, TABLE_FILE
from ssv_sim.camera import DepthCamera, Sensor, look_at, miscalibrated, on_wrist
from ssv_sim.nodes.cell.parameters import CellParameters

FR3 = Robot.load("fr3")
TABLE, PARTS = Scene.from_moveit_yaml(TABLE_FILE), Scene.from_moveit_yaml(PARTS_FILE)


class Cameras:
    """With the defaults of the simulated cell and the clusterer's node."""

    def __init__(self, world, seed=0, wrist=True):
        cell, settings = CellParameters(), ClustererParameters()
        poses = [look_at(cell.camera_positions[:3], cell.camera_target), on_wrist(FR3)][: 1 + wrist]
        errors = cell.camera_position_error, cell.camera_angle_error
        self.world, self.tracker, self.faults = world, Tracker(), set()
        self._mounts = [(x, miscalibrated(x, *errors, 64 * seed + i)) for i, x in enumerate(poses)]
        sensor = Sensor(veils=cell.veils)
        self._cameras = [DepthCamera(x, world.fixtures, sensor, seed=seed) for x in poses]
        self.clusterer = Clusterer(
            robot=FR3,
            workspace=Reach.of(FR3).watched_box(),
            max_spheres=settings.max_spheres,
            max_radius=settings.max_radius,
        )

    def see(self, now, known):
        world, scans = self.world, []
        q = world.arm.state[0].copy()
        for index, (camera, (true, stated)) in enumerate(zip(self._cameras, self._mounts)):
            if index:
                true, stated = FR3.link_pose(q) @ true, FR3.link_pose(q) @ stated
                camera.place(true)
            points = camera.capture(world.visible(), world.parts.boxes)[..., :3]
            scans.append(self.clusterer.scan(points, base_from_camera=stated, q=q, scene=known))
        seen = self.clusterer.fuse(scans)
        scene = self.tracker.update(now, seen.centers, seen.radii, seen.covariances, view=seen.view)
        self.faults |= {self.tracker.blindness} - {"", None}
        return scene

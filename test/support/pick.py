"""The demo's pick in lockstep, seen by a fixed camera and one on the wrist."""

from dataclasses import replace

import numpy as np

from ssv_core import HeldObject, Robot, Scene, SceneObject
from ssv_perception import Clusterer, Tracker
from ssv_perception.comparing.arm import Reach
from ssv_perception.nodes.clusterer.parameters import ClustererParameters
from ssv_planner import Planner
from ssv_planner.nodes.move_group.session import _standing
from ssv_planner.nodes.mpc.parameters import MpcParameters
from ssv_planner.refusal import Code
from ssv_sim import PARTS_FILE, TABLE_FILE
from ssv_sim.camera import DepthCamera, Sensor, look_at, miscalibrated, on_wrist
from ssv_sim.lockstep import Lockstep
from ssv_sim.nodes.cell.parameters import CellParameters
from ssv_sim.physics import Physics
from ssv_sim.pid import CONTROLLERS_FILE, read_gains
from ssv_sim.scenario import ABOVE, GRASP, READY, pointing_down
from ssv_sim.world import World

FR3 = Robot.load("fr3")
TABLE, PARTS = Scene.from_moveit_yaml(TABLE_FILE), Scene.from_moveit_yaml(PARTS_FILE)
PADDING = 0.02


class Cameras:
    """With the defaults of the simulated cell and of the clusterer's node."""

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
        world, scans, q = self.world, [], self.world.arm.state[0].copy()
        for index, (true, stated) in enumerate(self._mounts):
            camera, carrier = self._cameras[index], FR3.link_pose(q) if index else np.eye(4)
            if index:
                camera.place(carrier @ true)
            points = camera.capture(world.visible(), world.parts.boxes)[..., :3]
            pose = carrier @ stated
            scans.append(self.clusterer.scan(points, base_from_camera=pose, q=q, scene=known))
        seen = self.clusterer.fuse(scans)
        scene = self.tracker.update(now, seen.centers, seen.radii, seen.covariances, view=seen.view)
        self.faults |= {self.tracker.blindness} - {""}
        return scene


class Cell:
    """Does what the stand-in for move_group would, step by step."""

    def __init__(self, seed=0, wrist=True, mass=0.2):
        physics = Physics(FR3, read_gains(CONTROLLERS_FILE, FR3.joint_names), seed=seed)
        self.world = world = World(FR3, TABLE, physics, parts=PARTS, part_mass=mass)
        self.cameras, self.known = Cameras(world, seed, wrist), TABLE
        self.planner = Planner(FR3, padding=PADDING)
        self.steps = Lockstep(
            world,
            TABLE,
            MpcParameters(padding=PADDING),
            lambda now: self.cameras.see(now, self.known),
        )
        self.steps.run(1.2)
        self._know(objects=(*TABLE.objects, PARTS.objects[0]))

    def go_above(self, spot):
        goal = pointing_down(FR3, (*spot, ABOVE))
        self._follow(self.planner.plan(self._q, goal, self._scene()))

    def reach_down(self, spot, to_grip):
        self._line(spot, GRASP)
        hand = self.world.hand
        hand.move(0.0 if to_grip else 0.035)
        assert self.steps.run(1.0, lambda: not hand.is_moving)
        self._know(joint_positions=self.world.shape.held_joints)
        tip = FR3.link_pose(self._q)
        if to_grip:
            [box] = self.known.objects[-1].shapes
            box = replace(box, pose=np.linalg.solve(tip, box.pose))
            held = HeldObject("block", FR3.tip_link, [box], hand.links, self.world.parts.mass)
            self._know(objects=TABLE.objects, held=(held,))
        else:
            [box] = self.known.held[0].shapes
            block = SceneObject("block", [replace(box, pose=tip @ box.pose)])
            self._know(objects=(*TABLE.objects, block), held=())
        self._line(spot, ABOVE)

    @property
    def _q(self):
        return self.world.arm.state[0].copy()

    def _know(self, **changes):
        self.steps.objects = self.known = replace(self.known, **changes)
        self.steps.run(0.2)

    def _scene(self):
        return self.known.with_spheres_of(_standing(self.steps.spheres(self.steps.now())))

    def _line(self, spot, height):
        pose = FR3.link_pose(READY)
        pose[:3, 3] = *spot, height
        line = self.planner.line(self._q, pose, self._scene())
        assert line.fraction == 1, line.message
        self._follow(line, keep_to_path=True)

    def _follow(self, result, **options):
        assert result.ok, result.message
        outcome = self.steps.send(result.waypoints, **options)
        self.steps.run(15.0, lambda: outcome.code)
        assert outcome.code == Code.SUCCESS, outcome.message or self.steps.status.message

"""A clusterer and a tracker behind one simulated camera."""

import numpy as np

from ssv_core import Box, Robot, Scene, SceneObject
from ssv_perception import Clusterer, Tracker
from ssv_sim.camera import Sensor
from ssv_sim.contacts import Boxes
from support.clouds import ABOVE, FLOOR, Eye, arm, gaps
from support.mpc import at

ROBOT = Robot.load("fr3")
READY = ROBOT.named_states["ready"]
WORKSPACE = [(-1.5, -1.5, -0.1), (1.5, 1.5, 1.6)]
PLACE = np.array([0.5, 0.0, 0.2])
TOP = Box([1.4, 1.8, 0.05], pose=at(0.3, 0, -0.025))
KNOWN = Scene(objects=(SceneObject("table", [TOP]),))


def boxes(*shapes):
    """Return fixtures that stand over the floor."""
    poses, halves = [x.pose for x in shapes], [x.size / 2 for x in shapes]
    return Boxes(np.array([*FLOOR[0], *poses]), np.array([*FLOOR[1], *halves]))


class Watch:
    """It films at 10 Hz. With `q`, the arm is there, and is drawn."""

    def __init__(self, fixtures=FLOOR, *, q=None, known=None, sensor=None, tracker=None, **options):
        self.eye, self.stamp = Eye(ABOVE, fixtures, sensor or Sensor(160, 120)), 0.0
        self.pose, self.q, self.known = None, q, known  # the pose that is stated, if it is wrong
        options = {"workspace": WORKSPACE, "max_radius": 0.05} | options
        self.clusterer = Clusterer(robot=None if q is None else ROBOT, **options)
        self.tracker = tracker or Tracker()

    def film(self, seconds, *solids, spoil=None, step=0.1, shown=None):
        """`shown` is the state in which the arm is drawn, if not `q`."""
        if self.q is not None:
            solids = (*solids, arm(ROBOT, self.q if shown is None else shown))
        for _ in range(round(seconds / step)):
            points = self.eye.see(*solids)
            points = spoil(points) if spoil else points
            self.stamp += step
            pose = self.eye.pose if self.pose is None else self.pose
            self.seen = self.clusterer.fit(
                points, base_from_camera=pose, q=self.q, scene=self.known
            )
            scene = self.show(self.seen)
        return scene

    def show(self, seen):
        spheres = seen.centers, seen.radii, seen.covariances
        return self.tracker.update(self.stamp, *spheres, view=seen.view)


def holds(scene, place=PLACE):
    return gaps([place], scene)[0] < 0

"""The MPC in lockstep with an arm that follows exactly, and whose reflexes judge it."""

import numpy as np

from ssv_core import Robot
from ssv_planner import Mpc
from ssv_planner.mpc.dampers import Dampers
from ssv_planner.mpc.horizon import KNOTS, PERIOD
from ssv_planner.mpc.ramps import State
from ssv_planner.mpc.route import Route
from ssv_planner.mpc.search import NEVER, Task
from ssv_planner.mpc.stream import Stream
from ssv_sim.arm import Arm
from ssv_sim.controller import Point, Trajectory

ROBOT = Robot.load("fr3")
READY = ROBOT.named_states["ready"]
LEFT, RIGHT = (np.array([side, 0.2, 0, -1.9, 0, 2.1, 0.8]) for side in (0.9, -0.9))
MIDWAY = ROBOT.link_pose((LEFT + RIGHT) / 2)[:3, 3]
REST = np.zeros(7)


def at(*position):
    pose = np.eye(4)
    pose[:3, 3] = position
    return pose


def patient(robot=ROBOT, **options):
    """An MPC whose results do not depend on how loaded the machine is."""
    return Mpc(robot, deadline=10.0, **options)


def task_from_rest(start, goal, envelope, outlook):
    reference, targets = (np.tile(goal, (count, 1)) for count in (len(KNOTS), NEVER))
    free = Dampers(np.zeros((0, 7)), np.zeros(0)), Route(ROBOT, np.array([start, goal]), 10.0)
    return Task(State(0.0, start, REST, REST), envelope, outlook, reference, targets, *free)


class Loop:
    """Steps come unevenly and take over a little later, as they do in the node."""

    def __init__(self, mpc, start):
        self.mpc, self.arm, self.stream = mpc, Arm(ROBOT, start), Stream()
        self.rng, self.commands, self.states = np.random.default_rng(0), [], []

    def run(self, goal, scene_at, seconds):
        end = self.arm.time + seconds
        while self.arm.time < end:
            now = self.arm.time
            start = self.stream.handover(now + 0.04, self.arm.state[0].copy())
            command = self.mpc.step(
                start.time, start.q, start.dq, goal, scene_at(now), ddq=start.ddq
            )
            points = [
                Point(*row)
                for row in zip(*self.stream.spliced(now, command.trajectory), strict=True)
            ]
            self.arm.follow(Trajectory(ROBOT.joint_names, points, 0.0))
            self.stream.commit(now, command.trajectory)
            self.commands.append(command)
            self.coast(PERIOD + self.rng.uniform(-0.02, 0.02))
            if goal is not None and self.is_at(np.atleast_2d(goal)[-1]):
                return True
        return False

    def coast(self, seconds):
        self.states.extend(self.arm.advance(self.arm.time + seconds))
        assert self.arm.reflexes == 0, self.arm.last_reflex

    def is_at(self, goal):
        return (
            np.abs(self.arm.state[0] - goal).max() < 0.01 and np.abs(self.arm.state[1]).max() < 0.05
        )

    @property
    def path(self):
        return np.array(self.states)[::10, 0]


def gap_to_ball(states, centers, radius):
    offsets = ROBOT.sphere_centers(states) - np.reshape(centers, (-1, 1, 3))
    return (np.linalg.norm(offsets, axis=-1) - ROBOT.spheres.radii).min() - radius

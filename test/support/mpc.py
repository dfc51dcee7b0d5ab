"""The MPC in lockstep with an arm that follows exactly, and whose reflexes judge it."""

from dataclasses import replace

import numpy as np

from ssv_core import Robot, Scene
from ssv_core.forecast import Forecast
from ssv_planner import Mpc
from ssv_planner.control.stream import Stream
from ssv_planner.mpc.horizon import PERIOD
from ssv_planner.mpc.ramps import State
from ssv_planner.nodes.mpc.parameters import MpcParameters
from ssv_sim import TABLE_FILE
from ssv_sim.arm import Arm
from ssv_sim.controller import Point, Trajectory
from ssv_sim.lockstep import Delays, Lockstep
from ssv_sim.physics import Physics
from ssv_sim.pid import read_gains
from ssv_sim.world import World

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


def task_from_rest(start, goal, scene, comfort=1.0, **options):
    """Return the problem that an MPC would set itself, with a share of its cost of clearance."""
    mpc, state = patient(**options), State(0.0, start, REST, REST)
    mpc._surroundings.update(scene)
    journey = mpc._journey_to(state, goal[None], False, False)
    task = mpc._step_from(state, mpc._envelope(start, 1.0, scene)).task(journey, mpc._steering)
    task.clearance.ahead.weights[:] *= comfort
    return task


def tracked(now, centers, doubt=0.0, radius=0.04, drift=(0, 0, 0), sigma=0.0):
    """One thing. Each sphere's standard deviation grows from `sigma` by its `doubt` in m/s."""
    count, times = len(centers), np.linspace(0.0, 2.0, 21)
    sigmas = sigma + np.outer(times, np.broadcast_to(doubt, count))
    velocities = np.broadcast_to(drift, (count, 3))
    forecast = Forecast(
        now,
        times,
        centers + np.multiply.outer(times, velocities),
        np.multiply.outer(sigmas**2, np.eye(3)),
        velocities,
        np.zeros((count, 6, 6)),
    )
    scene = Scene.from_spheres(centers, np.full(count, radius), forecast.covariances[0])
    return replace(scene, forecast=forecast, groups=np.zeros(count, int))


def cell(start=READY, perceive=None, *, has_mass=False, delays=None, **settings):
    """Return the node's control loop in lockstep with the simulated arm, which rests at `start`."""
    gains = read_gains(TABLE_FILE.with_name("fr3_controllers.yaml"), ROBOT.joint_names)
    world = World(ROBOT, Scene(), Physics(ROBOT, gains) if has_mass else None)
    world.arm.place(start)
    settings = MpcParameters(field="exact", **settings)
    perceive = perceive or (lambda _: Scene())
    lockstep = Lockstep(world, Scene(), settings, perceive, delays or Delays())
    lockstep.states = []
    lockstep.every(0.01, lambda: lockstep.states.append(world.arm.state[:2].copy()))
    lockstep.run(0.3)
    return lockstep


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

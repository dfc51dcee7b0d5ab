"""Compiles every kernel of the planner, so that its first call is as quick as the rest."""

from contextlib import suppress

import numba
import numpy as np

from ssv_core import HeldObject, Scene, Sphere
from ssv_planner.collision.chance import margins_between
from ssv_planner.collision.denoising import denoised
from ssv_planner.collision.supports import resting
from ssv_planner.collision.survey import survey
from ssv_planner.collision.world import World
from ssv_planner.field.base import Field
from ssv_planner.motion import Motion
from ssv_planner.planning.connect import connect
from ssv_planner.planning.ik import solve_ik
from ssv_planner.planning.particles import ROUGH, Optimiser, Particle
from ssv_planner.planning.polyline import shorten, thin
from ssv_planner.planning.request import Request
from ssv_planner.planning.space import free_moves, make_space
from ssv_planner.planning.timing.trajectory import TimingError
from ssv_planner.planning.verdict import Judge


def warm_up(empty: World, *fields: Field) -> None:
    """Run each stage once on a tiny problem. No stage needs another to have succeeded."""
    if numba.config.DISABLE_JIT:
        return
    robot, request, rng = empty.robot, Request(padding=0.01), np.random.default_rng(0)
    bounds = np.array([robot.limits.lower, robot.limits.upper])
    path = bounds.mean(axis=0) + np.outer([0, 1e-3, 2e-3], bounds[1] - bounds[0])
    tool, ends, times = robot.link_pose(path[0]), path[[0, -1]], np.zeros(2)
    world = World.of(robot, Scene.from_spheres([tool[:3, 3]], [0.01], [1e-4 * np.eye(3)]), empty)
    margins = margins_between(world, request.alpha, ends, times)
    space = make_space(world, margins, ends, times, 0.1, rough=True)
    connect(space, ends, bounds, 1, rng, request.poll)
    free_moves(space, ends, ends)
    shorten(space, thin(path, 0.0), rng.random((1, 1, 2)))
    solve_ik(robot, tool, path[0], empty.scene)
    for field in fields:
        particle = Particle(path, np.zeros(3), bounds, tethered=False)
        Optimiser(world, field, world.arm.in_field, margins, request.poll).run([particle], ROUGH)
    survey(world, margins, Motion.through(path))
    denoised(Scene.from_spheres(np.eye(9, 3), np.zeros(9), np.tile(np.eye(3), (9, 1, 1))))
    judge = Judge(world, request)
    judge.state(path[0], 0.0)
    held = HeldObject("held", robot.tip_link, [Sphere(0.01)])
    resting(World.of(robot, Scene().with_objects(held)), ends)
    with suppress(TimingError):  # a payload may be too heavy just there
        judge.time(path)

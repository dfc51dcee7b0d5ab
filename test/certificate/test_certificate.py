"""The certificate against a densely sampled truth, on random chains, scenes and motions."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from ssv_core import (
    AllowedCollisions,
    Box,
    Cylinder,
    HeldObject,
    Mesh,
    Plane,
    Robot,
    Scene,
    SceneObject,
    Sphere,
)
from ssv_core.forecast import Forecast
from ssv_core.kinematics import Chain
from ssv_core.limits import JointLimits
from ssv_core.robot_parts import ArmSpheres, Link
from ssv_planner.collision.certificate import certify
from ssv_planner.collision.held import cover
from ssv_planner.collision.proximity import gather_spheres
from ssv_planner.collision.sweep import make_sweep, stand
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion
from support.paths import LEFT, RIGHT, ROUND_FR3, balls, beneath, outer_gap

TIGHTNESS = 5e-4


def random_pose(rng, spread):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    pose[:3, 3] = rng.uniform(-spread, spread, 3)
    return pose


def random_robot(rng):
    """Skew axes, some prismatic joints, and a mimic joint on a side branch."""
    joints = int(rng.integers(3, 8))
    rows = joints + 1
    axes = rng.normal(size=(rows, 3))
    chain = Chain(
        parents=np.append(np.arange(joints), rng.integers(joints)),
        origins=np.array([random_pose(rng, 0.25) for _ in range(rows)]),
        axes=axes / np.linalg.norm(axes, axis=1, keepdims=True),
        prismatic=rng.random(rows) < 0.2,
        drivers=np.append(np.arange(joints), rng.integers(joints)),
        scales=np.append(np.ones(joints), -0.7),
        offsets=np.append(np.zeros(joints), 0.1),
    )
    span, ones = np.where(chain.prismatic[:joints], 0.3, 2.0), np.ones(joints)
    bodies = np.repeat(np.arange(rows + 1), 2)
    names = [f"link{body}" for body in range(rows + 1)]
    centers, radii = rng.uniform(-0.1, 0.1, (len(bodies), 3)), rng.uniform(0.01, 0.06, len(bodies))
    return Robot(
        name="random",
        base_link=names[0],
        tip_link=names[joints],
        joint_names=tuple(f"joint{j}" for j in range(joints)),
        limits=JointLimits(-span, span, ones, ones, ones, np.zeros((0, joints, 4))),
        chain=chain,
        links={name: Link(body, np.eye(4)) for body, name in enumerate(names)},
        spheres=ArmSpheres(centers, radii, bodies, bodies),
        checked_pairs=tuple(
            (names[a], names[b]) for a, b in combinations(range(rows + 1), 2) if b - a > 1
        ),
    )


def random_motion(rng, robot):
    """Lines, cubics or quintics."""
    positions = rng.uniform(robot.limits.lower, robot.limits.upper, (3, len(robot.joint_names)))
    rates = [0.1 * rng.normal(size=positions.shape) for _ in range(rng.integers(3))]
    return Motion.through(positions, 100 + np.array([0.0, 0.7, 1.9]), *rates)


def moving_spheres(rng, count):
    times = np.array([0.0, 0.3, 0.8, 1.5])
    centers = rng.uniform(-1, 1, (count, 3)) + np.cumsum(rng.normal(0, 0.2, (4, count, 3)), axis=0)
    noise = np.zeros((4, count, 3, 3))
    forecast = Forecast(100.1, times, centers, noise, np.zeros((count, 3)), np.zeros((count, 6, 6)))
    return replace(Scene.from_spheres(centers[0], rng.uniform(0, 0.05, count)), forecast=forecast)


def random_scene(rng, kind):
    if kind == "spheres":
        return Scene.from_spheres(rng.uniform(-1, 1, (20, 3)), rng.uniform(0, 0.05, 20))
    if kind == "moving":
        return moving_spheres(rng, 10)
    makers = {
        "box": lambda pose: Box(rng.uniform(0, 0.4, 3), pose=pose),
        "cylinder": lambda pose: Cylinder(*rng.uniform(0, 0.3, 2), pose=pose),
        "ball": lambda pose: Sphere(rng.uniform(0, 0.2), pose=pose),
        "plane": lambda pose: Plane(pose=pose),
        "mesh": lambda pose: Mesh(rng.normal(0, 0.2, (3, 3)), [[0, 1, 2]], pose=pose),
    }
    count, spread = {"plane": (1, 2.0), "mesh": (1, 0.7)}.get(kind, (3, 0.9))
    shapes = [makers[kind](random_pose(rng, spread)) for _ in range(count)]
    return Scene().with_objects(SceneObject("thing", shapes))


def shape_distance(shape, points):
    local = (points - shape.pose[:3, 3]) @ shape.pose[:3, :3]
    if isinstance(shape, Sphere):
        return np.linalg.norm(local, axis=-1) - shape.radius
    if isinstance(shape, Plane):
        return np.abs(local[..., 2])
    if isinstance(shape, Mesh):
        flat = local.reshape(-1, 3)
        nearest = trimesh.triangles.closest_point(np.tile(shape.vertices, (len(flat), 1, 1)), flat)
        return np.linalg.norm(flat - nearest, axis=1).reshape(local.shape[:-1])
    if isinstance(shape, Box):
        excess = np.abs(local) - shape.size / 2
    else:
        radial = np.linalg.norm(local[..., :2], axis=-1)
        excess = np.stack([radial - shape.radius, np.abs(local[..., 2]) - shape.height / 2], -1)
    return np.linalg.norm(np.maximum(excess, 0), axis=-1) + np.minimum(excess.max(axis=-1), 0)


def outer_gaps(robot, scene, motion, times):
    centers = robot.sphere_centers(motion.at(times))
    if scene.objects:
        distances = np.min([shape_distance(x, centers) for x in scene.objects[0].shapes], axis=0)
    else:
        others = scene.forecast.at(times)[0] if scene.forecast else scene.centers[None]
        distances = (
            np.linalg.norm(centers[:, :, None] - others[:, None], axis=-1) - scene.radii
        ).min(axis=2)
        distances[:, robot.spheres.bodies == 0] = np.inf  # nothing sensed counts at the base
    return (distances - robot.spheres.radii).min(axis=1)


def own_gaps(robot, motion, times):
    centers, (_, radii, bodies, _) = robot.sphere_centers(motion.at(times)), robot.spheres
    a, b = np.nonzero(bodies[None] - bodies[:, None] > 1)
    return (np.linalg.norm(centers[:, a] - centers[:, b], axis=-1) - radii[a] - radii[b]).min(
        axis=1
    )


def least(gaps_at, start, end):
    """Sample densely, then forty times as densely around the lowest samples."""
    times = np.linspace(start, end, 1000)
    lowest = times[np.argsort(gaps_at(times))[:20]]
    finer = lowest[:, None] + np.linspace(-1, 1, 81) * (times[1] - times[0])
    return gaps_at(np.clip(finer.ravel(), start, end)).min()


@pytest.mark.parametrize("kind", ["spheres", "moving", "box", "cylinder", "ball", "plane", "mesh"])
def test_the_bound_is_sound_and_tight_against_obstacles(kind):
    for seed in range(20):
        rng = np.random.default_rng([seed, len(kind)])
        robot, scene = random_robot(rng), random_scene(rng, kind)
        motion = random_motion(rng, robot)
        bounds = certify(World.of(robot, scene), motion, reach=10).outer.bounds
        truths = np.array(
            [
                least(lambda t: outer_gaps(robot, scene, motion, t), *motion.times[k : k + 2])  # noqa: B023
                for k in range(2)
            ]
        )
        assert (bounds <= truths).all(), seed
        assert bounds.min() >= truths.min() - TIGHTNESS, seed
        assert (bounds[truths < 0] >= truths[truths < 0] - TIGHTNESS).all(), seed


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_is_sound_and_tight_against_the_arm_itself(seed):
    rng = np.random.default_rng(seed)
    robot = random_robot(rng)
    motion = random_motion(rng, robot)
    truth = least(lambda times: own_gaps(robot, motion, times), *motion.times[[0, -1]])
    assert truth - TIGHTNESS <= certify(World.of(robot, Scene()), motion).clearance <= truth


@pytest.mark.parametrize("seed", range(20))
def test_a_millimetre_obstacle_between_waypoints_is_caught(seed):
    rng = np.random.default_rng(seed)
    robot = replace(random_robot(rng), checked_pairs=())
    motion = random_motion(rng, robot)
    direction = random_pose(rng, 0)[:3, 0]
    grazed = robot.sphere_centers(motion.at(rng.uniform(101, 101.6)))[-3]
    scene = Scene.from_spheres([grazed + direction * (robot.spheres.radii[-3] + 4.9e-4)], [5e-4])
    certificate = certify(World.of(robot, scene), motion)
    assert certificate.bounds[1] < 0
    assert certificate.contact().other == "obstacle 0"


def test_held_objects_padding_and_allowed_collisions_count():
    robot = Robot.load("fr3")
    ready = robot.named_states["ready"]
    still = Motion.through(np.array([ready, ready]))
    below = np.eye(4)
    below[2, 3] = robot.link_pose(ready)[2, 3] - 0.1
    scene = Scene().with_objects(
        SceneObject("shelf", [Box([1, 1, 0.01], pose=below @ shifted(0.7))])
    )
    assert certify(World.of(robot, scene), still).clearance > 0

    padded = replace(scene, link_padding={"fr3_leftfinger": 0.12})
    assert certify(World.of(robot, padded), still).contact()[1:3] == ("fr3_leftfinger", "shelf")

    holding = scene.with_objects(HeldObject("rod", robot.tip_link, [Cylinder(0.01, 0.24)]))
    contact = certify(World.of(robot, holding), still).contact()
    assert contact.clearance < 0
    assert (contact.link, contact.other) == ("rod", "shelf")

    excused = replace(holding, allowed=AllowedCollisions({frozenset(("rod", "shelf")): True}))
    assert certify(World.of(robot, excused), still).outer.bounds.min() > 0


def shifted(x):
    pose = np.eye(4)
    pose[0, 3] = x
    return pose


@pytest.mark.parametrize("kind", ["box", "cylinder", "ball", "mesh"])
def test_a_held_shape_lies_within_its_spheres(kind):
    rng = np.random.default_rng(0)
    shape = random_scene(rng, kind).objects[0].shapes[0]
    if kind == "mesh":
        local = rng.dirichlet(np.full(3, 0.3), 5000) @ shape.vertices
        points = local @ shape.pose[:3, :3].T + shape.pose[:3, 3]
    else:
        points = shape.pose[:3, 3] + rng.uniform(-0.35, 0.35, (200_000, 3))
        points = points[shape_distance(shape, points) <= 0][:5000]
    centers, radii = cover(shape)[:, :3], cover(shape)[:, 3]
    assert len(points) > 100
    assert (np.linalg.norm(points[:, None] - centers, axis=-1) <= radii + 1e-9).any(axis=1).all()


@pytest.mark.parametrize("count", [0, 1, 7, 3000])
def test_the_scan_finds_every_near_sphere_once(count):
    rng = np.random.default_rng(count)
    robot, points = (
        random_robot(rng),
        np.round(rng.uniform(-1, 1, (count, 3)), 1),
    )  # with duplicates
    world = World.of(robot, Scene.from_spheres(points, np.zeros(count)))
    sweep, q, now = make_sweep(world.arm, count), np.zeros(len(robot.joint_names)), (0, 0, 0.0)
    stand(robot.chain, sweep, q)  # Helpers of kernels run as plain Python here.
    gaps = np.linalg.norm(points[:, None] - robot.sphere_centers(q), axis=2) - robot.spheres.radii
    for part in range(1, len(world.part_names)):  # nothing sensed counts at the base
        listed = sweep.found[
            : gather_spheres(world.arm, world.obstacles, sweep, (now, now), part, 0.3, 0.0)
        ].tolist()
        assert len(set(listed)) == len(listed) <= max(count / 2, 7)
        assert set(listed) >= set(
            np.flatnonzero(gaps[:, 2 * part : 2 * part + 2].min(axis=1) <= 0.3)
        )


@pytest.mark.parametrize(("top", "is_clear"), [(0.0, True), (0.02, False)])
def test_the_base_may_stand_on_a_table_but_not_in_one(top, is_clear):
    robot, pose = Robot.load("fr3"), np.eye(4)
    pose[2, 3] = top - 0.05
    scene = Scene().with_objects(SceneObject("table", [Box([2, 2, 0.1], pose=pose)]))
    still = Motion.through(np.array([robot.named_states["ready"]] * 2))
    assert (certify(World.of(robot, scene), still).clearance > 0) == is_clear


@pytest.mark.parametrize("cubic", [False, True])
@pytest.mark.parametrize("dip", [0.004, 0.02, 0.1])
def test_a_dip_among_many_pieces_is_not_stepped_over(dip, cubic):
    """Steps span runs of pieces that lie on a line. The one that leaves it decides the bound."""
    states = np.linspace(LEFT, RIGHT, 301)
    ball = beneath(states[107], 0.01, 0.01, ROUND_FR3)
    rates = np.tile(states[1] - states[0], (301, 1))
    if cubic:  # Its knots stay on the line.
        rates[107, 3] = -7 * dip
    else:
        states[107, 3] -= dip
    motion, scene = Motion.through(states, None, rates if cubic else None), balls([ball], 0.01)
    truth = outer_gap(motion.at(np.linspace(95, 120, 2501)), scene, ROUND_FR3)
    assert truth < 0.0095
    assert (
        truth - TIGHTNESS <= certify(World.of(ROUND_FR3, scene), motion).outer.bounds.min() <= truth
    )

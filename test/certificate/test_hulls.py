"""Tight geometry against Coal, which is given the same meshes and shapes."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from ssv_core import Box, Cylinder, HeldObject, Mesh, Robot, Scene, SceneObject, Sphere
from ssv_core.importing.importer import ImportOptions, import_robot
from ssv_core.robot_folder import write_robot
from ssv_planner import Planner, Status
from ssv_planner.collision.certificate import certify
from ssv_planner.collision.world import World
from ssv_planner.motion import Motion
from support.coal_shapes import coal_distance, to_coal

TIGHT = 0.002
LIMIT = '<limit lower="-2.8" upper="2.8" velocity="1" effort="9"/>'
URDF = f"""<robot name="hooked">
<link name="table"><collision><origin xyz="0 0 -0.025"/><geometry><box size="2 1.2 0.05"/></geometry></collision></link>
<link name="post"><collision><origin xyz="0 0 0.1"/><geometry><cylinder radius="0.04" length="0.2"/></geometry></collision></link>
<link name="ring"><collision><origin xyz="0.12 0 0"/><geometry><mesh filename="ring.stl"/></geometry></collision></link>
<link name="hook"><collision><geometry><mesh filename="hook.stl"/></geometry></collision></link>
<joint name="a" type="revolute"><parent link="table"/><child link="post"/><axis xyz="0 0 1"/>{LIMIT}</joint>
<joint name="b" type="revolute"><parent link="post"/><child link="ring"/><origin xyz="0 0.05 0.2"/><axis xyz="0 1 0"/>{LIMIT}</joint>
<joint name="c" type="revolute"><parent link="ring"/><child link="hook"/><origin xyz="0.2 -0.03 0"/><axis xyz="0 0.6 0.8"/>{LIMIT}</joint>
</robot>"""  # noqa: E501


def pose_at(position, turn=(0, 0, 0)):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_rotvec(turn).as_matrix(), position
    return pose


def hook():
    """A bar bent twice, with its inner edges askew."""
    bars = [
        ((0.2, 0.02, 0.03), (0.1, 0, 0)),
        ((0.02, 0.02, 0.1), (0.19, 0, 0.05)),
        ((0.08, 0.02, 0.01), (0.16, 0, 0.1)),
    ]
    boxes = [trimesh.creation.box(size, pose_at(center)) for size, center in bars]
    return trimesh.util.concatenate(boxes).apply_transform(pose_at((0, 0, 0), (0.4, 0.1, 0.2)))


MESHES = {"ring": trimesh.creation.annulus(0.06, 0.08, 0.02, sections=24), "hook": hook()}
LINKS = {
    "table": Box([2, 1.2, 0.05], pose_at((0, 0, -0.025))),
    "post": Cylinder(0.04, 0.2, pose_at((0, 0, 0.1))),
    "ring": Mesh(MESHES["ring"].vertices, MESHES["ring"].faces, pose_at((0.12, 0, 0))),
    "hook": Mesh(MESHES["hook"].vertices, MESHES["hook"].faces),
}


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hooked")
    for name, mesh in MESHES.items():
        mesh.export(folder / f"{name}.stl")
    (folder / "arm.urdf").write_text(URDF)
    write_robot(
        import_robot(folder / "arm.urdf", ImportOptions(tip="hook", bulge=0.03)).robot, folder
    )
    return Robot.load(folder)


def least_gap(robot, motion, link, shape, other_link, other):
    """Sample Coal's distance densely, and more densely around the lowest."""
    models = to_coal(shape), to_coal(other)

    def gap(time):
        first, second = (robot.link_pose(motion.at(time), name) for name in (link, other_link))
        return coal_distance(models[0], first @ shape.pose, models[1], second @ other.pose)

    times = np.linspace(*motion.times[[0, -1]], 25)
    lowest = min(times, key=gap)
    return min(map(gap, lowest + np.linspace(-1, 1, 15) * (times[1] - times[0])))


def assert_tight(bound, truth):
    """Coal's meshes are surfaces, and tell no depth."""
    assert bound <= max(truth, 0) + 1e-6
    assert truth < TIGHT or bound >= truth - TIGHT


def random_shape(rng, kind, pose):
    if kind == "mesh":
        return Mesh(MESHES["hook"].vertices / 2, MESHES["hook"].faces, pose)
    sizes = rng.uniform(0.003, 0.08, 3)
    return {
        "box": Box(sizes, pose),
        "cylinder": Cylinder(sizes[0] / 2, sizes[1], pose),
        "ball": Sphere(sizes[0] / 3 + 0.016, pose),
    }[kind]


def short_motion(rng):
    return Motion.through(rng.uniform(-2.5, 2.5, 3) + rng.uniform(-0.12, 0.12, (2, 3)))


@pytest.mark.parametrize("kind", ["box", "cylinder", "ball", "mesh"])
def test_links_are_measured_as_their_meshes(robot, kind):
    robot, rng, near = replace(robot, fixtures=()), np.random.default_rng(len(kind)), 0
    for _ in range(25):
        motion = short_motion(rng)
        place = robot.link_pose(motion.at(0.5), rng.choice(["ring", "hook"])) @ [0.12, 0, 0, 1]
        shape = random_shape(
            rng, kind, pose_at(place[:3] + rng.normal(0, 0.04, 3), rng.normal(size=3))
        )
        scene = Scene().with_objects(SceneObject("thing", [shape]))
        if kind == "ball" and rng.random() < 0.5:
            scene = Scene.from_spheres([shape.pose[:3, 3]], [shape.radius])
        truth = min(
            least_gap(robot, motion, x, LINKS[x], "table", shape) for x in ("post", "ring", "hook")
        )
        assert_tight(certify(World.of(robot, scene), motion).outer.bounds.min(), truth)
        near += TIGHT < truth < 0.02
    assert near >= 3


@pytest.mark.parametrize("kind", ["box", "cylinder", "mesh"])
def test_held_objects_pairs_and_the_table_are_measured_as_they_are(robot, kind):
    rng, clear = np.random.default_rng(len(kind)), 0
    for _ in range(20):
        motion, load = (
            short_motion(rng),
            random_shape(rng, kind, pose_at((0.1, 0.05, 0), rng.normal(size=3))),
        )
        scene = Scene().with_objects(HeldObject("load", "hook", [load], ["ring"]))
        certificate = certify(World.of(robot, scene), motion)
        carried = [("hook", LINKS["hook"]), ("hook", load)]
        pairs = [(*x, "post", LINKS["post"]) for x in carried]
        pairs += [(*x, "table", LINKS["table"]) for x in (*carried, ("ring", LINKS["ring"]))]
        truth = min(least_gap(robot, motion, *pair) for pair in pairs)
        assert_tight(certificate.clearance, truth)
        clear += truth > TIGHT
    assert 4 <= clear < 20


def test_a_table_stays_a_box_and_every_pair_is_checked(robot):
    [table] = robot.fixtures
    assert table.name == "table" and table.shapes[0].size.tolist() == [2, 1.2, 0.05]
    assert set(robot.checked_pairs) == {("table", "ring"), ("table", "hook"), ("post", "hook")}


def test_a_point_deep_inside_a_link_collides(robot):
    rng, still = np.random.default_rng(0), Motion.through(np.zeros((2, 3)))
    turns, radii = rng.uniform(0, 7, 200), rng.uniform(0.061, 0.078, 200)
    local = np.column_stack(
        [
            0.12 + radii * np.cos(turns),
            radii * np.sin(turns),
            rng.uniform(-0.009, 0.009, 200),
            turns**0,
        ]
    )
    world = None
    for point in local @ robot.link_pose(np.zeros(3), "ring")[:3].T:
        world = World.of(robot, Scene.from_spheres([point], [0.0]), world)
        assert certify(world, still, reach=0.01).outer.bounds[0] <= 0


def test_the_ring_passes_over_a_peg_that_its_spheres_would_hit(robot):
    start, goal = np.array([[0, -0.3, 0], [0, 0, 0.0]])
    center = robot.link_pose(goal, "ring") @ [0.12, 0, 0, 1]
    scene = Scene.from_spheres([center[:3] - (0, 0, 0.02)], [0.03], [1e-6 * np.eye(3)])
    scene = scene.with_objects(
        SceneObject("peg", [Sphere(0.055, pose_at(center[:3] - (0, 0, 0.0)))])
    )
    planner, bare = Planner(robot, "exact"), replace(robot, hulls={})
    hookless = replace(scene, allowed=replace(scene.allowed, defaults={"hook": True}))
    assert planner.plan(start - (0, 0.6, 0), goal, hookless, max_risk=1e-3).ok
    assert Planner(bare, "exact").plan(start, goal, hookless).status in (
        Status.START_IN_COLLISION,
        Status.GOAL_IN_COLLISION,
    )


@pytest.mark.parametrize("sigma", [0.001, 0.002, 0.004])
def test_the_risk_within_the_spheres_bulge_is_small_and_still_a_bound(robot, sigma):
    """A ball sits in the ring's hole, 10 mm from the wall all round, with noise."""
    rng, still = np.random.default_rng(0), np.zeros((2, 3))
    center = (robot.link_pose(still[0], "ring") @ [0.12, 0, 0, 1])[:3]
    scene = Scene.from_spheres([center], [0.05], [sigma**2 * np.eye(3)])
    result = Planner(robot, "exact").check(still, scene, delta=0.4)
    errors = rng.normal(0, sigma, (100_000, 3))
    sampled = np.mean(
        (np.linalg.norm(errors[:, :2], axis=1) > 0.01) & (np.abs(errors[:, 2]) < 0.01)
    )
    assert result.ok and sampled <= result.risk <= 20 * sampled + 1e-3

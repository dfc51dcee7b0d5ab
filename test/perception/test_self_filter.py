from dataclasses import replace

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from ssv_core import Box, Cylinder, HeldObject, Mesh, Plane, Robot, Scene, SceneObject, Sphere
from ssv_perception import Clusterer
from ssv_sim.camera import Sensor, look_at
from ssv_sim.contacts import Boxes
from support.clouds import ABOVE, Eye, arm, ball, gaps, rod, skin
from support.mpc import at
from support.watch import KNOWN, READY, ROBOT, TOP, WORKSPACE, Watch, boxes


@pytest.fixture
def clusterer():
    return Clusterer(robot=ROBOT, max_radius=0.05)


def test_of_arm_table_and_ball_only_the_ball_is_left(clusterer):
    table = Box([1.4, 1.8, 0.05], pose=trimesh.transformations.translation_matrix((0.3, 0, -0.025)))
    eye, thing = Eye(fixtures=Boxes(table.pose[None], table.size[None] / 2)), ball((0.7, 0.5, 0.3))
    scene = Scene(objects=(SceneObject("table", [table]),))
    for q in READY + np.random.default_rng(0).uniform(-0.5, 0.5, (10, 7)):
        points = eye.see(arm(ROBOT, q), thing)
        spheres = clusterer.fit(points, base_from_camera=ABOVE, q=q, scene=scene)
        assert np.linalg.norm(spheres.centers - (0.7, 0.5, 0.3), axis=1).max() < 0.12
        assert gaps(skin(thing), spheres).max() < 0.01


@pytest.mark.parametrize("error", [-0.005, 0.0, 0.005])
def test_a_hand_flat_on_the_table_is_seen_and_the_bare_table_is_not(error):
    """The hand is 25 mm thick, the noise about 9 mm, and the camera's height is off by `error`."""
    places = [trimesh.transformations.translation_matrix((0.5, 0, z)) for z in (-0.025, 0.0125)]
    halves = np.array([(0.6, 0.8, 0.025), (0.09, 0.05, 0.0125)])
    scene = Scene(objects=(SceneObject("table", [Box(2 * halves[0], pose=places[0])]),))
    stated = ABOVE + np.outer((0, 0, error, 0), (0, 0, 0, 1))
    clusterer = Clusterer(depth_noise=0.003, pose_noise=0.005)
    bare, hand = (
        Eye(ABOVE, Boxes(np.array(places[:count]), halves[:count]), Sensor(noise=0.003))
        for count in (1, 2)
    )
    back = np.array([(0.5 + x, y, 0.025) for x in (-0.07, 0, 0.07) for y in (-0.03, 0.03)])
    for _ in range(5):
        assert not len(clusterer.fit(bare.see(), base_from_camera=stated, scene=scene).radii)
        spheres = clusterer.fit(hand.see(), base_from_camera=stated, scene=scene)
        assert gaps(back, spheres).max() < 0.005
        assert abs(spheres.view.centroids - (0.5, 0, 0.025)).max() < 0.12


def test_stereo_veils_go_with_the_arm(clusterer):
    eye, sharp = Eye(sensor=Sensor(veils=0.3)), Eye()
    for q in READY + np.random.default_rng(1).uniform(-0.7, 0.7, (12, 7)):
        points, own = (
            eye.see(arm(ROBOT, q)),
            Scene.from_spheres(ROBOT.sphere_centers(q), ROBOT.spheres.radii),
        )
        veiled = gaps(points[np.isfinite(points[:, 0])] @ ABOVE[:3, :3].T + ABOVE[:3, 3], own)
        assert (
            veiled.max() > 0.05
            and np.isfinite(points).sum() > np.isfinite(sharp.see(arm(ROBOT, q))).sum()
        )
        assert len(clusterer.fit(points, base_from_camera=ABOVE, q=q).radii) == 0


@pytest.mark.parametrize("veils", [0.0, 0.3])
def test_a_hand_5_cm_from_the_arm_is_seen_on_every_side(veils):
    rng, eye, shares = np.random.default_rng(2), Eye(sensor=Sensor(veils=veils)), []
    own = Scene.from_spheres(ROBOT.sphere_centers(READY), ROBOT.spheres.radii)
    clusterer, places = (
        Clusterer(robot=ROBOT),
        rng.uniform((-0.4, -0.3, 0.3), (0.5, 0.3, 0.9), (9000, 3)),
    )
    for place in places[abs(gaps(places, own) - 0.09) < 0.005][:30]:
        clusterer.reset()
        points = eye.see(arm(ROBOT, READY), ball(place, 0.04))
        seen = clusterer.fit(points, base_from_camera=ABOVE, q=READY)
        points = points @ ABOVE[:3, :3].T + ABOVE[:3, 3]
        if len(points := points[np.linalg.norm(points - place, axis=1) < 0.045]) > 40:
            shares.append(np.mean(gaps(points, seen) < 0.01))
    assert len(shares) > 15
    assert np.mean(shares) > (0.9 if veils else 0.99)


@pytest.mark.parametrize("frames", [0, 1, 2.25])
def test_the_arm_is_removed_from_a_late_cloud_and_a_hand_in_its_wake_is_not(frames):
    clusterer, eye, turn = Clusterer(robot=ROBOT, max_radius=0.05), Eye(), 1.5 / 15 * np.eye(7)[0]
    reaching = np.array([-0.5, 0.5, 0, -1.5, 0, 2.0, 0.8])
    for frame in range(10):
        shown = reaching + max(frame - frames, 0) * turn
        place = ROBOT.link_pose(shown - 2.7 * turn, "fr3_link7")[:3, 3]
        points = eye.see(arm(ROBOT, shown), ball(place, 0.04))
        seen = clusterer.fit(points, base_from_camera=ABOVE, q=reaching + frame * turn)
        assert not seen.view.faults[0]
        assert np.linalg.norm(seen.centers - place, axis=1).max() < 0.1


def test_a_history_places_a_wrist_camera_whose_stamps_are_late():
    states = [READY + k * np.array([0, -0.02, 0, 0.06, 0, -0.08, 0]) for k in range(5)]
    poses = [ROBOT.link_pose(q, "fr3_hand") @ at(0.1, 0, 0.05) for q in states]
    points, clusterer = Eye(poses[3], boxes(TOP)).see(), Clusterer(robot=ROBOT, workspace=WORKSPACE)
    given = {"base_from_camera": poses[0], "q": states[0], "scene": KNOWN}
    assert len(clusterer.fuse([clusterer.scan(points, **given, history=[])]).radii) > 20
    history = list(zip(states[1:], poses[1:], strict=True))
    assert len(clusterer.fuse([clusterer.scan(points, **given, history=history)]).radii) == 0


def test_the_arms_mirror_image_in_a_known_table_goes_and_another_thing_under_it_stays():
    pose, leg = look_at((0.9, -0.9, 1.2), (0.4, 0, 0.1)), ball((0.3, 0.75, -0.2), 0.05)
    low, eye = np.array([0, 0.6, 0, -2.0, 0, 2.6, 0.8]), Eye(pose, boxes(TOP))
    real = arm(ROBOT, low)
    points, through = eye.see(real), Eye(pose).see(real._replace(ends=real.ends * (1, 1, -1)), leg)
    heights = (points @ pose[:3, :3].T + pose[:3, 3])[:, 2]
    points = np.where((abs(heights) < 0.02)[:, None] & np.isfinite(through), through, points)
    clusterer = Clusterer(robot=ROBOT, workspace=[(-1, -1, -0.5), (1, 1, 1)])
    seen = clusterer.fit(points, base_from_camera=pose, q=low, scene=KNOWN)
    assert np.linalg.norm(seen.centers - leg.ends[0, 0], axis=1).max() < 0.08


def test_someone_inside_a_keep_out_box_is_seen():
    zone, person = (
        Box([0.6, 0.6, 1.0], pose=at(0.5, 0, 0.5)),
        rod((0.5, 0, 0.2), (0.5, 0, 0.87), 0.12),
    )
    watch = Watch(known=Scene(objects=(SceneObject("zone", [zone]),)))
    watch.film(0.5)
    scene = watch.film(3, person)
    assert gaps([(0.5, 0, 0.99), (0.6, 0, 0.9)], scene).max() < 0 and scene.movable.all()


def test_a_far_object_changes_nothing():
    far = [SceneObject(f"{i}", [Box([0.1] * 3, pose=at(5 + i, 0, 0))]) for i in range(500)]
    points = Eye(fixtures=boxes(TOP)).see(ball((0.7, 0.5, 0.3)))
    plain, crowded = (
        Clusterer(workspace=WORKSPACE).fit(points, base_from_camera=ABOVE, scene=x)
        for x in (KNOWN, KNOWN.with_objects(*far))
    )
    np.testing.assert_array_equal(plain.centers, crowded.centers)


def test_a_held_rod_is_removed(clusterer):
    pose = ROBOT.link_pose(READY, "fr3_hand")
    across = trimesh.transformations.rotation_matrix(np.pi / 2, (1, 0, 0))
    across[2, 3] = 0.12
    ends = [(pose @ (0, side, 0.12, 1))[:3] for side in (-0.3, 0.3)]
    points = Eye().see(arm(ROBOT, READY), rod(*ends, 0.03))
    held = Scene(held=(HeldObject("rod", "fr3_hand", [Cylinder(0.03, 0.66, pose=across)]),))
    assert len(clusterer.fit(points, base_from_camera=ABOVE, q=READY).radii) > 3
    assert len(clusterer.fit(points, base_from_camera=ABOVE, q=READY, scene=held).radii) == 0


def test_closed_fingers_are_removed_although_the_model_has_them_open():
    local = np.random.default_rng(0).uniform((-0.009, -0.015, 0.08), (0.009, 0.015, 0.11), (500, 3))
    pose = ROBOT.link_pose(READY, "fr3_hand")
    clusterer = Clusterer(robot=ROBOT, arm_padding=0.005)
    assert len(clusterer.fit(local, base_from_camera=pose, q=READY).radii) == 0


def test_what_reaches_into_the_padding_is_kept_up_to_the_arm():
    centers, radii = ROBOT.sphere_centers(READY), ROBOT.spheres.radii
    front = (centers[:, 0] + radii).argmax()
    touch = centers[front] + (radii[front], 0, 0)
    stick = touch + np.outer(np.linspace(0.012, 0.3, 2000), (1, 0, 0))
    clusterer = Clusterer(robot=ROBOT, arm_padding=0.04, max_radius=0.01)
    assert gaps(stick[stick[:, 0] > touch[0] + 0.028], clusterer.fit(stick, q=READY)).max() <= 0
    assert len(clusterer.fit(stick[stick[:, 0] < touch[0] + 0.035], q=READY).radii) == 0


POSE = np.eye(4)
POSE[:3, :3], POSE[:3, 3] = Rotation.from_rotvec((0.3, -0.5, 0.2)).as_matrix(), (0.1, 0.2, 1.0)
BRICK = trimesh.creation.box((0.4, 0.3, 0.2))


@pytest.mark.parametrize(
    ("shape", "surface"),
    [
        (Box([0.4, 0.3, 0.2], pose=POSE), BRICK),
        (Mesh(BRICK.vertices, BRICK.faces, pose=POSE), BRICK),
        (Cylinder(0.1, 0.5, pose=POSE), trimesh.creation.cylinder(0.1, 0.5)),
        (Sphere(0.2, pose=POSE), trimesh.creation.icosphere(radius=0.2)),
        (Plane(pose=POSE), trimesh.creation.box((1, 1, 0.002))),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_known_shape_is_removed_and_what_stands_off_it_is_not(shape, surface):
    own = trimesh.sample.sample_surface(surface, 5000, seed=0)[0]
    other = skin(ball((0, 0, surface.bounds[1, 2] + 0.07), 0.03))
    own, other = (trimesh.transform_points(points, POSE) for points in (own, other))
    scene = Scene(objects=(SceneObject("thing", [shape]),))
    spheres = Clusterer().fit(np.vstack([own, other]), scene=scene)
    assert gaps(other, spheres).max() <= 0
    assert np.linalg.norm(spheres.view.centroids - other.mean(axis=0), axis=1).max() < 0.04


def test_a_table_in_the_urdf_and_a_link_off_the_chain_are_cut_out_where_they_are():
    top, camera = np.eye(4), np.eye(4)
    top[2, 3], camera[2, 3] = -0.025, 1.5
    robot = replace(Robot.load("fr3"), fixtures=(SceneObject("table", [Box([3, 3, 0.05], top)]),))
    q, slid = robot.named_states["ready"], Scene(joint_positions={"fr3_finger_joint1": 0.3})
    finger = robot.with_joint_positions(slid.joint_positions).link_pose(q, "fr3_leftfinger")
    patch = np.pad(np.mgrid[-0.01:0.01:0.001, -0.01:0.01:0.001].reshape(2, -1).T, ((0, 0), (0, 1)))
    points = np.vstack([20 * patch + (0.8, 0, 0), patch + finger[:3, 3]]) - camera[:3, 3]
    clusterer = Clusterer(robot=robot)
    stray = clusterer.fit(points, base_from_camera=camera, q=q).centers
    assert len(stray) and (np.linalg.norm(stray - finger[:3, 3], axis=1) < 0.05).all()
    assert not len(clusterer.fit(points, base_from_camera=camera, q=q, scene=slid).centers)

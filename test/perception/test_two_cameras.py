"""Several cameras make one cover, and what one loses the other keeps."""

import numpy as np
import pytest
from std_msgs.msg import Header

from ssv_core import Robot, SsvError
from ssv_core.ros.stamps import to_time
from ssv_perception import Clusterer, Tracker
from ssv_perception.nodes.clusterer.cameras import Camera, take_frame
from ssv_perception.sight import Sight
from ssv_sim.camera import look_at
from support.clouds import ABOVE, Eye, arm, ball, gaps, rod, skin

ROBOT = Robot.load("fr3")
READY = ROBOT.named_states["ready"]
POSES = ABOVE, look_at((-0.2, 1.2, 1.3), (0.3, 0.2, 0.3))
TRUNK = rod((0.6, -0.3, 0.4), (0.6, 0.3, 0.4), 0.12)


def scans(clusterer, eyes, *solids, q=None):
    return [clusterer.scan(eye.see(*solids), base_from_camera=eye.pose, q=q) for eye in eyes]


def test_surface_that_both_see_is_covered_once_and_wholly():
    clusterer, eyes = Clusterer(max_radius=0.05, min_neighbors=0), [Eye(pose) for pose in POSES]
    both = scans(clusterer, eyes, TRUNK)
    alone, fused = [clusterer.fuse([scan]) for scan in both], clusterer.fuse(both)
    assert len(fused.radii) < 0.8 * sum(len(seen.radii) for seen in alone)
    assert set(fused.view.cameras) == {0, 1}
    assert max(gaps(scan.voxels.centroids, fused).max() for scan in both) < 0
    assert fused.radii[fused.view.areas > 0].max() < 0.065


def test_a_ball_seen_from_two_sides_is_no_larger():
    clusterer, thing = Clusterer(max_radius=0.05), ball((0.5, 0.2, 0.3))
    seen = clusterer.fuse(scans(clusterer, [Eye(pose) for pose in POSES], thing))
    assert gaps(skin(thing), seen).max() < 0.01
    assert (np.linalg.norm(seen.centers - thing.ends[0, 0], axis=1) + seen.radii).max() < 0.12


def test_one_cameras_shadow_does_not_move_what_the_other_sees():
    clusterer, tracker = Clusterer(robot=ROBOT, max_radius=0.05), Tracker()
    eyes, thing = [Eye(pose) for pose in POSES], rod((-0.3, 0.1, 0.2), (-0.1, 0.8, 0.2))
    for stamp in np.arange(0, 5, 1 / 15):
        q = np.append(0.5 * stamp - 0.5, READY[1:])
        seen = clusterer.fuse(scans(clusterer, eyes, thing, arm(ROBOT, q), q=q))
        scene = tracker.update(stamp, seen.centers, seen.radii, seen.covariances, view=seen.view)
        if stamp > 1.2:
            assert gaps(skin(thing), scene).max() < 0.03
            assert np.linalg.norm(scene.forecast.velocities, axis=1).max() < 0.05


@pytest.mark.parametrize("lost", [(3, 0), (3, 1)])
def test_cameras_fall_into_step_again_after_a_lost_cloud(lost):
    clusterer, cameras, skews = Clusterer(), [Camera(name, Sight(0.0)) for name in "ab"], []
    [scan] = scans(clusterer, [Eye()], TRUNK)
    for tick, index in np.ndindex(8, 2):
        if (tick, index) != lost:
            cameras[index].accept(Header(stamp=to_time(100 + tick / 15)), scan)
            if take_frame(cameras, clusterer, 0.25):
                skews.append(cameras[0].stamp - cameras[1].stamp)
    assert len(skews) >= 7
    assert np.count_nonzero(skews) <= 1


def test_spheres_are_coarser_only_beyond_the_arms_reach():
    clusterer = Clusterer(robot=ROBOT, max_radius=0.05)
    x, y = np.mgrid[0.5:1.7:0.005, -0.2:0.2:0.005].reshape(2, -1)
    points = np.column_stack([x, y, np.full_like(x, 0.1)])
    seen = clusterer.fit(points, q=READY)
    patches, away = seen.view.areas > 0, seen.centers[:, 0]
    assert gaps(points[::7], seen).max() < 0
    assert seen.radii[patches & (away < 0.9)].max() < 0.06
    assert 0.07 < seen.radii[patches & (away > 1.3)].mean() < 0.11


@pytest.mark.parametrize("wrong", [[], None, [np.zeros((5, 3))]])
def test_only_scans_are_fused(wrong):
    with pytest.raises(SsvError, match="results of scan"):
        Clusterer().fuse(wrong)

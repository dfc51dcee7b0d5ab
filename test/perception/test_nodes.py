"""The two nodes as processes, fed over DDS by two cameras: a fixed one's clouds, and the
depth images of one on the wrist.
"""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Pose, TransformStamped
from moveit_msgs.msg import CollisionObject
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Image, JointState, PointCloud2
from shape_msgs.msg import SolidPrimitive
from ssv_msgs.msg import ObstacleArray
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from ssv_bringup import table
from ssv_core import Robot, Scene, SphereKind
from ssv_core.ros import cameras, obstacles
from ssv_core.ros.stamps import to_seconds, to_time
from ssv_core.ros.transforms import STATIC_QOS
from ssv_sim.camera import Sensor
from support.clouds import ABOVE, FLOOR, Eye, arm, ball, cloud_message, depth_messages, gaps, skin

ROBOT = Robot.load("fr3")
READY = ROBOT.named_states["ready"]
HAND_FROM_WRIST = np.eye(4) + np.outer((0.1, 0, 0.05, 0), (0, 0, 0, 1))
FAR, LOW = ball((0.7, 0.6, 0.5)), ball((0.4, 0.0, 0.0))
AGE = 0.1  # s by which clouds are stamped before they are sent


def state(stamp):
    """The arm sways at up to 1 rad/s, so the state of any other time would show."""
    return READY + np.eye(7)[0] * 0.3 * np.sin(3.3 * (stamp % 1e4))


def transform(parent, child, pose):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, t, r = (
        parent,
        message.transform.translation,
        message.transform.rotation,
    )
    t.x, t.y, t.z = pose[:3, 3]
    r.x, r.y, r.z, r.w = Rotation.from_matrix(pose[:3, :3]).as_quat()
    return message


class Rig:
    def __init__(self, ros):
        self.ros, self.told = ros, ros.now()
        options = {"cloud_topics": ["/fixed/points"], "depth_topics": ["/wrist/depth"]}
        options |= {"cloud_reliability": "reliable", "max_cloud_age": 5.0, "min_view": 0.2}
        ros.start(table.node("clusterer", **options), table.node("tracker"))
        self.cameras = {
            "fixed": ros.publisher(PointCloud2, "/fixed/points", 1),
            "wrist": ros.publisher(Image, "/wrist/depth", 1),
        }
        self.info = ros.publisher(CameraInfo, "/wrist/camera_info", 1)
        self.joints = ros.publisher(JointState, "/franka/joint_states", 200)
        self.frames = ros.publisher(TFMessage, "/tf_static", STATIC_QOS)
        mounts = ("fr3_link0", "fixed", ABOVE), ("fr3_hand", "wrist", HAND_FROM_WRIST)
        self.frames.publish(TFMessage(transforms=[transform(*mount) for mount in mounts]))
        self.detections = ros.record(ObstacleArray, "/ssv/detections")
        self.obstacles = ros.record(ObstacleArray, "/ssv/obstacles")
        ros.wait(lambda: self.shoot() or self.obstacles, "the first obstacles")

    def shoot(self, spoil=None, cameras=("fixed", "wrist")):
        now = self.ros.now()
        for stamp in np.arange(max(self.told, now - 0.5) + 0.01, now, 0.01):
            joints = JointState(name=ROBOT.joint_names, position=state(stamp).tolist())
            joints.header.stamp, self.told = to_time(stamp), stamp
            self.joints.publish(joints)
        q = state(now - AGE)
        poses = {"fixed": ABOVE, "wrist": ROBOT.link_pose(q, "fr3_hand") @ HAND_FROM_WRIST}
        for name in cameras:
            points = Eye(poses[name], FLOOR).see(arm(ROBOT, q), FAR, LOW)
            if name == "fixed":
                cloud = cloud_message(points[np.isfinite(points[:, 0])])
            else:
                cloud, info = depth_messages(points.reshape(240, 320, 3), Sensor())
                self.info.publish(info)
            cloud.header.stamp, cloud.header.frame_id = to_time(now - AGE), name
            if spoil and name == "fixed":
                spoil(cloud)
            self.cameras[name].publish(cloud)
        self.ros.spin(0.06)

    def next(self, messages, **options):
        """Shoot until a message comes for a cloud of these options."""
        since = self.ros.now() - AGE

        def came():
            self.shoot(**options)
            return messages and to_seconds(messages[-1].header.stamp) >= since

        self.ros.wait(came, "an answer")
        return messages[-1]

    def fails(self, node, cause, act):
        """Keep acting until the node reports an error with the cause."""

        def reported():
            act()
            status = self.ros.health(f"/ssv/{node}")
            return status and status.level == status.ERROR and cause in status.message

        self.ros.wait(reported, f"'{cause}'")


@pytest.fixture(scope="module")
def rig(module_ros):
    return Rig(module_ros)


def test_both_cameras_give_obstacles_in_the_base_frame_without_the_moving_arm(rig):
    for _ in range(8):
        message = rig.next(rig.obstacles)
        scene = obstacles.from_message(message)
        assert message.header.frame_id == "fr3_link0"
        assert max(gaps(skin(thing), scene).max() for thing in (FAR, LOW)) < 0.01
        homes = np.array([FAR.ends[0, 0], LOW.ends[0, 0]])
        assert np.linalg.norm(scene.centers[:, None] - homes, axis=2).min(axis=1).max() < 0.12
    assert scene.forecast.times[-1] == 2
    assert message.header.stamp in [seen.header.stamp for seen in rig.detections]
    assert len(rig.detections[-1].viewpoints) == 6


def test_moveits_objects_are_removed(rig):
    publisher = rig.ros.publisher(CollisionObject, "/collision_object")
    sphere, pose = SolidPrimitive(type=SolidPrimitive.SPHERE, dimensions=[0.07]), Pose()
    pose.position.x, pose.position.y, pose.position.z = FAR.ends[0, 0]
    thing = CollisionObject(id="ball", pose=pose, primitives=[sphere])
    thing.header.frame_id = "fr3_link0"

    def seen():
        return gaps(FAR.ends[0], obstacles.from_message(rig.next(rig.detections))).max() < 0

    publisher.publish(thing)
    rig.ros.wait(lambda: not seen(), "the known ball to go")
    publisher.publish(CollisionObject(id="ball", operation=CollisionObject.REMOVE))
    rig.ros.wait(seen, "the ball to come back")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda cloud: cloud.data.pop(), "buffer is short"),
        (lambda cloud: cloud.fields.pop(), "no field 'z'"),
        (lambda cloud: setattr(cloud.header, "frame_id", "nowhere"), "'nowhere'"),
        (lambda cloud: setattr(cloud.header, "stamp", to_time(12.0)), "another clock"),
        (lambda cloud: setattr(cloud, "width", 6_000_000), "limit is 5,000,000"),
        (lambda cloud: setattr(cloud, "data", bytes(len(cloud.data))), "returns no valid point"),
        (lambda cloud: setattr(cloud, "width", cloud.width // 10), "of its usual view"),
    ],
)
def test_a_bad_cloud_is_no_data_and_the_next_good_one_works(rig, spoil, cause):
    rig.next(rig.detections)
    since, logged = rig.ros.now() - AGE, rig.ros.graph.log("clusterer").count(cause)
    rig.fails("clusterer", cause, lambda: rig.shoot(spoil=spoil))
    assert to_seconds(rig.detections[-1].header.stamp) < since
    assert 1 <= rig.ros.graph.log("clusterer").count(cause) - logged <= 2
    assert rig.next(rig.obstacles).radii


def test_a_wrong_camera_is_named_on_its_own_topic(rig):
    reports = rig.ros.record(DiagnosticArray, "/ssv/cameras", cameras.QOS)

    def to_millimetres(cloud):
        np.frombuffer(cloud.data, np.float32).reshape(-1, 4)[:, :3] *= 1000

    def says(spoil):
        rig.shoot(spoil=spoil)
        return {x.name: x.message for x in reports[-1].status} if reports else {}

    rig.ros.wait(
        lambda: "millimetres" in says(to_millimetres).get("/fixed/points", ""), "the fault"
    )
    rig.ros.wait(lambda: set(says(None).values()) == {"Good"}, "the fault to end")


def test_the_room_and_unseen_space_reach_the_obstacles_until_they_are_forgotten(rig):
    def scene():
        return obstacles.from_message(rig.next(rig.obstacles))

    assert rig.ros.call(Trigger, "/ssv/forget_room", Trigger.Request()).success
    rig.ros.wait(lambda: not (scene().kinds == SphereKind.STILL).any(), "the room to be forgotten")
    rig.ros.wait(lambda: (scene().kinds == SphereKind.STILL).any(), "the room to be mapped")
    assert scene().unseen.contains([(0.7, 0.3, 0.6), (-0.9, 0, 1.2)]).tolist() == [False, True]


def test_a_repeated_stamp_is_no_data(rig):
    rig.next(rig.detections)
    stamp = to_time(rig.ros.now() - AGE)
    rig.fails(
        "clusterer", "repeats", lambda: rig.shoot(spoil=lambda c: setattr(c.header, "stamp", stamp))
    )
    assert [seen.header.stamp for seen in rig.detections].count(stamp) <= 1


def test_one_silent_camera_stops_the_output(rig):
    rig.next(rig.obstacles)
    since = rig.ros.now() - AGE
    rig.fails("clusterer", "No depth image on /wrist/depth", lambda: rig.shoot(cameras=["fixed"]))
    rig.fails("tracker", "No detections", lambda: rig.shoot(cameras=["fixed"]))
    assert to_seconds(rig.obstacles[-1].header.stamp) < since


def test_the_tracker_takes_plain_spheres_and_survives_bad_ones(rig):
    publisher = rig.ros.publisher(ObstacleArray, "/ssv/detections")

    def send(stamp, spoil=False):
        message = obstacles.to_message(
            Scene.from_spheres([(1, 2, 3)], [0.1]), ObstacleArray().header
        )
        message.header.stamp, message.header.frame_id = to_time(stamp), "fr3_link0"
        message.centers[0] = np.nan if spoil else 1.0
        publisher.publish(message)
        rig.ros.spin(0.06)

    rig.fails("tracker", "NaN", lambda: send(100.0, spoil=True))
    rig.fails("tracker", "no later than the last", lambda: send(100.0))  # a jump back, repeated
    answers = [message for message in rig.obstacles if message.header.stamp.sec == 100]
    assert len(answers) == 1
    np.testing.assert_allclose(answers[0].centers, (1, 2, 3))

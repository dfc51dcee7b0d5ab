import math

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage

from ssv_core.ros.stamps import to_time
from ssv_core.ros.transforms import TransformBuffer, TransformError, TransformTree


def transform(parent, child, x=0.0, yaw=0.0, stamp=0.0, scale=1.0):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, to_time(stamp)
    message.transform.translation.x = x
    message.transform.rotation.z = scale * math.sin(yaw / 2)
    message.transform.rotation.w = scale * math.cos(yaw / 2)
    return message


@pytest.fixture
def tree():
    tree = TransformTree()
    tree.add(transform("world", "base", x=1.0, yaw=math.pi / 2), static=True)
    tree.add(transform("/world", "/camera", x=3.0), static=True)
    tree.add(transform("base", "hand", x=0.0, yaw=0.0, stamp=10.0))
    tree.add(transform("base", "hand", x=1.0, yaw=0.2, stamp=11.0, scale=-1.0))
    tree.add(transform("hand", "eye", x=0.1), static=True)
    return tree


def test_frames_meet_at_their_common_ancestor(tree):
    np.testing.assert_allclose(tree.lookup("base", "camera", 99.0)[:3, 3], [0, -2, 0], atol=1e-12)
    np.testing.assert_array_equal(tree.lookup("alone", "alone"), np.eye(4))


def test_a_moving_frame_is_interpolated_the_short_way(tree):
    expected = [0.5 + 0.1 * math.cos(0.1), 0.1 * math.sin(0.1), 0]
    np.testing.assert_allclose(tree.lookup("base", "eye", 10.5)[:3, 3], expected)
    assert tree.lookup("base", "hand")[0, 3] == tree.lookup("base", "hand", 11.04)[0, 3] == 1
    with pytest.raises(TransformError, match=r"'hand' is 1\.00 s before"):
        tree.lookup("base", "eye", 12.0)


def test_a_stale_frame_above_both_does_not_matter(tree):
    assert tree.lookup("hand", "eye", 500.0)[0, 3] == 0.1


def test_time_may_jump_back(tree):
    tree.add(transform("base", "hand", x=7.0, stamp=2.0))
    assert tree.lookup("base", "hand", 2.0)[0, 3] == 7


@pytest.mark.parametrize("static", [False, True])
def test_a_transform_with_a_nan_leaves_the_last_good_one(tree, static):
    tree.add(transform("base", "hand", x=math.nan, stamp=12.0), static=static)
    tree.add(transform("base", "hand", yaw=math.nan, stamp=13.0), static=static)
    assert tree.lookup("base", "hand")[0, 3] == 1


def test_a_rare_frame_is_not_lost_among_busy_ones(ros):
    buffer = TransformBuffer(ros.node)
    publisher = ros.publisher(TFMessage, "/tf", 100)
    for x in (1.0, 2.0):
        publisher.publish(TFMessage(transforms=[transform("base", "cart", x=x, stamp=x)]))
    for step in range(2400):
        publisher.publish(TFMessage(transforms=[transform("base", "fan", stamp=2 + step / 100)]))
        if step % 200 == 0:
            ros.spin(0.1)
    assert buffer.lookup("base", "cart")[0, 3] == 2


def test_the_carrier_is_the_nearest_link_above(tree):
    assert tree.carrier("eye", {"base", "hand"}) == "hand"
    assert tree.carrier("camera", {"base", "hand"}) is None


@pytest.mark.parametrize(
    ("added", "words"),
    [
        (transform("tripod", "lens"), "'lens' under 'tripod' and 'base' under 'world'"),
        (transform("base", "lens", x=math.nan), "'lens' is not finite"),
        (transform("base", "lens", scale=0.0), "quaternion is zero"),
        (transform("lens", "lens"), "loop"),
    ],
)
def test_a_broken_tree_is_described(tree, added, words):
    tree.add(added, static=True)
    with pytest.raises(TransformError, match=words):
        tree.lookup("base", "lens")

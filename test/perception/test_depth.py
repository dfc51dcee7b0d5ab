"""Depth images, as drivers lay them out."""

import numpy as np
import pytest

from ssv_perception import CloudError, decode_depth
from ssv_perception.cameras import info_topic_of
from ssv_sim.camera import Sensor
from support.clouds import Eye, ball, depth_messages

SENSOR = Sensor(80, 60)
POINTS = Eye(sensor=SENSOR).see(ball((0.4, 0.2, 0.3), 0.4)).reshape(60, 80, 3)


@pytest.mark.parametrize("dtype", ["<u2", ">u2", "<f4", ">f4"])
@pytest.mark.parametrize("row_padding", [0, 6])
def test_an_image_gives_the_points_of_the_cloud(dtype, row_padding):
    points = decode_depth(*depth_messages(POINTS, SENSOR, dtype, row_padding))
    assert 0.1 < np.isfinite(POINTS).mean() < 0.9
    np.testing.assert_allclose(points, POINTS, atol=1e-3)


def test_a_region_of_interest_and_binning_are_heeded():
    image, _ = depth_messages(POINTS[10:50, 20:70], SENSOR)
    _, info = depth_messages(np.zeros((120, 160, 3)), Sensor(160, 120))
    info.binning_x = info.binning_y = 2
    info.roi.x_offset, info.roi.y_offset, info.roi.width, info.roi.height = 40, 20, 100, 80
    np.testing.assert_allclose(decode_depth(image, info), POINTS[10:50, 20:70], atol=1e-3)


def test_depths_out_of_range_are_no_points():
    odd = np.tile(np.array([np.inf, -np.inf, -1, 0])[:, None], (60, 20, 3))
    assert np.isnan(decode_depth(*depth_messages(odd, SENSOR, "<f4"))).all()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda image, _: setattr(image, "encoding", "rgb8"), "'rgb8'; depth must be 16UC1"),
        (lambda image, _: image.data.pop(), "buffer is short"),
        (lambda image, _: setattr(image, "step", 80), "step is 80"),
        (lambda image, _: setattr(image, "height", 100_000), "limit is 5,000,000"),
        (lambda _, info: setattr(info, "width", 640), "CameraInfo is for 640 x 60"),
        (lambda _, info: setattr(info, "k", [0.0] * 9), "not calibrated"),
    ],
)
def test_a_bad_image_is_named(spoil, cause):
    messages = depth_messages(POINTS, SENSOR)
    spoil(*messages)
    with pytest.raises(CloudError, match=cause):
        decode_depth(*messages)


def test_the_info_lies_beside_the_image():
    assert info_topic_of("/camera/depth/image_rect_raw") == "/camera/depth/camera_info"

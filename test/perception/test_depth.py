"""Depth images, as drivers lay them out."""

import struct

import numpy as np
import pytest

from ssv_perception import CloudError, decode_depth
from ssv_perception.cameras import info_topic_of, is_rectified
from ssv_sim.camera import Sensor
from support.clouds import Eye, ball, compressed, depth_messages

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
    assert info_topic_of("/depth/image_raw/compressedDepth") == "/depth/camera_info"


def test_a_name_tells_raw_from_rectified():
    names = ["/depth/image_rect_raw/compressedDepth", "/rect/image_raw", "/depth/corrected"]
    assert [is_rectified(name) for name in names] == [True, False, None]


def test_mono16_is_millimetres():
    image, info = depth_messages(POINTS, SENSOR)
    image.encoding = "mono16"
    np.testing.assert_allclose(decode_depth(image, info), POINTS, atol=1e-3)


def pixels_of(points, info):
    """Project points through a lens, by OpenCV's equations."""
    x, y = points[..., 0] / points[..., 2], points[..., 1] / points[..., 2]
    s = x * x + y * y
    if info.distortion_model == "equidistant":
        angle = np.arctan(s**0.5)
        gain = angle * (1 + sum(k * angle ** (2 * n + 2) for n, k in enumerate(info.d))) / s**0.5
        u, v = gain * x, gain * y
    else:
        k1, k2, p1, p2, k3, k4, k5, k6 = [*info.d, 0, 0, 0][:8]
        gain = (1 + k1 * s + k2 * s**2 + k3 * s**3) / (1 + k4 * s + k5 * s**2 + k6 * s**3)
        u = gain * x + 2 * p1 * x * y + p2 * (s + 2 * x * x)
        v = gain * y + 2 * p2 * x * y + p1 * (s + 2 * y * y)
    return np.stack([info.k[4] * v + info.k[5], info.k[0] * u + info.k[2]])


def wall_through(model, d):
    image, info = depth_messages(np.full((60, 80, 3), 2.0), Sensor(80, 60, np.radians(70)))
    info.distortion_model, info.d = model, d
    return image, info


@pytest.mark.parametrize(
    ("model", "d"),
    [
        ("plumb_bob", [-0.3, 0.11, 0.002, -0.003, 0.01]),
        ("plumb_bob", [8.69, 4.468, 1e-4, -1e-4, 0.173, 9.017, 7.379, 1.056]),  # a Femto Bolt
        ("rational_polynomial", [0.5, 0.1, 0.0, 0.0, 0.0, 0.8, 0.2, 0.01]),
        ("equidistant", [-0.01, 0.04, -0.04, 0.007]),
    ],
)
def test_each_point_lies_where_the_lens_shows_its_pixel(model, d):
    image, info = wall_through(model, d)
    points = decode_depth(image, info)
    np.testing.assert_allclose(pixels_of(points, info), np.indices((60, 80)), atol=0.01)
    np.testing.assert_allclose(points[..., 2], 2.0, rtol=1e-6)


def test_pixels_beyond_the_fold_of_a_lens_model_give_no_points():
    points = decode_depth(*wall_through("plumb_bob", [-0.3, 0.0, 0.0, 0.0, 0.0]))
    assert np.isnan(points[0, 0]).all() and np.isfinite(points[15:45, 20:60]).all()


def test_a_rectified_image_follows_p():
    image, info = wall_through("plumb_bob", [-0.3, 0.11, 0.0, 0.0, 0.0])
    raw, flat = decode_depth(image, info), decode_depth(*wall_through("unheard_of", [0.0] * 5))
    np.testing.assert_array_equal(decode_depth(image, info, rectified=True), flat)
    info.p = (np.reshape(info.k, (3, 3)) @ np.diag([0.5, 0.5, 1]) @ np.eye(3, 4)).ravel()
    np.testing.assert_allclose(decode_depth(image, info), flat * (2, 2, 1), rtol=1e-6)
    np.testing.assert_array_equal(decode_depth(image, info, rectified=False), raw)


@pytest.mark.parametrize(
    ("model", "d", "cause"),
    [
        ("double_sphere", [0.1, 0.5], "model is 'double_sphere'"),
        ("plumb_bob", [0.1] * 12, "4 or 5 or 8 finite"),
        ("equidistant", [np.nan] * 4, "4 finite"),
    ],
)
def test_an_unknown_lens_is_named(model, d, cause):
    with pytest.raises(CloudError, match=cause):
        decode_depth(*wall_through(model, d))


@pytest.mark.parametrize("codec", ["png", "rvl", ""])
@pytest.mark.parametrize("dtype", ["<u2", "<f4"])
def test_a_compressed_image_gives_the_points_of_the_plain_one(dtype, codec):
    image, info = depth_messages(POINTS, SENSOR, dtype)
    np.testing.assert_allclose(decode_depth(compressed(image, codec), info), POINTS, atol=1e-3)


@pytest.mark.parametrize(
    ("codec", "spoil", "cause"),
    [
        ("png", lambda data: data[:300], "PNG is damaged"),
        ("png", lambda data: data[12:], "PNG is damaged"),
        ("png", lambda data: b"", "is empty"),
        ("rvl", lambda data: data[:300], "RVL data are damaged"),
        ("rvl", lambda data: data[:20] + b"\xff" * 99, "RVL data are damaged"),
        ("rvl", lambda data: data[:12] + struct.pack("<II", 9999, 9999), "limit is 5,000,000"),
        ("jpeg", lambda data: data, "format is '16UC1; compressedDepth jpeg'"),
    ],
)
def test_a_bad_compressed_image_is_named(codec, spoil, cause):
    image, info = depth_messages(POINTS, SENSOR)
    message = compressed(image, codec)
    message.data = spoil(bytes(message.data))
    with pytest.raises(CloudError, match=cause):
        decode_depth(message, info)


def test_a_small_png_of_a_huge_image_is_not_unpacked():
    image, info = depth_messages(np.zeros((2300, 2300, 3), np.float32), SENSOR)
    with pytest.raises(CloudError, match="limit is 5,000,000"):
        decode_depth(compressed(image), info)
